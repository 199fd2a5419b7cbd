"""The result of playing several agents on the same episodes, and its stored forms."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from gridward.errors import GridwardError
from gridward.eval.comparison_report import comparison_report
from gridward.eval.paired_costs import AgentResult, PairedCosts
from gridward.eval.report import Report
from gridward.files import (
    PathLike,
    check_writable,
    read_versioned,
    write_atomically,
    write_csv,
    write_json,
)

COMPARISON_FORMAT = 1
_RESULTS_FILE = "results.json"
COMPARISON_FILES = (_RESULTS_FILE, "summary.csv", "episodes.csv", "report.html")


@dataclass(frozen=True)
class Comparison(PairedCosts):
    """What `compare` returns: several agents' costs on the same episodes.

    `comparison[name]` gives one agent's `AgentResult`.

    Attributes:
        task: The task's name.
        preset: The preset's name.
        env_id: The preset's Gymnasium id.
        parameters: The parameters that differ from the preset's.
        seed: The seed that selected the evaluation episodes.
        episodes: How many episodes each agent played.
        unit: The unit of every cost, such as "MWh".
        agents: The result of each agent that finished, in the order in which they were named.
        failures: The `name` and the `error` of each agent that did not finish.
        version: The version of Gridward that made the comparison.

    Example:
        >>> import gridward
        >>> results = gridward.compare("maintenance", agents="random,rule", episodes=5)
        >>> [agent.name for agent in results.agents]
        ['random', 'rule']
        >>> results.report().tables[0].title
        'Mean cost per episode'
    """

    def report(self) -> Report:
        """Lay the comparison out as tables and plots.

        Returns:
            The report that `save` writes as `report.html`.
        """
        return comparison_report(self)

    def to_dict(self) -> dict[str, Any]:
        """Convert the comparison to values that JSON can hold.

        Returns:
            The content of `results.json`: a `format` number, and every attribute.
        """
        return {"format": COMPARISON_FORMAT} | asdict(self)

    def save(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write `results.json`, `summary.csv`, `episodes.csv` and `report.html`.

        Args:
            folder: Where to write. It is created if need be.
            overwrite: Whether existing files may be replaced.

        Raises:
            GridwardError: If a file cannot be written, or exists and `overwrite` is false.
        """
        paths = [Path(folder) / name for name in COMPARISON_FILES]
        check_writable(paths, overwrite)
        results_path, summary_path, episodes_path, report_path = paths
        write_json(results_path, self.to_dict())
        write_csv(summary_path, self._summary_rows())
        write_csv(episodes_path, self._episode_rows())
        write_atomically(report_path, self.report().html())

    @classmethod
    def open(cls, folder: PathLike) -> Self:
        """Read back a comparison that `save` or `compare` wrote.

        Args:
            folder: The folder that holds `results.json`.

        Returns:
            A comparison equal to the one that was saved.

        Raises:
            GridwardError: If the file cannot be read, is not a comparison, or has a newer format.
        """
        path = Path(folder) / _RESULTS_FILE
        stored = read_versioned(path, COMPARISON_FORMAT)
        del stored["format"]
        try:
            stored["agents"] = [_read_agent_result(agent) for agent in stored["agents"]]
            return cls(**stored)
        except (KeyError, TypeError) as error:
            raise GridwardError(f"{path} is not a comparison: {error}.") from error

    def _summary_rows(self) -> list[list[object]]:
        """The headings of `summary.csv`, and then a row for each agent."""
        metrics = self.metric_names()
        rows: list[list[object]] = [
            [
                *("agent", "kind", "training"),
                *("cost", "cost_low", "cost_high"),
                *("gap", "gap_low", "gap_high"),
                *("ms_per_decision", "illegal_actions"),
                *metrics,
            ]
        ]
        no_interval = ("", "")
        for agent in self.agents:
            rows.append(
                [
                    *(agent.name, agent.kind, agent.training),
                    *(agent.cost, *(agent.ci95 or no_interval)),
                    *(agent.gap, *(agent.gap_ci95 or no_interval)),
                    *(agent.ms_per_decision, agent.illegal_actions),
                    *(agent.metrics.get(metric) for metric in metrics),
                ]
            )
        return rows

    def _episode_rows(self) -> list[Sequence[object]]:
        """The headings of `episodes.csv`, and then each episode's number with every cost."""
        headings = ["episode", *(agent.name for agent in self.agents)]
        cost_columns = [agent.costs for agent in self.agents]
        return [headings, *zip(range(self.episodes), *cost_columns, strict=True)]


def _read_agent_result(stored: dict[str, Any]) -> AgentResult:
    """Rebuild a result from JSON, which has turned its intervals from tuples into lists."""
    fields = {**stored}
    for name in ("ci95", "gap_ci95"):
        if fields[name]:
            fields[name] = tuple(fields[name])
    return AgentResult(**fields)
