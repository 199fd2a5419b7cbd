"""The results page. Every figure and every verdict on it is computed from the comparisons."""

from dataclasses import dataclass, replace
from functools import partial
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from gridward.agents.protocol import INFORMED
from gridward.eval.comparison import Comparison
from gridward.eval.comparison_report import cost_table, verdict
from gridward.eval.paired_costs import AgentResult
from gridward.eval.report import Cell, Listing, Plot, Report, show
from gridward.train.run import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHODS = ("scratch", "imitation")
_FEWEST_FOR_INTERVALS = 20
_SUMMARY = (
    "Made by `gridward results`. On each task's ranked preset, all agents played the same held-out "
    "episodes. A gap is the cost above the reference optimiser's, with a paired 95% interval. Each "
    "policy trained on one CPU core, and its checkpoint was chosen on other episodes."
)


@dataclass
class Outcome:
    """One task. `runs` go by their names in `main`, and `absent` says why an agent cannot play."""

    main: Comparison
    runs: dict[str, Run]
    target: float | None
    absent: dict[str, str]
    slow: Comparison | None = None
    transfer: Comparison | None = None

    def of_kind(self, kind: str) -> AgentResult | None:
        return next((agent for agent in self.main.agents if agent.kind == kind), None)

    def trained(self, method: str) -> list[AgentResult]:
        return [a for a in self.main.agents if a.training == method and a.name in self.runs]

    @property
    def shipped(self) -> AgentResult | None:
        return next((agent for agent in self.main.agents if agent.name == "pretrained"), None)


def results_page(outcomes: list[Outcome]) -> Report:
    report = Report("Results", _SUMMARY, [_headline(outcomes), _targets(outcomes)])
    report.parts.append(
        Plot(
            "Gap against time per decision",
            partial(_gap_against_time, outcomes),
            "Lower and further left is better. The gap's axis is linear within 10% of zero, and "
            "logarithmic beyond. Bounds and oracles are left out, and so is work done once when an "
            "agent is made, such as training, backward induction or a timetable.",
            height=0.6 + 2.3 * ceil(len(outcomes) / 3),
        )
    )
    if any(outcome.runs for outcome in outcomes):
        report.parts.append(_training(outcomes))
    for outcome in outcomes:
        absent = [f"{name} cannot play: {why}." for name, why in outcome.absent.items()]
        report.parts.append(_table(outcome.main, "", absent))
        if outcome.slow:
            note = "These take too long for more episodes, so their gaps are rough."
            report.parts.append(_table(_rough(outcome.slow), ", slow optimisers", [note]))
        if outcome.transfer:
            note = "The policies trained on ranked as it is, and never saw this problem."
            report.parts.append(_table(outcome.transfer, ", transferred", [note]))
    return report


def _headline(outcomes: list[Outcome]) -> Listing:
    rows: list[list[Cell]] = []
    for outcome in outcomes:
        gaps = [[a.gap for a in outcome.trained(m) if a.gap is not None] for m in _METHODS]
        rule, shipped, reference = (
            outcome.of_kind("rule"),
            outcome.shipped,
            outcome.of_kind("reference"),
        )
        row: list[Cell] = [outcome.main.task, rule.gap if rule else None]
        row += [float(np.mean(each)) if each else None for each in gaps]
        if shipped and reference:
            row += [f"{show(shipped.gap, '+.1%')} ({shipped.training})"]
            # A policy is shipped after its run has played, and only that was timed with the rest.
            twins = (a for a in outcome.trained(shipped.training or "") if a.costs == shipped.costs)
            ratio = reference.ms_per_decision / next(twins, shipped).ms_per_decision
            row += [float(f"{ratio:.2g}")]
        rows.append([*row, None, None][:6])
    columns = dict.fromkeys(("Task", "Rule", "From scratch", "Imitation", "Pretrained"), "+.1%")
    return Listing(
        "Gap to the reference",
        columns | {"Reference's time / pretrained's": ",g"},
        rows,
        "Lower is better. A method's gap is the mean over its seeds. The pretrained policy "
        "is the run that did best on the validation episodes. Times are rough: on a shared "
        "machine, the same policy's varies up to twofold.",
    )


def _targets(outcomes: list[Outcome]) -> Listing:
    rows, losses = [], []
    for outcome in outcomes:
        main, shipped, rule = outcome.main, outcome.shipped, outcome.of_kind("rule")
        reference = outcome.of_kind("reference")
        if not (shipped and rule and reference) or shipped.gap is None:
            continue
        to_rule, to_reference = (verdict(main, shipped.name, a.name) for a in (rule, reference))
        if outcome.target is None:
            target, met = "no worse than the rule", shipped.cost <= rule.cost
        else:
            target = f"{outcome.target:.0%}, and better than the rule"
            met = shipped.gap <= outcome.target and to_rule == "better"
        rows.append((main.task, shipped.gap, shipped.gap_ci95, to_rule, to_reference, target, met))
        losses += [main.task] * (to_reference == "worse")
    columns = {"Task": "", "Gap": "+.1%", "95% interval": "+.1%", "Against the rule": ""}
    columns |= {"Against the reference": "", "Target": "", "Met": ""}
    note = f"Learning loses clearly to optimisation on {', '.join(losses)}." if losses else ""
    return Listing("The pretrained policies", columns, rows, note)


def _training(outcomes: list[Outcome]) -> Listing:
    rows, losses = [], []
    for outcome in outcomes:
        rule = outcome.of_kind("rule")
        for method in _METHODS:
            if played := outcome.trained(method):
                runs = [outcome.runs[agent.name] for agent in played]
                start = f"imitation of {runs[0].imitate}" if runs[0].imitate else "from scratch"
                minutes = max(run.seconds for run in runs) / 60
                gaps = ", ".join(show(agent.gap, "+.1%") for agent in played)
                rows.append((outcome.main.task, start, runs[0].steps_done, minutes, gaps))
                if rule and any(
                    verdict(outcome.main, a.name, rule.name) == "worse" for a in played
                ):
                    losses.append(f"{outcome.main.task} ({start})")
    columns = {"Task": "", "Method": "", "RL steps": "", "Minutes": ".1f", "Gap of each seed": ""}
    note = "Minutes are the longest run's, validation included."
    note += f" A run loses clearly to the rule on {', '.join(losses)}." * bool(losses)
    return Listing("Training, and the spread over seeds", columns, rows, note)


def _rough(comparison: Comparison) -> Comparison:
    """Over a handful of episodes a bootstrap interval is only their range, so it is left out."""
    if comparison.episodes >= _FEWEST_FOR_INTERVALS:
        return comparison
    bare = [replace(agent, ci95=None, gap_ci95=None) for agent in comparison.agents]
    return replace(comparison, agents=bare)


def _table(comparison: Comparison, qualifier: str, notes: list[str]) -> Listing:
    table = cost_table(comparison)
    changes = "".join(f", {name}={value}" for name, value in comparison.parameters.items())
    notes += [f"{failure['name']} failed: {failure['error']}." for failure in comparison.failures]
    for agent in comparison.agents:
        if share := agent.metrics.get("hit_time_limit"):
            notes.append(f"{agent.name} ran out of time in {share:.0%} of the episodes.")
    title = f"{comparison.task}{qualifier}: {comparison.episodes:,} episodes{changes}"
    return Listing(title, table.columns, table.rows, " ".join(notes))


def _gap_against_time(outcomes: list[Outcome], figure: "Figure") -> None:
    from matplotlib.lines import Line2D

    from gridward.envs.common.drawing import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY

    marks = {
        "random": (GREY, "x"),
        "heuristic": (GREY, "s"),
        "rule": (ORANGE, "s"),
        "optimiser": (SKY, "D"),
        "reference": (INK, "D"),
        "learned (scratch)": (GREEN, "o"),
        "learned (imitation)": (PURPLE, "^"),
    }
    panels = figure.subplots(ceil(len(outcomes) / 3), min(len(outcomes), 3), squeeze=False).ravel()
    for axes, outcome in zip(panels, outcomes, strict=False):
        slow = _rough(outcome.slow).agents if outcome.slow else []
        slow = [agent for agent in slow if agent.kind != "reference"]
        for agent in (*outcome.main.agents, *slow):
            if agent.kind not in INFORMED and agent.gap is not None:
                colour, marker = marks.get(agent.described_kind, (BLUE, "o"))
                low, high = agent.gap_ci95 or (agent.gap, agent.gap)
                axes.plot([agent.ms_per_decision] * 2, [low, high], color=colour, linewidth=1)
                axes.plot(agent.ms_per_decision, agent.gap, marker, color=colour, markersize=5)
        axes.set(title=outcome.main.task, xscale="log")
        axes.set_yscale("symlog", linthresh=0.1)
        axes.axhline(0, color=GREY, linewidth=0.6, zorder=0)
        axes.set_ylim(bottom=min(axes.dataLim.y0, 0) - 0.015, top=max(1.6 * axes.dataLim.y1, 0.12))
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:,g}")
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:z,.0%}")
        axes.tick_params(which="minor", labelbottom=False)
    for axes in panels[len(outcomes) :]:
        axes.set_axis_off()
    handles = [
        Line2D([], [], color=c, marker=m, linestyle="", label=k) for k, (c, m) in marks.items()
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=len(marks), handletextpad=0)
    figure.supxlabel("Milliseconds per decision", fontsize=10)
    figure.supylabel("Gap to the reference", fontsize=10)
