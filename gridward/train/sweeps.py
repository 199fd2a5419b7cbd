"""`sweep`: a run for each seed and each combination of settings, side by side."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from gridward.envs.registry import TASKS, Task, get_task, make_case, register
from gridward.errors import GridwardError
from gridward.files import PathLike, claim, unused_folder, write_atomically
from gridward.pool import Pool, WorkerDied
from gridward.progress import progress_bar
from gridward.train.run import Run
from gridward.train.start_run import carry_out, new_run, resumed_run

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
    **parameters: Any,
) -> list[Run]:
    """`train` once per seed and combination of `settings`, in folders such as `gamma=0.9-seed-0`.

    The runs are spread over `workers` processes, or the Ray cluster at `ray`, and come out the same
    either way. With `resume`, finished runs in `out` are kept and the others go on.
    """
    case, options = make_case(task, preset, parameters), dict(settings or {})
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
        return carry_out_all(runs, pool, progress)


def carry_out_all(runs: Sequence[Run], pool: Pool, progress: bool) -> list[Run]:
    """Finish these runs. If one fails, the others are finished before that is raised."""
    waiting, failures = [run for run in runs if not run.finished], []
    claim((run.folder / "run.json" for run in waiting), overwrite=True)
    jobs = (
        (get_task(run.task), run, _read(run.folder) if pool.remote else None) for run in waiting
    )
    with progress_bar(len(waiting), progress and bool(waiting)) as show:
        show(0, "Training")
        try:
            outcomes = zip(waiting, pool.map(_train, jobs, ahead=MAX_RUNS), strict=True)
            for done, (run, outcome) in enumerate(outcomes, 1):
                if isinstance(outcome, str):
                    failures.append(f"{run.folder} failed: {outcome}")
                else:
                    for name in sorted(outcome, key="run.json".__eq__):  # that one goes last
                        write_atomically(run.folder / name, outcome[name])
                show(done, "Training")
        except WorkerDied as error:
            failures.append(f"{error} Finished runs are kept; pass --resume.")
    if failures:
        raise GridwardError(" ".join(failures))
    return [Run.open(run.folder) for run in runs]


def _train(job: tuple[Task, Run, Files | None]) -> Files | str:
    """Gives an error's message, or the files that the caller must write, being elsewhere."""
    task, run, files = job
    if task.name not in TASKS:
        register(task)
    try:
        if files is None:
            carry_out(run)
            return {}
        with tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                write_atomically(Path(folder, name), content)
            return _read(carry_out(replace(run, folder=Path(folder))).folder)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def _read(folder: Path) -> Files:
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
