"""`results`: train on every task, play every agent, and write the results page."""

import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Any

from gridward.baselines.lookup import AgentSource, baselines_of, names_of
from gridward.envs.registry import Case, make_case
from gridward.errors import GridwardError, unknown
from gridward.eval.compare_agents import compare
from gridward.eval.report import Report
from gridward.files import PathLike, write_atomically
from gridward.pool import Pool
from gridward.studies.results.outcome import Outcome
from gridward.studies.results.page import results_page
from gridward.train.run import Run
from gridward.train.start_run import new_run
from gridward.train.sweeps import carry_out_all

_QUICK_EPISODES = 5
_TRANSFER_AGENTS = ("random", "rule", "best-rule", "reference", "best-optimiser", "pretrained")


def results(
    out: PathLike,
    task: str | None = None,
    *,
    quick: bool = False,
    train: bool = True,
    workers: int = 1,
    ray: str | None = None,
    resume: bool = False,
    progress: bool = False,
) -> Report:
    """Carry out the study behind the results page, as `plan.toml` lays it down.

    Args:
        out: The folder for the runs, the episodes, and the page as HTML and Markdown.
        task: The name of the only task to study. The default is all of them, which takes hours.
        quick: Whether to train nothing, and play a few episodes without the slow optimisers.
        train: Whether to train policies too. Otherwise only the shipped agents play.
        workers: The number of processes to work in.
        ray: The `host:port` of a Ray cluster to work on instead.
        resume: Whether to keep the runs and the episodes that `out` holds already.
        progress: Whether to show progress bars.

    Returns:
        The page.

    Raises:
        GridwardError: If the task is unknown, `out` is in use, or a training run fails.

    Example:
        >>> results("runs/results", "maintenance", quick=True)  # doctest: +SKIP
    """
    plans = read_plan()
    folder = Path(out)
    if task is not None and task not in plans:
        raise unknown("task", task, plans)
    if not resume and folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise GridwardError(f"{folder} is in use. Choose another --out, or pass --resume.")
    cases = {name: make_case(name, "ranked") for name in plans if task in (None, name)}

    wanted = []
    if train and not quick:
        for name, case in cases.items():
            wanted += planned_runs(folder, case, plans[name])
    with Pool(workers, ray) as pool:
        runs = carry_out_all(wanted, pool, progress)

    options: dict[str, Any] = {"workers": workers, "ray": ray, "resume": True, "progress": progress}
    outcomes = []
    for name, case in cases.items():
        own_runs = {_label(run): run for run in runs if run.task == name}
        outcomes.append(_play_task(case, plans[name], own_runs, folder, quick, options))

    report = results_page(outcomes)
    report.save(folder, overwrite=True)
    for path, content in report.markdown("results").items():
        write_atomically(folder / path, content)
    return report


def _play_task(
    case: Case,
    plan: dict[str, Any],
    runs: dict[str, Run],
    folder: Path,
    quick: bool,
    options: dict[str, Any],
) -> Outcome:
    """Make one task's comparisons. `options` are the arguments that each `compare` gets."""
    task = case.task.name
    episodes = _QUICK_EPISODES if quick else plan["episodes"]
    slow_agents = {agent for section in plan.get("slow", ()) for agent in section["agents"]}
    absent = {}
    agents: dict[str, AgentSource] = {}
    for baseline in baselines_of(case.task):
        if baseline.name in slow_agents:
            continue
        if reason := baseline.obstacle(case.problem):
            absent[baseline.name] = reason
        else:
            agents[baseline.name] = baseline.name
    policies: dict[str, AgentSource] = {label: run.folder for label, run in runs.items()}
    if not (quick or (folder / task).exists()):
        # A first use compiles an agent's code, which must not count as its time per decision.
        compare(task, "ranked", agents=agents, episodes=1, seed=1)
    main = compare(
        task, "ranked", agents=agents | policies, episodes=episodes, out=folder / task, **options
    )
    named = names_of(case.task, case.problem)
    aliases = {alias: each.name for alias, each in named.items() if alias != each.name}
    outcome = Outcome(main, runs, aliases, absent)

    for number, section in enumerate(() if quick else plan.get("slow", ()), start=1):
        slow = compare(
            task,
            section.get("preset", "ranked"),
            agents=["reference", *section["agents"]],
            episodes=section["episodes"],
            out=folder / f"{task}-slow-{number}",
            **options,
            **section.get("parameters", {}),
        )
        outcome.slow.append(slow)
    if "transfer" in plan:
        usual = [aliases.get(alias, alias) for alias in _TRANSFER_AGENTS]
        outcome.transfer = compare(
            task,
            "ranked",
            agents={name: name for name in usual if name in agents} | policies,
            episodes=episodes,
            out=folder / f"{task}-transfer",
            **options,
            **plan["transfer"],
        )
    return outcome


def read_plan() -> dict[str, Any]:
    """Read `plan.toml`, which has a table for each task."""
    return tomllib.loads((files(__package__) / "plan.toml").read_text(encoding="utf-8"))


def planned_runs(folder: Path, case: Case, plan: dict[str, Any]) -> list[Run]:
    """A task's training runs, as far as they have got."""
    runs = []
    for method, count in plan["seeds"].items():
        teacher = plan["teacher"] if method == "imitation" else None
        for seed in range(count):
            run_folder = folder / "runs" / f"{case.task.name}-{method}-{seed}"
            if (run_folder / "run.json").exists():
                runs.append(Run.open(run_folder))
            else:
                runs.append(new_run(case, None, teacher, None, seed, {}, run_folder))
    return runs


def _label(run: Run) -> str:
    return f"{'imitation' if run.imitate else 'scratch'}-{run.seed}"
