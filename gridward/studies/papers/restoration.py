"""Section 3.4 of Arab (2015)."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gridward.baselines.restoration.solvers import Plan, rehearse
from gridward.envs.common.operation import Operator
from gridward.envs.registry import make_case
from gridward.envs.restoration.problem import RestorationProblem
from gridward.envs.restoration.render import draw
from gridward.envs.restoration.scenario import draw_scenario
from gridward.eval.player import Player
from gridward.eval.report import Cell, Listing, Plot, Report
from gridward.progress import progress_bar

FIGURES = {
    "total_cost": "Total",
    "lost_load_cost": "Lost load",
    "generation_cost": "Generation",
    "crew_cost": "Crews",
    "lost_mwh": "Lost MWh",
}
TABLE_3_6 = {
    "milp-energy": (30_188, 17_893, 12_099, 196.92, 2174.62),
    "milp-voll": (30_261, 18_000, 12_067, 194.76, 2275),
    "milp": (28_764, 15_929, 12_640, 193.62, 3902),
}
TABLE_3_9 = {
    50: (37_713, 24_952, 12_547, 213.24, 6544),
    75: (29_377, 16_562, 12_598, 216.00, 5098),
    100: (28_798, 15_966, 12_629, 203.46, 4232),
    125: (28_764, 15_929, 12_640, 193.62, 3902),
    150: (28_762, 15_926, 12_641, 194.10, 3875),
}
# Tables 3.7 and 3.8: each job's first hour.
PUBLISHED_STARTS = {
    50: (27, 16, 28, 1, 1, 49, 6, 17, 59, 53, 1, 45),
    75: (1, 16, 25, 1, 1, 27, 1, 7, 47, 96, 25, 23),
    100: (1, 17, 1, 1, 1, 27, 1, 95, 6, 89, 71, 46),
    125: (1, 1, 1, 1, 1, 6, 1, 92, 1, 95, 71, 48),
    150: (1, 1, 1, 1, 4, 6, 1, 93, 1, 92, 71, 35),
}


def play_published(crews: int) -> dict[str, float]:
    """The thesis's schedule, with commitment by the rule."""
    problem = RestorationProblem(crews=crews)
    plan = Plan(np.array(PUBLISHED_STARTS[crews]) - 1, np.empty((0, 0)))
    return rehearse(
        problem, Operator(problem), draw_scenario(problem, np.random.default_rng(0)), plan
    ).metrics()


def reproduce(quick: bool, progress: bool) -> Report:
    runs = [("milp", crews) for crews in ((125,) if quick else TABLE_3_9)]
    runs += [] if quick else [("milp-energy", 125), ("milp-voll", 125)]
    players, ours = {}, {}
    with progress_bar(len(runs), progress) as advance:
        for done, (agent, crews) in enumerate(runs):
            advance(done, f"restoration: {agent} with {crews} crews")
            players[agent, crews] = Player(
                make_case("restoration", None, {"crews": crews, "solver_seconds": 100}), agent
            )
            ours[agent, crews] = players[agent, crews].play(0, 0).metrics

    def rows(
        label: Cell, published: tuple[float, ...], found: dict[str, dict[str, float]]
    ) -> list[list[Cell]]:
        listed: list[list[Cell]] = [[label, "thesis", *published, None, None]]
        for source, metrics in found.items():
            values = [
                float(metrics[name]) / (1000 if name.endswith("cost") else 1) for name in FIGURES
            ]
            listed.append(
                [label, source, *values, values[0] / published[0] - 1, metrics.get("remaining_gap")]
            )
        return listed

    by_scenario, by_crews = [], []
    for scenario, (agent, published) in zip(("I", "II", "III"), TABLE_3_6.items(), strict=True):
        by_scenario += rows(
            scenario, published, {agent: ours[agent, 125]} if (agent, 125) in ours else {}
        )
    for crews, published in TABLE_3_9.items():
        solved = {"milp": ours["milp", crews]} if ("milp", crews) in ours else {}
        by_crews += rows(crews, published, {"its schedule, played": play_published(crews)} | solved)
    columns = (
        {"Source": ""}
        | dict.fromkeys(FIGURES.values(), ",.0f")
        | {"Total against thesis": "+.1%", "Above bound": ".2%"}
    )
    flown: Any = players["milp", 125].env.dynamics
    return Report(
        "Hurricane restoration: Arab (2015), chapter 3, beside ours",
        "restoration: generation at $35.09/MWh and a flat 80% of peak load, in "
        "thousands of dollars.",
        [
            Listing(
                "Table 3.6: three objectives",
                {"Scenario": ""} | columns,
                by_scenario,
                "The env always sheds the cheapest load, so a simpler objective changes only the "
                "schedule, and 125 crews leave little to choose. The thesis's scenarios I and II "
                "lose far less energy than III at a higher cost, which no schedule here can: the "
                "damaged buses' own load is more than that.",
            ),
            Listing(
                "Table 3.9: the number of crews",
                {"Pool": ""} | columns,
                by_crews,
                "Table 3.8 gives L10 six hours with 125 crews; here it takes its 16. The "
                "schedules for 50 and 75 crews need 54 and 78 at once, so one line in each starts "
                "later here. The thesis's crew costs are up to 11% above its schedules' wages.",
            ),
            Plot("milp's schedule with 125 crews", partial(_gantt, flown)),
        ],
    )


def _gantt(dynamics: Any, figure: Figure) -> None:
    figure.set_layout_engine("none")
    figure.set_size_inches(12.8, 7.2)
    draw(dynamics, 0, figure)
