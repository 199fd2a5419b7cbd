"""The result of playing several agents on the same episodes, and its stored forms."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from gridward.baselines.lookup import ALIASES, names_of
from gridward.envs.registry import TASKS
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

if TYPE_CHECKING:
    from pandas import DataFrame

# In format 2 a cost may be null, where an agent found no plan. Any other comparison is still
# written as format 1, so that programs which read that keep working.
COMPARISON_FORMAT = 2
_RESULTS_FILE = "results.json"
COMPARISON_FILES = (_RESULTS_FILE, "summary.csv", "episodes.csv", "report.html")
# In `summary.csv` these follow the metrics, so that released columns keep their order.
_LATER_COLUMNS = (
    "own_name",
    "episodes_with_no_plan",
    "controllable_cost",
    "controllable_gap",
    "controllable_gap_low",
    "controllable_gap_high",
)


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
        reference: The label of the agent from which gaps are measured, or None if there is none.
        unavoidable_cost: The mean cost per episode that no agent can avoid, or None if the task
            knows no such floor.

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
        has_null_costs = any(agent.no_plan for agent in self.agents)
        return {"format": COMPARISON_FORMAT if has_null_costs else 1} | asdict(self)

    def to_pandas(self) -> tuple["DataFrame", "DataFrame"]:
        """Give the content of `summary.csv` and `episodes.csv` as data frames.

        Returns:
            The summary, with a row for each agent, and the costs, with a row for each episode and
            a column for each agent. A figure that does not exist is NaN.
        """
        import pandas as pd

        headings, *rows = self._summary_rows()
        summary = pd.DataFrame(rows, columns=headings).set_index("agent")
        for heading in summary.columns.difference(["kind", "training", "own_name"]):
            summary[heading] = pd.to_numeric(summary[heading])
        costs = {agent.name: agent.costs for agent in self.agents}
        numbers = pd.RangeIndex(self.episodes, name="episode")
        return summary, pd.DataFrame(costs, index=numbers, dtype=float)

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
            if "reference" not in stored:
                _add_names(stored)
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
                *_LATER_COLUMNS,
            ]
        ]
        no_interval = (None, None)
        for agent in self.agents:
            rows.append(
                [
                    *(agent.name, agent.kind, agent.training),
                    *(agent.cost, *(agent.ci95 or no_interval)),
                    *(agent.gap, *(agent.gap_ci95 or no_interval)),
                    *(agent.ms_per_decision, agent.illegal_actions),
                    *(agent.metrics.get(metric) for metric in metrics),
                    *(agent.agent, agent.no_plan, agent.controllable_cost),
                    *(agent.controllable_gap, *(agent.controllable_gap_ci95 or no_interval)),
                ]
            )
        return rows

    def _episode_rows(self) -> list[Sequence[object]]:
        """The headings of `episodes.csv`, and then each episode's number with every cost."""
        headings = ["episode", *(agent.name for agent in self.agents)]
        cost_columns = [agent.costs for agent in self.agents]
        return [headings, *zip(range(self.episodes), *cost_columns, strict=True)]


def _add_names(stored: dict[str, Any]) -> None:
    """Fill in the names that release 37b5362 did not store. Its aliases never move."""
    task = TASKS.get(stored["task"])
    named = names_of(task) if task else {}
    for agent in stored["agents"]:
        label = agent["name"]
        is_alias = label in ALIASES and label in named and named[label].kind == agent["kind"]
        agent["agent"] = named[label].name if is_alias else label
    references = (agent["name"] for agent in stored["agents"] if agent["kind"] == "reference")
    stored["reference"] = next(references, None)


def _read_agent_result(stored: dict[str, Any]) -> AgentResult:
    """Rebuild a result from JSON, which has turned its intervals from tuples into lists."""
    fields = {**stored}
    for name in ("ci95", "gap_ci95", "controllable_gap_ci95"):
        if fields.get(name):
            fields[name] = tuple(fields[name])
    return AgentResult(**fields)
