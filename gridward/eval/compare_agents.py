"""`compare`: several agents on the same held-out episodes."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gridward.agents.play import Episode
from gridward.agents.protocol import Baseline
from gridward.baselines.lookup import AgentSource, default_agents, find_agent
from gridward.envs.registry import make_case
from gridward.envs.seeds import MAX_SEED
from gridward.errors import GridwardError, require_range
from gridward.eval import statistics
from gridward.eval.comparison import FILES, Comparison
from gridward.eval.episode_log import JOURNAL, Journal
from gridward.eval.paired_costs import AgentResult
from gridward.eval.player import MAX_EPISODES, AgentFailure, check_portable, play_episodes
from gridward.files import PathLike, claim
from gridward.pool import Pool
from gridward.progress import progress_bar

Agents = str | Sequence[AgentSource] | Mapping[str, AgentSource]


def compare(
    task: str,
    preset: str | None = None,
    *,
    agents: Agents | None = None,
    episodes: int = 100,
    seed: int = 0,
    workers: int = 1,
    ray: str | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = False,
    **parameters: Any,
) -> Comparison:
    """Play each agent on the same evaluation episodes.

    An agent is a name, an alias, a training run's folder, `module:callable`, or a callable that
    makes an agent from the problem. A mapping gives them labels. An agent that raises is listed
    under `failures`, and the others' results are kept. With `resume`, episodes that `out` holds
    already are not played again. `ray` is a cluster's HOST:PORT, to use in place of `workers`.
    """
    require_range("episodes", episodes, 1, MAX_EPISODES)
    require_range("seed", seed, 0, MAX_SEED)
    case = make_case(task, preset, parameters)
    sources = _labelled(default_agents(case) if agents is None else agents)
    found = {name: find_agent(case.task, case.problem, s) for name, s in sources.items()}
    folder = None if out is None else Path(out)
    _claim(folder, overwrite, resume)

    played: dict[str, list[Episode]] = {}
    failures = []
    with Pool(workers, ray) as pool:
        for name in sources:
            if found[name].digest:  # a stored policy travels whole, as a worker may lack its folder
                sources[name] = found[name]
            if not pool.inline:
                check_portable(name, sources[name])
        journal = Journal(folder, case, seed, resume)
        with progress_bar(len(sources) * episodes, progress) as show:
            for turn, (name, source) in enumerate(sources.items()):
                # Two callables may share a name, and a folder's policy may have been retrained.
                identity = found[name].digest or found[name].name
                key = name if name == identity else f"{name} ({identity})"
                finished = journal.played(key)
                try:
                    for episode in play_episodes(
                        pool, case, source, seed, range(len(finished), episodes)
                    ):
                        journal.add(key, episode)
                        show(turn * episodes + len(finished), f"Playing {name}")
                    played[name] = finished[:episodes]
                except AgentFailure as failure:
                    failures.append({"name": name, "error": str(failure)})
            show(len(sources) * episodes, "Played")

    reference = next((played[name] for name in played if found[name].kind == "reference"), None)
    comparison = Comparison(
        task=case.task.name,
        preset=case.preset,
        env_id=case.env_id,
        parameters=case.changes,
        seed=int(seed),
        episodes=int(episodes),
        unit=case.task.unit,
        agents=[_summarise(name, found[name], played[name], reference) for name in played],
        failures=failures,
    )
    if out is not None:
        comparison.save(out, overwrite=True)
    return comparison


def _claim(folder: Path | None, overwrite: bool, resume: bool) -> None:
    if folder is None:
        if resume:
            raise GridwardError("To resume, name the comparison's folder with --out.")
        return
    begun = (folder / JOURNAL).exists()
    if begun and not (overwrite or resume):
        raise GridwardError(
            f"{folder} holds a comparison. Choose another --out, or pass --resume or --overwrite."
        )
    claim((folder / name for name in (*FILES, JOURNAL)), overwrite or begun)


def _labelled(agents: Agents) -> dict[str, AgentSource]:
    if isinstance(agents, str):
        agents = [name.strip() for name in agents.split(",") if name.strip()]
    if not agents:
        raise GridwardError("Name at least one agent.")
    if isinstance(agents, Mapping):
        return {str(label): source for label, source in agents.items()}
    labelled: dict[str, AgentSource] = {}
    for source in agents:
        named = isinstance(source, str | os.PathLike)
        label = str(source) if named else getattr(source, "__name__", type(source).__name__)
        if label in labelled:
            raise GridwardError(f"The agent {label} is named twice.")
        labelled[label] = source
    return labelled


def _summarise(
    name: str, baseline: Baseline, episodes: list[Episode], reference: list[Episode] | None
) -> AgentResult:
    costs = [episode.cost for episode in episodes]
    reference_costs = [episode.cost for episode in reference or ()]
    gap = statistics.gap(costs, reference_costs)
    metrics: dict[str, list[float]] = {}
    for episode in episodes:
        for metric, value in episode.metrics.items():
            metrics.setdefault(metric, []).append(value)
    return AgentResult(
        name=name,
        kind=baseline.kind,
        training=baseline.training,
        cost=float(np.mean(costs)),
        ci95=statistics.mean_interval(costs),
        costs=costs,
        gap=gap,
        gap_ci95=None if gap is None else statistics.gap_interval(costs, reference_costs),
        ms_per_decision=1e3 * sum(e.seconds for e in episodes) / sum(e.decisions for e in episodes),
        illegal_actions=sum(episode.illegal_actions for episode in episodes),
        metrics={metric: float(np.mean(values)) for metric, values in metrics.items()},
    )
