"""A comparison as tables and plots."""

from functools import partial
from typing import TYPE_CHECKING

from gridward.agents.protocol import INFORMED
from gridward.eval.paired_costs import AgentResult, PairedCosts
from gridward.eval.report import Listing, Plot, Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def heading(comparison: PairedCosts) -> tuple[str, str]:
    """A title, and a sentence that says what was played."""
    changes = ", ".join(
        f"{name}={value.get('name', '...') if isinstance(value, dict) else value}"
        for name, value in comparison.parameters.items()
    )
    return (
        f"Agents on {comparison.task}, preset {comparison.preset}",
        f"Every agent played the same {comparison.episodes:,} evaluation episodes of "
        f"{comparison.env_id}{f' with {changes}' * bool(changes)}, from seed {comparison.seed}.",
    )


def comparison_report(comparison: PairedCosts) -> Report:
    report = Report(*heading(comparison))
    if comparison.agents:
        height = 1.2 + 0.32 * len(comparison.agents)
        report.parts.extend(
            [
                cost_table(comparison),
                Plot(
                    "Cost and gap, with 95% intervals", partial(_costs, comparison), height=height
                ),
                *paired_tables(comparison),
                Plot("The worst episodes", partial(_tails, comparison)),
                _metrics_table(comparison),
            ]
        )
    if comparison.failures:
        rows = [(failure["name"], failure["error"]) for failure in comparison.failures]
        report.parts.append(Listing("Agents that failed", {"Agent": "", "Error": ""}, rows))
    return report


def cost_table(comparison: PairedCosts) -> Listing:
    columns = {
        "Agent": "",
        "Kind": "",
        f"Cost ({comparison.unit})": "",
        "95% interval": "",
        "Gap": "+.1%",
        "Gap's interval": "+.1%",
        "ms per decision": ",.2f",
        "Illegal actions": "",
    }
    rows = [
        (
            a.name,
            a.described_kind,
            a.cost,
            a.ci95,
            a.gap,
            a.gap_ci95,
            a.ms_per_decision,
            a.illegal_actions,
        )
        for a in _ranked(comparison)
    ]
    kinds = {agent.kind for agent in comparison.agents}
    note = "Lower is better. " + (
        "The gap is the cost above the reference's, paired by episode."
        if "reference" in kinds
        else "Add the agent `reference` to get gaps."
    )
    note += " A bound sees hidden information or ignores limits, so it is not ranked." * (
        "bound" in kinds
    )
    note += " An oracle sees hidden information, so it is not ranked." * ("oracle" in kinds)
    return Listing("Mean cost per episode", columns, rows, note)


def paired_tables(comparison: PairedCosts) -> list[Listing]:
    """Each learned or custom agent against every other."""
    tables = []
    for own in comparison.agents:
        rows = []
        if own.kind in ("learned", "custom"):
            for other in _ranked(comparison):
                if other is not own:
                    pair = (own.name, other.name)
                    rows.append(
                        (other.name, *comparison.difference(*pair), verdict(comparison, *pair))
                    )
        if rows:
            columns = {"Against": "", f"Difference ({comparison.unit})": "", "95% interval": ""}
            tables.append(
                Listing(f"{own.name}, episode by episode", columns | {"Verdict": ""}, rows)
            )
    return tables


def verdict(comparison: PairedCosts, name: str, other: str) -> str:
    mean, ends = comparison.difference(name, other)
    clear = ends is not None and (ends[0] > 0 or ends[1] < 0)
    return ("better" if mean < 0 else "worse") if clear else "too close to call"


def _ranked(comparison: PairedCosts) -> list[AgentResult]:
    return sorted(comparison.agents, key=lambda agent: (agent.kind in INFORMED, agent.cost))


def _metrics_table(comparison: PairedCosts) -> Listing:
    names = comparison.metric_names()
    rows = [(agent.name, *map(agent.metrics.get, names)) for agent in _ranked(comparison)]
    return Listing("Mean metrics per episode", dict.fromkeys(["Agent", *names], ""), rows)


def _costs(comparison: PairedCosts, figure: "Figure") -> None:
    from gridward.eval import plots

    agents = _ranked(comparison)
    names = [agent.name + f" ({agent.kind})" * (agent.kind in INFORMED) for agent in agents]
    gaps = [agent.gap for agent in agents if agent.gap is not None]
    panels = figure.subplots(1, 2 if gaps else 1, sharey=True, squeeze=False)[0]
    plots.intervals(panels[0], names, [a.cost for a in agents], [a.ci95 for a in agents])
    panels[0].set_xlabel(f"Mean cost ({comparison.unit})")
    panels[0].xaxis.set_major_formatter(plots.PLAIN_NUMBERS)
    panels[0].locator_params(axis="x", nbins=5)
    if gaps:
        plots.intervals(panels[1], names, gaps, [a.gap_ci95 for a in agents], "+.1%")
        panels[1].axvline(0, color="grey", linewidth=0.8, zorder=0)
        panels[1].set_xlabel("Gap to the reference")
        panels[1].xaxis.set_major_formatter(lambda value, _: f"{100 * value:z,.4g}%")


def _tails(comparison: PairedCosts, figure: "Figure") -> None:
    from gridward.eval import plots

    costs = {agent.name: agent.costs for agent in _ranked(comparison)}
    axes = figure.subplots()
    plots.exceedance(axes, costs, comparison.unit)
    figure.legend(axes.lines, list(costs), loc="outside right upper")
