"""The result of playing several agents on the same episodes, and its stored forms."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from gridward.errors import GridwardError
from gridward.eval.comparison_report import comparison_report
from gridward.eval.paired_costs import AgentResult, PairedCosts
from gridward.eval.report import Report
from gridward.files import PathLike, claim, read_versioned, write_atomically, write_csv, write_json

COMPARISON_FORMAT = 1
FILES = ("results.json", "summary.csv", "episodes.csv", "report.html")


@dataclass(frozen=True)
class Comparison(PairedCosts):
    """What `compare` returns: the paired costs, with their report and their files."""

    def report(self) -> Report:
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
