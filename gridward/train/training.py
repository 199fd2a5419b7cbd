"""Starting or resuming a run: everything that is checked before learning begins."""

from pathlib import Path
from typing import Any

from gymnasium import spaces

from gridward.envs.registry import Case, make_case
from gridward.envs.seeds import MAX_SEED
from gridward.errors import GridwardError, require_range, unknown
from gridward.files import PathLike, unused_folder
from gridward.train.run import Run

MAX_STEPS = 10**10


def train(
    task: str,
    preset: str | None = None,
    *,
    algo: str | None = None,
    steps: int | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: bool = False,
    **parameters: Any,
) -> Run:
    """Train a policy, and keep the checkpoint that does best on the validation episodes.

    The defaults are `maskable-ppo`, the task's tuned number of steps, seed 0, and a new folder
    under `runs/`. With `resume`, the run in `out` goes on from its last checkpoint. Whatever else
    is given must then agree with that run, except that `steps` may grow.
    """
    if steps is not None:
        require_range("steps", steps, 1, MAX_STEPS)
    if seed is not None:
        require_range("seed", seed, 0, MAX_SEED)
    if resume:
        if out is None:
            raise GridwardError("To resume, name the run's folder with --out.")
        run = Run.open(out)
        _check_agrees(run, {"task": task, "preset": preset, "algo": algo, "seed": seed}, parameters)
        if steps is not None and steps < min(run.steps, run.steps_done):
            raise GridwardError(f"{out} has done {run.steps_done:,} steps, more than {steps:,}.")
        run.steps = steps or run.steps
    else:
        run = _new_run(make_case(task, preset, parameters), algo, steps, seed or 0, out)
    run.save()

    from gridward.train.learning import learn

    learn(run, progress)
    return run


def _new_run(
    case: Case, algo: str | None, steps: int | None, seed: int, out: PathLike | None
) -> Run:
    from gridward.agents.learned import ALGORITHMS
    from gridward.train.tuned import tuned_settings

    space = case.problem.action_space()
    algo = algo or ("ppo" if isinstance(space, spaces.Box) else "maskable-ppo")
    if algo not in ALGORITHMS:
        raise unknown("algorithm", algo, ALGORITHMS)
    if algo == "dqn" and not isinstance(space, spaces.Discrete):
        raise GridwardError(f"dqn needs a Discrete action space, and this one is {space}.")
    if algo == "maskable-ppo" and isinstance(space, spaces.Box):
        raise GridwardError("maskable-ppo needs discrete actions. Use ppo or a2c.")

    name = case.task.name
    folder = unused_folder(Path("runs") / f"{name}-{case.preset}") if out is None else Path(out)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise GridwardError(f"{folder} is in use. Choose another --out, or pass --resume.")
    settings = tuned_settings(name, algo)
    tuned_steps = settings.pop("steps")
    return Run(
        folder,
        name,
        case.preset,
        case.changes,
        algo,
        int(seed),
        int(steps or tuned_steps),
        settings,
    )


def _check_agrees(run: Run, given: dict[str, Any], parameters: dict[str, Any]) -> None:
    for name, value in given.items():
        if value is not None and value != getattr(run, name):
            raise GridwardError(
                f"{run.folder} was started with {name} {getattr(run, name)}, not {value}."
            )
    asked, stored = make_case(run.task, run.preset, run.parameters | parameters), run.case()
    for name in parameters:
        before, now = getattr(stored.problem, name), getattr(asked.problem, name)
        if before != now:
            raise GridwardError(f"{run.folder} was started with {name} {before}, not {now}.")
