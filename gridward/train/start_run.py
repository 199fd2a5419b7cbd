"""Starting or resuming a run: everything that is checked before learning begins."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gymnasium import spaces

from gridward.agents.protocol import INFORMED
from gridward.baselines.lookup import AgentSource, find_agent, label_of
from gridward.envs.registry import Case, make_case
from gridward.envs.seeds import MAX_SEED
from gridward.envs.stored_parameters import agrees
from gridward.errors import GridwardError, require_range, unknown
from gridward.files import PathLike, unused_folder
from gridward.train.hyperparameters import ARGUMENTS, MAX_STEPS, tuned_settings
from gridward.train.run import Run

_LARGEST_ROLLOUT = 10**6  # A rollout's steps are all held in memory at once.
_MASKED_ALGOS = ("maskable-ppo", "group-ppo")


def train(
    task: str,
    preset: str | None = None,
    *,
    algo: str | None = None,
    imitate: AgentSource = None,
    steps: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: bool = False,
    device: str = "cpu",
    **parameters: Any,
) -> Run:
    """Train a policy, and keep the checkpoint that does best on the validation episodes.

    Args:
        task: The task's name.
        preset: The preset's name. The default is the task's first.
        algo: `maskable-ppo`, `group-ppo`, `ppo`, `a2c` or `dqn`. The default is `maskable-ppo`,
            or `group-ppo` on a challenge, or `ppo` where actions are continuous.
        imitate: An agent to learn from before reinforcement learning, in any form that `compare`
            takes. The default is none. To resume imitating an object, give it again.
        steps: The env steps of reinforcement learning. The default is the task's tuned number.
        seed: Seeds the weights and the training episodes. The default is 0.
        settings: Training settings to use in place of the tuned ones, such as `{"width": 64}`.
        out: The run's folder, which must be new or empty. The default is a new one under `runs/`.
        resume: Whether the run in `out` goes on from its last checkpoint. Whatever else is given
            must then agree with that run, except that `steps` may grow.
        progress: Whether to show a progress bar.
        device: The torch device to train on, such as `cuda`. The policy plays on the CPU.
        **parameters: The task's parameters to use in place of the preset's.

    Returns:
        The finished run. `compare` takes its `folder` as an agent.

    Raises:
        GridwardError: If an argument is not valid, `out` is in use, or the run cannot resume.

    Example:
        >>> run = train("repair", "ranked", imitate="reference")  # doctest: +SKIP
        >>> gridward.compare("repair", "ranked", agents=[run.folder, "reference"])  # doctest: +SKIP
    """
    check_device(device)
    if resume:
        if out is None:
            raise GridwardError("To resume, name the run's folder with --out.")
        teacher = teacher_name(imitate)
        given = {"task": task, "preset": preset, "algo": algo, "imitate": teacher, "seed": seed}
        run = resumed_run(Path(out), given, steps, settings or {}, parameters)
    else:
        case = make_case(task, preset, parameters)
        run = new_run(case, algo, imitate, steps, seed or 0, settings or {}, out)
    return carry_out(run, progress, imitate, device)


def check_device(device: str) -> None:
    """Raise a `GridwardError` if torch cannot compute on this device. SB3 would take the CPU."""
    if device == "cpu":
        return
    import torch

    try:
        torch.zeros(1, device=device).cpu()
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        cause = str(error).splitlines()[0][:200]
        raise GridwardError(f"Cannot train on the device {device!r}: {cause}") from error


def teacher_name(imitate: AgentSource) -> str | None:
    """The name under which a run stores its teacher, or None if it has none."""
    if isinstance(imitate, Mapping):
        return ", ".join(map(str, imitate))
    return None if imitate is None else label_of(imitate) or None


def carry_out(
    run: Run, progress: bool = False, teacher: AgentSource = None, device: str = "cpu"
) -> Run:
    """Save a checked run, and train it to its end. `teacher` defaults to the run's, by name."""
    run.save()

    # The import waits until the run is checked and saved, because it loads torch.
    from gridward.train.loop import learn

    learn(run, progress, run.imitate if teacher is None else teacher, device)
    return run


def new_run(
    case: Case,
    algo: str | None,
    imitate: AgentSource,
    steps: int | None,
    seed: int,
    changes: Mapping[str, Any],
    out: PathLike | None,
) -> Run:
    """A checked run that has not begun. Nothing is written."""
    require_range("seed", seed, 0, MAX_SEED)
    space = case.problem.action_space()
    # The shared network trains only with these algorithms, so the others take SB3's own.
    is_continuous = isinstance(space, spaces.Box)
    shared_algos = ("ppo",) if is_continuous else _MASKED_ALGOS
    default_algo = "group-ppo" if case.is_challenge and not is_continuous else shared_algos[0]
    algo = algo or default_algo
    if algo not in ARGUMENTS:
        raise unknown("algorithm", algo, ARGUMENTS)
    if algo == "dqn" and not isinstance(space, spaces.Discrete):
        raise GridwardError(f"dqn needs a Discrete action space, and this one is {space}.")
    if algo in _MASKED_ALGOS and is_continuous:
        raise GridwardError(f"{algo} needs discrete actions. Use ppo or a2c.")

    name = case.task.name
    network = {} if algo in shared_algos else {"network": "plain"}
    teacher = teacher_name(imitate)
    settings = tuned_settings(case, algo, teacher, network | dict(changes))
    if settings["network"] != "plain" and algo not in shared_algos:
        raise GridwardError(
            f"On {name}, the {settings['network']} network trains with {shared_algos[0]}, "
            f"not {algo}."
        )
    if algo == "group-ppo":
        _check_groups(settings, changes)
    elif "group" in changes:
        raise GridwardError(f"The setting group counts only with group-ppo, not with {algo}.")
    if settings["envs"] * settings["n_steps"] > _LARGEST_ROLLOUT:
        raise GridwardError(f"envs times n_steps must be at most {_LARGEST_ROLLOUT:,}.")
    if teacher:
        if settings["network"] == "plain":
            raise GridwardError(
                f"Imitation needs the shared network, which trains with {shared_algos[0]}."
            )
        found = find_agent(case.task, case.problem, imitate)
        if found.kind in INFORMED:
            raise GridwardError(f"{found.name} sees what no policy can, so it cannot teach one.")
    tuned_steps = settings.pop("steps")
    steps = tuned_steps if steps is None else steps
    require_range("steps", steps, 0 if teacher else 1, MAX_STEPS)

    folder = unused_folder(Path("runs") / f"{name}-{case.preset}") if out is None else Path(out)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise GridwardError(f"{folder} is in use. Choose another --out, or pass --resume.")
    changed = {key: settings[key] for key in changes if key in settings}
    return Run(
        folder=folder,
        task=name,
        preset=case.preset,
        parameters=case.changes,
        algo=algo,
        imitate=teacher,
        seed=int(seed),
        steps=int(steps),
        settings=settings,
        tuned=changed,
    )


def _check_groups(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> None:
    if "n_steps" in changes:
        raise GridwardError("group-ppo plays whole episodes, so n_steps does not count. Set envs.")
    if settings["network"] == "plain":
        raise GridwardError("The plain network trains with maskable-ppo, not group-ppo.")
    if settings["envs"] % settings["group"]:
        raise GridwardError(f"group, {settings['group']}, must divide envs, {settings['envs']}.")


def resumed_run(
    folder: Path,
    given: Mapping[str, Any],
    steps: int | None,
    settings: Mapping[str, Any],
    parameters: Mapping[str, Any],
) -> Run:
    """The run in `folder`, if all that is given agrees with it."""
    run = Run.open(folder)
    stored = run.case().problem
    asked = make_case(run.task, run.preset, {**run.parameters, **parameters}).problem
    # Each check is a name, its value in the run, and the value that is now asked for.
    checks = [
        (name, getattr(run, name), value) for name, value in given.items() if value is not None
    ]
    checks += [(name, run.settings.get(name), value) for name, value in settings.items()]
    checks += [(name, getattr(stored, name), getattr(asked, name)) for name in parameters]
    for name, before, now in checks:
        if not agrees(before, now):
            raise GridwardError(f"{folder} was started with {name} {before}, not {now}.")
    if steps is not None:
        require_range("steps", steps, 0 if run.imitate else 1, MAX_STEPS)
        if steps < min(run.steps, run.steps_done):
            raise GridwardError(f"{folder} has done {run.steps_done:,} steps, more than {steps:,}.")
        run.steps = steps
    return run
