"""The results page. Every figure and every verdict on it is computed from the comparisons."""

from dataclasses import replace

from gridward.eval.comparison import Comparison
from gridward.eval.comparison_report import FEWEST_FOR_A_GAP, cost_tables, verdict
from gridward.eval.paired_costs import AgentResult, paired_costs
from gridward.eval.report import Cell, Listing, Report, show
from gridward.eval.summary import gap_with_interval
from gridward.studies.results.outcome import TRAINING_METHODS, Outcome
from gridward.studies.results.plot import gap_against_time

_SUMMARY = (
    "Made by `gridward results`. On each task's ranked preset, all agents played the same held-out "
    "episodes. A gap is the cost above the reference optimiser's, with a paired 95% interval. The "
    "reference is fixed, and is not always the best optimiser that we have."
)
_PERCENT = "+.1%"


def results_page(outcomes: list[Outcome]) -> Report:
    """Lay out the summaries over all tasks, and then each task's own tables."""
    report = Report("Results", _SUMMARY)
    report.parts.append(_headline(outcomes))
    report.parts.append(_against_the_best(outcomes, "best-rule", "rule"))
    report.parts.append(_against_the_best(outcomes, "best-optimiser", "optimiser"))
    report.parts.append(gap_against_time(outcomes))
    if any(outcome.runs for outcome in outcomes):
        report.parts.append(_training(outcomes))
    for outcome in outcomes:
        absent = [f"{name} cannot play: {reason}." for name, reason in outcome.absent.items()]
        report.parts.extend(_task_tables(outcome.main, "", absent))
        for slow in outcome.slow:
            report.parts.extend(_task_tables(_without_rough_figures(slow), ", slow optimisers", []))
        if outcome.transfer:
            note = "The policies trained on ranked as it is, and never saw this problem."
            report.parts.extend(_task_tables(outcome.transfer, ", transferred", [note]))
    return report


def _headline(outcomes: list[Outcome]) -> Listing:
    """The table that the README repeats."""
    rows = []
    for outcome in outcomes:
        row: list[Cell] = [outcome.main.task]
        for alias in ("rule", "best-rule", "best-optimiser"):
            agent = outcome.find(alias)
            row.append(agent.gap if agent else None)
        shipped = outcome.find("pretrained")
        row.append(f"{show(shipped.gap, _PERCENT)} ({shipped.training})" if shipped else None)
        for alias in ("best-rule", "best-optimiser"):
            best = outcome.find(alias)
            row.append(verdict(outcome.main, shipped.name, best.name) if shipped and best else None)
        rows.append(row)
    headings = (
        "Task",
        "Rule",
        "Best rule",
        "Best optimiser",
        "Pretrained",
        "Pretrained against best rule",
        "Against best optimiser",
    )
    note = (
        "Lower is better. The pretrained policy is the training run that did best on validation "
        "episodes. It is called better or worse only if the 95% interval of the paired difference "
        "excludes zero."
    )
    return Listing("Gap to the reference", dict.fromkeys(headings, _PERCENT), rows, note)


def _against_the_best(outcomes: list[Outcome], alias: str, kind: str) -> Listing:
    """Judge each shipped policy against the strongest agent of one kind."""
    rows = []
    losses = []
    for outcome in outcomes:
        shipped = outcome.find("pretrained")
        best = outcome.find(alias)
        if not (shipped and best):
            continue
        gap, interval = gap_with_interval(*paired_costs(shipped, best))
        judged = verdict(outcome.main, shipped.name, best.name)
        speed_up = best.ms_per_decision / _ms_per_decision(outcome, shipped)
        rows.append((outcome.main.task, best.name, gap, interval, judged, float(f"{speed_up:.2g}")))
        if judged == "worse":
            losses.append(outcome.main.task)
    columns = {
        "Task": "",
        f"Best {kind}": "",
        "Pretrained's gap to it": _PERCENT,
        "95% interval": _PERCENT,
        "Pretrained is": "",
        "Its time / pretrained's": ",g",
    }
    notes = ["Times are rough: on a shared machine, the same agent's varies up to twofold."]
    if losses:
        notes.insert(0, f"The shipped policy loses to the best {kind} on {', '.join(losses)}.")
    return Listing(
        f"The pretrained policies against the best {kind}", columns, rows, " ".join(notes)
    )


def _ms_per_decision(outcome: Outcome, shipped: AgentResult) -> float:
    """A policy is shipped after its run has played, and only that run was timed with the rest."""
    runs = outcome.trained(shipped.training or "")
    same_policy = (agent for agent in runs if agent.costs == shipped.costs)
    return next(same_policy, shipped).ms_per_decision


def _training(outcomes: list[Outcome]) -> Listing:
    rows = []
    losses = []
    for outcome in outcomes:
        best_rule = outcome.find("best-rule")
        for method in TRAINING_METHODS:
            played = outcome.trained(method)
            if not played:
                continue
            runs = [outcome.runs[agent.name] for agent in played]
            start = f"imitation of {runs[0].imitate}" if runs[0].imitate else "from scratch"
            minutes = max(run.seconds for run in runs) / 60
            gaps = ", ".join(show(agent.gap, _PERCENT) for agent in played)
            rows.append((outcome.main.task, start, runs[0].steps_done, minutes, gaps))
            if best_rule:
                verdicts = [verdict(outcome.main, agent.name, best_rule.name) for agent in played]
                if "worse" in verdicts:
                    losses.append(f"{outcome.main.task} ({start})")
    columns = {"Task": "", "Method": "", "RL steps": "", "Minutes": ".1f", "Gap of each seed": ""}
    note = "Each run trained on one CPU core. Minutes are the longest run's, validation included."
    if losses:
        note += f" A run loses clearly to the best rule on {', '.join(losses)}."
    return Listing("Training, and the spread over seeds", columns, rows, note)


def _without_rough_figures(comparison: Comparison) -> Comparison:
    """A handful of episodes gives no usable interval, and no gap is published without one."""
    if comparison.episodes >= FEWEST_FOR_A_GAP:
        return comparison
    agents = [replace(agent, ci95=None, gap=None, gap_ci95=None) for agent in comparison.agents]
    return replace(comparison, agents=agents, unavoidable_cost=None)


def _task_tables(comparison: Comparison, qualifier: str, notes: list[str]) -> list[Listing]:
    """A comparison's table of costs, and that of controllable costs if it has one."""
    costs, *controllable = cost_tables(comparison)
    changes = "".join(f", {name}={value}" for name, value in comparison.parameters.items())
    if comparison.preset != "ranked":
        changes = f" of {comparison.preset}{changes}"
    notes = notes + [f"{each['name']} failed: {each['error']}." for each in comparison.failures]
    for agent in comparison.agents:
        if share := agent.metrics.get("hit_time_limit"):
            notes.append(f"{agent.name} ran out of time in {share:.0%} of the episodes.")
    title = f"{comparison.task}{qualifier}: {comparison.episodes:,} episodes{changes}"
    tables = [replace(costs, title=title, note=" ".join(notes))]
    for table in controllable:
        tables.append(replace(table, title=f"{comparison.task}{qualifier}: controllable cost"))
    return tables
