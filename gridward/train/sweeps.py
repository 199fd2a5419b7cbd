"""`sweep`: a run for each seed and each combination of settings, side by side."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from gridward.envs.registry import TASKS, Task, get_task, make_case, register
from gridward.errors import GridwardError
from gridward.files import PathLike, check_writable, unused_folder, write_atomically
from gridward.pool import Pool, WorkerDied
from gridward.progress import progress_bar
from gridward.train.run import Run
from gridward.train.start_run import carry_out, check_device, new_run, resumed_run

MAX_RUNS = 1000
Files = dict[str, bytes]


def sweep(
    task: str,
    preset: str | None = None,
    *,
    seeds: Sequence[int] = (0,),
    settings: Mapping[str, Sequence[Any]] | None = None,
    algo: str | None = None,
    imitate: str | None = None,
    steps: int | None = None,
    workers: int = 1,
    ray: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: bool = False,
    device: str = "cpu",
    **parameters: Any,
) -> list[Run]:
    """Call `train` once for each seed and each combination of settings.

    The runs come out the same in one process, in several, or on a cluster.

    Args:
        task: The task's name.
        preset: The preset's name. The default is the task's first.
        seeds: The seeds to train with.
        settings: For each training setting to vary, the values to try.
        algo: As for `train`.
        imitate: The name or the folder of an agent to learn from, or `sb3:model.zip`.
        steps: As for `train`.
        workers: The number of processes to train in.
        ray: The `host:port` of a Ray cluster to train on instead.
        out: The folder that gets a folder for each run, such as `gamma=0.9-seed-0`. The default is
            a new one under `runs/`.
        resume: Whether to keep the finished runs in `out`, and go on with the others.
        progress: Whether to show a progress bar.
        device: As for `train`.
        **parameters: The task's parameters to use in place of the preset's.

    Returns:
        The finished runs, with the seed varying fastest.

    Raises:
        GridwardError: If an argument is not valid, or there are over 1,000 runs. Also if a run
            fails, once the others have finished.

    Example:
        >>> runs = sweep("repair", seeds=[0, 1], settings={"width": [32, 64]})  # doctest: +SKIP
    """
    case = make_case(task, preset, parameters)
    if not isinstance(imitate, str | os.PathLike | None):
        raise GridwardError("A sweep's workers find their teacher by its name. Use train instead.")
    if ray is None:
        check_device(device)
    options = dict(settings or {})
    count = len(seeds)
    for name, values in (("seeds", seeds), *options.items()):
        if isinstance(values, str) or not values or len(set(map(str, values))) < len(values):
            raise GridwardError(f"{name} must be a list of different values, not {values!r}.")
    for values in options.values():
        count *= len(values)
    if count > MAX_RUNS:
        raise GridwardError(f"That makes {count:,} runs, and the limit is {MAX_RUNS:,}.")
    if resume and out is None:
        raise GridwardError("To resume, name the sweep's folder with --out.")
    root = unused_folder(Path("runs") / f"{task}-{case.preset}") if out is None else Path(out)

    runs = []
    for *values, seed in product(*options.values(), seeds):
        chosen = dict(zip(options, values, strict=True))
        varied = [f"{name}={value}" for name, value in chosen.items() if len(options[name]) > 1]
        folder = root / "-".join([*varied, f"seed-{seed}"])
        if resume and (folder / "run.json").exists():
            given = {"task": task, "preset": preset, "algo": algo, "imitate": imitate}
            runs.append(resumed_run(folder, given, steps, chosen, parameters))
        else:
            runs.append(new_run(case, algo, imitate, steps, seed, chosen, folder))
    with Pool(workers, ray) as pool:
        return carry_out_all(runs, pool, progress, device)


def carry_out_all(
    runs: Sequence[Run], pool: Pool, progress: bool, device: str = "cpu"
) -> list[Run]:
    """Finish these runs. If one fails, the others are finished before that is raised."""
    waiting = [run for run in runs if not run.finished]
    failures = []
    check_writable((run.folder / "run.json" for run in waiting), overwrite=True)
    jobs = (
        (get_task(run.task), run, _read_files(run.folder) if pool.remote else None)
        for run in waiting
    )
    with progress_bar(len(waiting), progress and bool(waiting)) as show:
        show(0, "Training")
        try:
            outcomes = zip(
                waiting, pool.map(partial(_train, device), jobs, ahead=MAX_RUNS), strict=True
            )
            for done, (run, outcome) in enumerate(outcomes, 1):
                if isinstance(outcome, str):
                    failures.append(f"{run.folder} failed: {outcome}")
                else:
                    # `run.json` says that the run is finished, so it is written last.
                    for name in sorted(outcome, key=lambda name: name == "run.json"):
                        write_atomically(run.folder / name, outcome[name])
                show(done, "Training")
        except WorkerDied as error:
            failures.append(f"{error} Finished runs are kept; pass --resume.")
    if failures:
        raise GridwardError(" ".join(failures))
    return [Run.open(run.folder) for run in runs]


def _train(device: str, job: tuple[Task, Run, Files | None]) -> Files | str:
    """Train one run in a worker.

    A worker on another machine is sent the run's files, and sends back their new contents for the
    caller to write. A local one writes them itself. A failure is returned as its message.
    """
    task, run, files = job
    if task.name not in TASKS:
        register(task)
    try:
        check_device(device)
        if files is None:
            carry_out(run, device=device)
            return {}
        with tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                write_atomically(Path(folder, name), content)
            finished = carry_out(replace(run, folder=Path(folder)), device=device)
            return _read_files(finished.folder)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def _read_files(folder: Path) -> Files:
    """Every file under a folder, by its relative path."""
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
