"""The result of playing several agents on the same episodes, and its stored forms."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from gridward._version import __version__
from gridward.errors import GridwardError, unknown
from gridward.eval.report import Report
from gridward.eval.statistics import Interval, mean_interval
from gridward.files import PathLike, claim, read_versioned, write_atomically, write_csv, write_json

COMPARISON_FORMAT = 1
FILES = ("results.json", "summary.csv", "episodes.csv", "report.html")


@dataclass(frozen=True)
class AgentResult:
    """`cost` and `metrics` are means over episodes, and `illegal_actions` is their total."""

    name: str
    kind: str
    cost: float
    ci95: Interval | None
    costs: list[float]
    gap: float | None
    gap_ci95: Interval | None
    ms_per_decision: float
    illegal_actions: int
    metrics: dict[str, float]
    training: str | None = None  # of a learned policy: scratch or imitation

    @property
    def described_kind(self) -> str:
        return f"{self.kind} ({self.training})" if self.training else self.kind


@dataclass(frozen=True)
class Comparison:
    """`parameters` are those that differ from the preset's. `failures` have a name and an error."""

    task: str
    preset: str
    env_id: str
    parameters: dict[str, Any]
    seed: int
    episodes: int
    unit: str
    agents: list[AgentResult]
    failures: list[dict[str, str]]
    version: str = field(default=__version__)

    def __getitem__(self, name: str) -> AgentResult:
        for result in self.agents:
            if result.name == name:
                return result
        raise unknown("agent", name, (result.name for result in self.agents))

    def difference(self, name: str, other: str) -> tuple[float, Interval | None]:
        """The mean of one agent's cost minus another's, episode by episode, with its interval."""
        paired = np.subtract(self[name].costs, self[other].costs)
        return float(paired.mean()), mean_interval(paired)

    def report(self) -> Report:
        from gridward.eval.comparison_report import comparison_report

        return comparison_report(self)

    def to_dict(self) -> dict[str, Any]:
        return {"format": COMPARISON_FORMAT} | asdict(self)

    def save(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write `results.json`, `summary.csv`, `episodes.csv` and `report.html`."""
        results, summary, episodes, page = paths = [Path(folder) / name for name in FILES]
        claim(paths, overwrite)
        write_json(results, self.to_dict())
        write_csv(summary, self._summary_rows())
        by_episode = zip(range(self.episodes), *(agent.costs for agent in self.agents), strict=True)
        write_csv(episodes, [["episode", *(agent.name for agent in self.agents)], *by_episode])
        write_atomically(page, self.report().html())

    @classmethod
    def open(cls, folder: PathLike) -> Self:
        """Read back what `save` wrote."""
        path = Path(folder) / FILES[0]
        stored = read_versioned(path, COMPARISON_FORMAT)
        del stored["format"]
        try:
            stored["agents"] = [
                AgentResult(
                    **agent | {k: agent[k] and tuple(agent[k]) for k in ("ci95", "gap_ci95")}
                )
                for agent in stored["agents"]
            ]
            return cls(**stored)
        except (KeyError, TypeError) as error:
            raise GridwardError(f"{path} is not a comparison: {error}.") from error

    def metric_names(self) -> list[str]:
        return list(dict.fromkeys(name for agent in self.agents for name in agent.metrics))

    def _summary_rows(self) -> list[list[object]]:
        metrics = self.metric_names()
        headings = (
            "agent kind training cost cost_low cost_high gap gap_low gap_high ms_per_decision"
        )
        rows: list[list[object]] = [[*headings.split(), "illegal_actions", *metrics]]
        for a in self.agents:
            cost, gap = (a.cost, *(a.ci95 or ("", ""))), (a.gap, *(a.gap_ci95 or ("", "")))
            figures = (a.ms_per_decision, a.illegal_actions, *map(a.metrics.get, metrics))
            rows.append([a.name, a.kind, a.training, *cost, *gap, *figures])
        return rows
