"""The results of section 3.4 of Arab (2015), beside ours."""

from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from gridward.agents.protocol import NO_PLAN
from gridward.baselines.restoration.plan import Plan, simulate
from gridward.envs.common.operation import Operator
from gridward.envs.registry import make_case
from gridward.envs.restoration.dynamics import RestorationDynamics
from gridward.envs.restoration.problem import RestorationProblem
from gridward.envs.restoration.render import draw
from gridward.envs.restoration.scenario import draw_scenario
from gridward.eval.player import Player
from gridward.eval.report import Cell, Listing, Plot, Report
from gridward.progress import progress_bar

THESIS_CREWS = 125
_SOLVER_SECONDS = 100


class Totals(NamedTuple):
    """A row of the thesis's tables. The fields are named after the env's metrics."""

    total_cost: float  # thousands of $
    lost_load_cost: float  # thousands of $
    generation_cost: float  # thousands of $
    crew_cost: float  # thousands of $
    lost_mwh: float  # MWh


# These are the thesis's three objectives, which it calls scenarios, and our agent for each.
SCENARIO_AGENTS = {"I": "milp-energy", "II": "milp-voll", "III": "milp"}
TABLE_3_6 = {
    "I": Totals(30_188, 17_893, 12_099, 196.92, 2174.62),
    "II": Totals(30_261, 18_000, 12_067, 194.76, 2275),
    "III": Totals(28_764, 15_929, 12_640, 193.62, 3902),
}
# Table 3.9 has scenario III for each size of the pool of crews.
TABLE_3_9 = {
    50: Totals(37_713, 24_952, 12_547, 213.24, 6544),
    75: Totals(29_377, 16_562, 12_598, 216.00, 5098),
    100: Totals(28_798, 15_966, 12_629, 203.46, 4232),
    125: Totals(28_764, 15_929, 12_640, 193.62, 3902),
    150: Totals(28_762, 15_926, 12_641, 194.10, 3875),
}
# Tables 3.7 and 3.8 have each job's first hour, counted from 1, for each size of the pool.
PUBLISHED_STARTS = {
    50: (27, 16, 28, 1, 1, 49, 6, 17, 59, 53, 1, 45),
    75: (1, 16, 25, 1, 1, 27, 1, 7, 47, 96, 25, 23),
    100: (1, 17, 1, 1, 1, 27, 1, 95, 6, 89, 71, 46),
    125: (1, 1, 1, 1, 1, 6, 1, 92, 1, 95, 71, 48),
    150: (1, 1, 1, 1, 4, 6, 1, 93, 1, 92, 71, 35),
}
_COLUMNS = {
    "Source": "",
    "Total": ",.0f",
    "Lost load": ",.0f",
    "Generation": ",.0f",
    "Crews": ",.0f",
    "Lost MWh": ",.0f",
    "Total against thesis": "+.1%",
    "Above bound": ".2%",
}


def play_published(crews: int) -> dict[str, float]:
    """Play one of the thesis's schedules, with commitment by the rule.

    Args:
        crews: The size of the pool, which is one of `PUBLISHED_STARTS`.

    Returns:
        The episode's metrics.
    """
    problem = RestorationProblem(crews=crews)
    scenario = draw_scenario(problem, np.random.default_rng(0))  # Any seed gives the same one.
    plan = Plan(start_h=np.array(PUBLISHED_STARTS[crews]) - 1)
    return simulate(problem, Operator(problem), scenario, plan).metrics()


def reproduce(quick: bool, progress: bool) -> Report:
    """Solve the thesis's cases, and play its published schedules.

    Args:
        quick: Whether to solve only scenario III with 125 crews.
        progress: Whether to show a progress bar.

    Returns:
        Tables 3.6 and 3.9 beside our figures, and a picture of one schedule. A solve that finds no
        plan in its time has a row that says so, and no figures.
    """
    if quick:
        runs = [("milp", THESIS_CREWS)]
    else:
        runs = [("milp", crews) for crews in TABLE_3_9]
        runs += [("milp-energy", THESIS_CREWS), ("milp-voll", THESIS_CREWS)]
    players = {}
    metrics = {}
    with progress_bar(len(runs), progress) as advance:
        for done, (agent, crews) in enumerate(runs):
            advance(done, f"restoration: {agent} with {crews} crews")
            parameters = {"crews": crews, "solver_seconds": _SOLVER_SECONDS}
            players[agent, crews] = Player(make_case("restoration", None, parameters), agent)
            metrics[agent, crews] = players[agent, crews].play(0, 0).metrics

    parts: list[Listing | Plot] = [_objectives_table(metrics), _crews_table(metrics)]
    if not metrics["milp", THESIS_CREWS][NO_PLAN]:
        dynamics = players["milp", THESIS_CREWS].env.dynamics
        assert isinstance(dynamics, RestorationDynamics)
        parts.append(Plot("milp's schedule with 125 crews", partial(_draw_schedule, dynamics)))
    return Report(
        "Hurricane restoration: Arab (2015), chapter 3, beside ours",
        "restoration: generation at $35.09/MWh and a flat 80% of peak load, in "
        "thousands of dollars.",
        parts,
    )


def _objectives_table(metrics: dict[tuple[str, int], dict[str, float]]) -> Listing:
    """Table 3.6, with a row for each of our runs. `metrics` is keyed by agent and crews."""
    rows = []
    for scenario, published in TABLE_3_6.items():
        rows.append(_thesis_row(scenario, published))
        agent = SCENARIO_AGENTS[scenario]
        if (agent, THESIS_CREWS) in metrics:
            rows.append(_our_row(scenario, agent, metrics[agent, THESIS_CREWS], published))
    return Listing(
        "Table 3.6: three objectives",
        {"Scenario": ""} | _COLUMNS,
        rows,
        "The env always sheds the cheapest load, so a simpler objective changes only the "
        "schedule, and 125 crews leave little to choose. The thesis's scenarios I and II "
        "lose far less energy than III at a higher cost, which no schedule here can: the "
        "damaged buses' own load is more than that.",
    )


def _crews_table(metrics: dict[tuple[str, int], dict[str, float]]) -> Listing:
    """Table 3.9, with each published schedule as played here, and each of our runs."""
    rows = []
    for crews, published in TABLE_3_9.items():
        rows.append(_thesis_row(crews, published))
        rows.append(_our_row(crews, "its schedule, played", play_published(crews), published))
        if ("milp", crews) in metrics:
            rows.append(_our_row(crews, "milp", metrics["milp", crews], published))
    return Listing(
        "Table 3.9: the number of crews",
        {"Pool": ""} | _COLUMNS,
        rows,
        "Table 3.8 gives L10 six hours with 125 crews; here it takes its 16. The "
        "schedules for 50 and 75 crews need 54 and 78 at once, so one line in each starts "
        "later here. The thesis's crew costs are up to 11% above its schedules' wages.",
    )


def _thesis_row(label: Cell, published: Totals) -> list[Cell]:
    return [label, "thesis", *published, None, None]


def _our_row(label: Cell, source: str, metrics: dict[str, float], published: Totals) -> list[Cell]:
    if metrics.get(NO_PLAN):
        return [label, f"{source}: no plan", *[None] * (len(_COLUMNS) - 1)]
    ours = Totals(
        total_cost=float(metrics["total_cost"]) / 1000,
        lost_load_cost=float(metrics["lost_load_cost"]) / 1000,
        generation_cost=float(metrics["generation_cost"]) / 1000,
        crew_cost=float(metrics["crew_cost"]) / 1000,
        lost_mwh=float(metrics["lost_mwh"]),
    )
    against_thesis = ours.total_cost / published.total_cost - 1
    return [label, source, *ours, against_thesis, metrics.get("remaining_gap")]


def _draw_schedule(dynamics: RestorationDynamics, figure: Figure) -> None:
    """Draw the env's own picture, which places its axes itself, on a report's figure."""
    figure.set_layout_engine("none")
    figure.set_size_inches(12.8, 7.2)
    draw(dynamics, 0, figure)
