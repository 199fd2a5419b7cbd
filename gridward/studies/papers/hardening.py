"""Section 6.4 of Arab (2015)."""

from typing import Any

from gridward.baselines.hardening.induction import solve
from gridward.envs.hardening.problem import HardeningProblem
from gridward.eval.report import Cell, Listing, Report

CASES: dict[int, dict[str, Any]] = {
    1: {},
    2: HardeningProblem.presets["permanent"],
    3: {"hardening_months": 0},
    4: {"hardening_months": 0, "inspections": False},
    5: {"hardening_months": 0, "hurricane_rate": 0},
    6: {"hardening_months": 0, "hurricane_rate": 0, "inspections": False},
}
# Scenario I, scenario II, and scenario II's policy played in scenario I.
TABLE_6_3 = {
    1: (108_461, 109_023, 108_975),
    2: (74_317, 74_785, 74_785),
    3: (285_969, 296_406, 286_166),
    4: (298_334, 308_580, 298_333),
}
TABLE_6_4 = {5: 5_744, 6: 37_830}


def reproduce(quick: bool, progress: bool) -> Report:
    constant: dict[int, list[Cell]] = {}
    cycle: list[list[Cell]] = []
    for case, parameters in CASES.items():
        exact, frozen = (solve(HardeningProblem(**parameters, epsilon=e)) for e in (0.0, 0.01))
        published = TABLE_6_4[case] if case in TABLE_6_4 else TABLE_6_3[case][1]
        constant[case] = [case, published, exact.expected_cost, frozen.expected_cost]
        if case in TABLE_6_3:
            seasonal = HardeningProblem(**parameters, climate="cycle")
            best = solve(seasonal).expected_cost
            blind = solve(seasonal, exact.decisions.__getitem__).expected_cost
            theirs, _, theirs_blind = TABLE_6_3[case]
            cycle.append(
                [
                    case,
                    theirs,
                    best,
                    theirs_blind,
                    blind,
                    theirs_blind / theirs - 1,
                    blind / best - 1,
                ]
            )

    columns = dict.fromkeys(("Case", "Thesis", "Exact", "With epsilon 0.01"), ",.0f")
    rows = list(constant.values())
    return Report(
        "Hardening: Arab (2015), chapter 6, beside ours",
        "hardening: exact expected discounted costs over 120 months.",
        [
            Listing(
                "Table 6.3, scenario II: a constant hurricane rate ($)",
                columns,
                rows[:4],
                "Cases: 1 temporary hardening, 2 permanent, 3 none, 4 no maintenance either. The "
                "thesis's 1.64 hurricanes a month is the yearly rate of the whole US coast.",
            ),
            Listing(
                "Table 6.3, scenario I: the five-year cycle, and the cost of ignoring it ($)",
                dict.fromkeys(
                    ("Case", "Thesis", "Ours", "Thesis, ignoring", "Ours, ignoring"), ",.0f"
                )
                | dict.fromkeys(("Thesis's loss", "Our loss"), ".2%"),
                cycle,
                "Ignoring means playing scenario II's policy. The thesis does not print its rates; "
                "ours are NOAA's landfalls by month and by year of the cycle, scaled to the same "
                "mean. Its losses are worked from its table; its text has 3.6% and 3.4% for cases "
                "3 and 4, which compare scenario II with scenario I instead.",
            ),
            Listing(
                "Table 6.4: no hurricanes ($)",
                columns,
                rows[4:],
                "Cases: 5 with maintenance, 6 without. The thesis freezes the belief once it moves "
                "by less than 0.01 a month, which understates the risk of an old transformer.",
            ),
        ],
    )
