"""Reproduces the case study of Kottmann, Kyriakidis, Dang and Sansavini (2021).

The paper compares model predictive control (MPC) at horizons 1 to 5 with open-loop planning, which
waits for the whole survey. Its cost is the integral loss of service (ILOS), in MWh. MPC plans on
Eq. 16 as it is printed, and every agent is scored on the energy that the env loses.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from gridward.envs.common.drawing import BLUE, GREY
from gridward.envs.registry import make_case
from gridward.eval import plots
from gridward.eval.player import Player
from gridward.eval.report import Cell, Listing, Plot, Report
from gridward.eval.statistics import mean_interval
from gridward.progress import progress_bar

# This maps an agent, or a quality of the aerial survey, to the cost of each storm.
Costs = dict[str, np.ndarray]

LINE_COUNTS = (7, 12, 15)
HORIZONS = range(1, 6)
MPC_AGENTS = tuple(f"literal-mpc-{horizon}" for horizon in HORIZONS)
AGENTS = ("open-loop", *MPC_AGENTS)
_LONGEST_MPC = MPC_AGENTS[-1]  # This plays the studies for which the paper gives no horizon.
SEVERITIES = ("light", "high")
SURVEYS = ("perfect", "poor")
# For a number of lines and an agent, the paper gives the mean gain over open loop and the cut in
# the worst case.
PUBLISHED_GAINS = {
    (7, "literal-mpc-3"): (0.64, 0.37),
    (12, "literal-mpc-3"): (0.68, 0.51),
    (15, "literal-mpc-3"): (0.78, 0.41),
    (7, "literal-mpc-5"): (0.78, 0.42),
    (12, "literal-mpc-5"): (0.71, 0.57),
    (15, "literal-mpc-5"): (0.68, 0.57),
}


class _Results(NamedTuple):
    """The costs of the three experiments, in MWh."""

    by_line_count: dict[int, Costs]  # of every agent, on random lines
    by_severity: dict[str, Costs]  # of `_LONGEST_MPC` under each survey, on the lines of Table 2
    table_2: Costs  # of `open-loop` and `_LONGEST_MPC`, on the lines of Table 2


def reproduce(quick: bool, progress: bool) -> Report:
    """Run the paper's experiments.

    Args:
        quick: Whether to play only a few storms, which checks the code but not the figures.
        progress: Whether to show a progress bar.

    Returns:
        Tables and plots of our figures beside the published ones.
    """
    random_storms = 4 if quick else 400
    table_2_storms = 10 if quick else 100
    results = _run_experiments(random_storms, table_2_storms, progress)
    return Report(
        "Post-storm repair: Kottmann et al. (2021) beside ours",
        f"repair: {random_storms} storms for each number of lines and {table_2_storms} on the "
        "lines of Table 2, under DC flow, with light damage and a poor survey unless stated. The "
        "paper's geography is unpublished and ours is derived, so expect its pattern and not its "
        "digits.",
        [
            _horizon_table(results),
            Plot("Exceedance of lost energy (Fig. 12)", partial(_plot_exceedance, results)),
            _marginal_gain_table(results),
            Plot("Mean marginal gain (Fig. 13)", partial(_plot_marginal_gain, results), height=3),
            _claims_table(results),
            Plot("Table 2's lines, storm by storm (Fig. 8)", partial(_plot_storms, results)),
            Plot("Perfect against poor aerial survey (Fig. 10)", partial(_plot_surveys, results)),
        ],
    )


def gains(costs: np.ndarray, baseline_costs: np.ndarray) -> np.ndarray:
    """Compute the relative gain of Eq. 18, storm by storm.

    Args:
        costs: An agent's cost in each storm.
        baseline_costs: The cost of the agent that it is compared with, in the same storms.

    Returns:
        `1 - cost / baseline cost`, without the storms in which the baseline costs nothing.
    """
    defined = baseline_costs > 0
    return 1 - costs[defined] / baseline_costs[defined]


def _run_experiments(random_storms: int, table_2_storms: int, progress: bool) -> _Results:
    random_runs = len(LINE_COUNTS) * len(AGENTS)
    table_2_runs = len(SEVERITIES) * len(SURVEYS) + 1  # The last run is open loop's.
    total = random_runs * random_storms + table_2_runs * table_2_storms
    with progress_bar(total, progress) as show_progress:
        played = 0

        def play(agent: str, storms: int, preset: str, **parameters: Any) -> np.ndarray:
            nonlocal played
            player = Player(make_case("repair", preset, parameters), agent)
            costs = []
            for episode in range(storms):
                costs.append(player.play(0, episode).cost)
                played += 1
                show_progress(played, f"repair: {agent}")
            return np.array(costs)

        by_line_count = {
            count: {
                agent: play(agent, random_storms, "paper", damaged_lines=count) for agent in AGENTS
            }
            for count in LINE_COUNTS
        }
        by_severity = {
            severity: {
                survey: play(
                    _LONGEST_MPC, table_2_storms, "table2", severity=severity, survey=survey
                )
                for survey in SURVEYS
            }
            for severity in SEVERITIES
        }
        table_2 = {
            "open-loop": play("open-loop", table_2_storms, "table2"),
            _LONGEST_MPC: by_severity["light"]["poor"],
        }
    return _Results(by_line_count, by_severity, table_2)


def _marginal_gains(costs: Costs) -> list[float]:
    """The mean gain of each horizon from 2 to 5 over the one before it (Eq. 19)."""
    return [
        float(gains(costs[longer], costs[shorter]).mean())
        for shorter, longer in pairwise(MPC_AGENTS)
    ]


def _horizon_table(results: _Results) -> Listing:
    """Compare each horizon with open loop, on average and in the worst storm."""
    percentages = ("Mean gain", "95% interval", "Paper's gain", "Cut in worst case", "Paper's cut")
    rows: list[list[Cell]] = []
    for line_count, costs in results.by_line_count.items():
        open_loop = costs["open-loop"]
        blanks = [None] * len(percentages)
        rows.append([line_count, "open-loop", float(open_loop.mean()), *blanks])
        for agent in MPC_AGENTS:
            gain = gains(costs[agent], open_loop)
            worst_case_cut = 1 - costs[agent].max() / open_loop.max()
            paper_gain, paper_cut = PUBLISHED_GAINS.get((line_count, agent), (None, None))
            rows.append(
                [
                    line_count,
                    agent,
                    float(costs[agent].mean()),
                    float(gain.mean()),
                    mean_interval(gain),
                    paper_gain,
                    float(worst_case_cut),
                    paper_cut,
                ]
            )
    return Listing(
        "Open loop against MPC",
        {"Lines": "", "Agent": "", "Mean ILOS (MWh)": ",.0f"} | dict.fromkeys(percentages, ".0%"),
        rows,
        "A gain is 1 - ILOS / open loop's ILOS, averaged over storms. Nearly all of it is the wait "
        "for the survey that MPC avoids, which depends on the line lengths. The paper's gains for "
        "horizon 3 are as printed; since it says that they fall short of horizon 5's, they may be "
        "listed in reverse. A worst case rests on one storm.",
    )


def _marginal_gain_table(results: _Results) -> Listing:
    return Listing(
        "Mean gain from one more step of horizon (Eq. 19)",
        {"Lines": ""} | {f"{shorter} to {longer}": ".1%" for shorter, longer in pairwise(HORIZONS)},
        [[count, *_marginal_gains(costs)] for count, costs in results.by_line_count.items()],
        "The paper finds under 5% beyond four steps, and larger gains with more lines.",
    )


def _claims_table(results: _Results) -> Listing:
    """Put the figures that the paper states in its text beside ours."""
    mpc_wins = results.table_2[_LONGEST_MPC] < results.table_2["open-loop"]
    seven_lines = results.by_line_count[7]
    open_loop_excess = _excess(np.max, seven_lines["open-loop"], seven_lines[_LONGEST_MPC])
    rows: list[list[Cell]] = [
        ["Table 2: storms in which MPC wins", 0.99, float(mpc_wins.mean())],
        ["7 lines: open loop's worst case above MPC's", 0.73, open_loop_excess],
    ]
    published_excess: dict[str, Cell] = {"light": "not significant", "high": 0.15}
    for severity, costs in results.by_severity.items():
        label = f"{severity.capitalize()} damage: poor survey's"
        worst_excess = _excess(np.max, costs["poor"], costs["perfect"])
        mean_excess = _excess(np.mean, costs["poor"], costs["perfect"])
        rows += [
            [f"{label} worst case above perfect's", published_excess[severity], worst_excess],
            [f"{label} mean above perfect's", None, mean_excess],
        ]
    return Listing(
        "Waiting, and the quality of the aerial survey",
        {"Figure": "", "Paper": ".0%", "Ours": ".1%"},
        rows,
        "The paper does not give the horizon of these studies; ours is 5. Under high damage one "
        "repair usually outlasts our whole survey, so only the first choice rests on aerial "
        "estimates, and a poor survey costs less than in the paper.",
    )


def _excess(
    statistic: Callable[[np.ndarray], float], costs: np.ndarray, baseline_costs: np.ndarray
) -> float:
    """The share by which a statistic of `costs` exceeds that of `baseline_costs`."""
    return float(statistic(costs) / statistic(baseline_costs) - 1)


def _plot_exceedance(results: _Results, figure: Figure) -> None:
    panels = figure.subplots(1, len(LINE_COUNTS), sharey=True)
    for axes, (line_count, costs) in zip(panels, results.by_line_count.items(), strict=True):
        plots.draw_exceedance(axes, costs, "MWh")
        axes.set_title(f"{line_count} lines")
        axes.label_outer()
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(AGENTS))


def _plot_marginal_gain(results: _Results, figure: Figure) -> None:
    axes = figure.subplots()
    horizons = HORIZONS[1:]
    for colour, (count, costs) in zip(plots.COLOURS, results.by_line_count.items(), strict=False):
        gains_percent = 100 * np.array(_marginal_gains(costs))
        axes.plot(horizons, gains_percent, "o-", color=colour, label=f"{count} lines")
    axes.axhline(5, color=GREY, linestyle="--", label="5%")
    axes.set(xlabel="Horizon", ylabel="Gain over one step less (%)", xticks=horizons)
    axes.legend()


def _plot_storms(results: _Results, figure: Figure) -> None:
    """Plot MPC's cost against open loop's, with a point for each storm."""
    axes = figure.subplots()
    axes.plot(
        results.table_2["open-loop"], results.table_2[_LONGEST_MPC], "o", color=BLUE, alpha=0.6
    )
    axes.axline((0, 0), slope=1, color=GREY, linestyle="--", label="equal cost")
    axes.set(xlabel="open-loop (MWh)", ylabel=f"{_LONGEST_MPC} (MWh)", ylim=axes.get_xlim())
    axes.legend()


def _plot_surveys(results: _Results, figure: Figure) -> None:
    """Plot the exceedance of cost under each quality of survey, in a panel for each severity."""
    panels = figure.subplots(1, len(SEVERITIES))
    for axes, (severity, costs) in zip(panels, results.by_severity.items(), strict=True):
        plots.draw_exceedance(axes, costs, "MWh")
        axes.set_title(f"{severity.capitalize()} damage")
        axes.legend()
