"""Starting or resuming a run: everything that is checked before learning begins."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gymnasium import spaces

from gridward.agents.protocol import INFORMED
from gridward.baselines.lookup import find_agent
from gridward.envs.registry import Case, make_case
from gridward.envs.seeds import MAX_SEED
from gridward.errors import GridwardError, require_range, unknown
from gridward.files import PathLike, unused_folder
from gridward.train.hyperparameters import ARGUMENTS, MAX_STEPS, tuned_settings
from gridward.train.run import Run

_LARGEST_ROLLOUT = 10**6  # steps held in memory at once


def train(
    task: str,
    preset: str | None = None,
    *,
    algo: str | None = None,
    imitate: str | None = None,
    steps: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: bool = False,
    **parameters: Any,
) -> Run:
    """Train a policy, and keep the checkpoint that does best on the validation episodes.

    The defaults are `maskable-ppo` from scratch, the task's tuned settings, seed 0, and a new
    folder under `runs/`. `imitate` names an agent to learn from first, and `settings` overrides
    tuned ones. With `resume`, the run in `out` goes on from its last checkpoint. Whatever else is
    given must then agree with that run, except that `steps` may grow.
    """
    if resume:
        if out is None:
            raise GridwardError("To resume, name the run's folder with --out.")
        given = {"task": task, "preset": preset, "algo": algo, "imitate": imitate, "seed": seed}
        run = resumed_run(Path(out), given, steps, settings or {}, parameters)
    else:
        case = make_case(task, preset, parameters)
        run = new_run(case, algo, imitate, steps, seed or 0, settings or {}, out)
    return carry_out(run, progress)


def carry_out(run: Run, progress: bool = False) -> Run:
    run.save()

    from gridward.train.loop import learn

    learn(run, progress)
    return run


def new_run(
    case: Case,
    algo: str | None,
    imitate: str | None,
    steps: int | None,
    seed: int,
    changes: Mapping[str, Any],
    out: PathLike | None,
) -> Run:
    """A checked run that has not begun. Nothing is written."""
    require_range("seed", seed, 0, MAX_SEED)
    space = case.problem.action_space()
    usual = "ppo" if isinstance(space, spaces.Box) else "maskable-ppo"
    algo = algo or usual
    if algo not in ARGUMENTS:
        raise unknown("algorithm", algo, ARGUMENTS)
    if algo == "dqn" and not isinstance(space, spaces.Discrete):
        raise GridwardError(f"dqn needs a Discrete action space, and this one is {space}.")
    if algo == "maskable-ppo" and algo != usual:
        raise GridwardError("maskable-ppo needs discrete actions. Use ppo or a2c.")

    name, plain = case.task.name, {} if algo == usual else {"network": "plain"}
    teaching = str(imitate) if imitate else None
    settings = tuned_settings(case.task, algo, teaching, plain | dict(changes))
    if settings["network"] != "plain" and algo != usual:
        raise GridwardError(
            f"On {name}, the {settings['network']} network trains with {usual}, not {algo}."
        )
    if settings["envs"] * settings["n_steps"] > _LARGEST_ROLLOUT:
        raise GridwardError(f"envs times n_steps must be at most {_LARGEST_ROLLOUT:,}.")
    if imitate:
        if settings["network"] == "plain":
            raise GridwardError(f"Imitation needs the shared network, which trains with {usual}.")
        teacher = find_agent(case.task, case.problem, imitate)
        if teacher.kind in INFORMED:
            raise GridwardError(f"{teacher.name} sees what no policy can, so it cannot teach one.")
    tuned_steps = settings.pop("steps")
    steps = tuned_steps if steps is None else steps
    require_range("steps", steps, 0 if imitate else 1, MAX_STEPS)

    folder = unused_folder(Path("runs") / f"{name}-{case.preset}") if out is None else Path(out)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise GridwardError(f"{folder} is in use. Choose another --out, or pass --resume.")
    changed = {key: settings[key] for key in changes if key in settings}
    return Run(
        folder,
        name,
        case.preset,
        case.changes,
        algo,
        teaching,
        int(seed),
        int(steps),
        settings,
        changed,
    )


def resumed_run(
    folder: Path,
    given: Mapping[str, Any],
    steps: int | None,
    settings: Mapping[str, Any],
    parameters: Mapping[str, Any],
) -> Run:
    """The run in `folder`, if all that is given agrees with it."""
    run = Run.open(folder)
    asked, stored = make_case(run.task, run.preset, {**run.parameters, **parameters}), run.case()
    pairs = [
        (name, getattr(run, name), value) for name, value in given.items() if value is not None
    ]
    pairs += [(name, run.settings.get(name), value) for name, value in settings.items()]
    pairs += [(n, getattr(stored.problem, n), getattr(asked.problem, n)) for n in parameters]
    for name, before, now in pairs:
        if before != now:
            raise GridwardError(f"{folder} was started with {name} {before}, not {now}.")
    if steps is not None:
        require_range("steps", steps, 0 if run.imitate else 1, MAX_STEPS)
        if steps < min(run.steps, run.steps_done):
            raise GridwardError(f"{folder} has done {run.steps_done:,} steps, more than {steps:,}.")
        run.steps = steps
    return run
