"""`results`: train on every task, play every agent, and write the results page."""

import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Any

from gridward.baselines.lookup import AgentSource, baselines_of
from gridward.envs.registry import Case, make_case
from gridward.errors import GridwardError, unknown
from gridward.eval.compare_agents import compare
from gridward.eval.report import Report
from gridward.files import PathLike, write_atomically
from gridward.pool import Pool
from gridward.studies.results.page import Outcome, results_page
from gridward.train.run import Run
from gridward.train.start_run import new_run
from gridward.train.sweeps import carry_out_all

_QUICK_EPISODES = 5


def results(
    out: PathLike,
    task: str | None = None,
    *,
    quick: bool = False,
    workers: int = 1,
    ray: str | None = None,
    resume: bool = False,
    progress: bool = False,
) -> Report:
    """Carry out `plan.toml` in the folder `out`, and write the page there as HTML and Markdown.

    `quick` trains nothing, and plays a few episodes without the slow optimisers.
    """
    plans, folder = read_plan(), Path(out)
    if task is not None and task not in plans:
        raise unknown("task", task, plans)
    if not resume and folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise GridwardError(f"{folder} is in use. Choose another --out, or pass --resume.")
    cases = {name: make_case(name, "ranked") for name in plans if task in (None, name)}
    wanted = [] if quick else [r for n in cases for r in planned_runs(folder, cases[n], plans[n])]
    with Pool(workers, ray) as pool:
        runs = carry_out_all(wanted, pool, progress)

    how: dict[str, Any] = {"workers": workers, "ray": ray, "resume": True, "progress": progress}
    outcomes = []
    for name, case in cases.items():
        plan, own = plans[name], {label(run): run for run in runs if run.task == name}
        slow = plan.get("slow", {"agents": []})
        obstacles = {b.name: b.obstacle(case.problem) for b in baselines_of(case.task)}
        agents: dict[str, AgentSource] = {
            agent: agent
            for agent, why in obstacles.items()
            if not why and agent not in slow["agents"]
        }
        policies: dict[str, AgentSource] = {each: run.folder for each, run in own.items()}
        episodes = _QUICK_EPISODES if quick else plan["episodes"]
        main = compare(
            name, "ranked", agents=agents | policies, episodes=episodes, out=folder / name, **how
        )
        outcome = Outcome(
            main, own, plan.get("target"), {a: why for a, why in obstacles.items() if why}
        )
        able = [agent for agent in slow["agents"] if not obstacles[agent]]
        if able and not quick:
            outcome.slow = compare(
                name,
                "ranked",
                agents=["reference", *able],
                episodes=slow["episodes"],
                out=folder / f"{name}-slow",
                **how | slow.get("parameters", {}),
            )
        if "transfer" in plan:
            usual = ["random", "rule", "reference", *{"pretrained"} & agents.keys()]
            outcome.transfer = compare(
                name,
                "ranked",
                agents={agent: agent for agent in usual} | policies,
                episodes=episodes,
                out=folder / f"{name}-transfer",
                **how | plan["transfer"],
            )
        outcomes.append(outcome)

    report = results_page(outcomes)
    report.save(folder, overwrite=True)
    for path, content in report.markdown("results").items():
        write_atomically(folder / path, content)
    return report


def read_plan() -> dict[str, Any]:
    return tomllib.loads((files(__package__) / "plan.toml").read_text(encoding="utf-8"))


def planned_runs(folder: Path, case: Case, plan: dict[str, Any]) -> list[Run]:
    """A task's runs, as far as they have got."""
    runs = []
    for method, count in plan["seeds"].items():
        teacher = plan["teacher"] if method == "imitation" else None
        for seed in range(count):
            place = folder / "runs" / f"{case.task.name}-{method}-{seed}"
            begun = (place / "run.json").exists()
            runs.append(
                Run.open(place) if begun else new_run(case, None, teacher, None, seed, {}, place)
            )
    return runs


def label(run: Run) -> str:
    return f"{'imitation' if run.imitate else 'scratch'}-{run.seed}"
