"""The reproduction of Tables 6.3 and 6.4, in section 6.4 of Arab (2015).

The thesis solves six cases. In its scenario I, hurricane rates follow a five-year cycle, and in
its scenario II they are constant.
"""

from typing import Any, NamedTuple

from gridward.baselines.hardening.induction import Solution, solve
from gridward.envs.hardening.problem import HardeningProblem
from gridward.eval.report import Cell, Listing, Report

# The parameters of each case, by its number in the thesis.
CASES: dict[int, dict[str, Any]] = {
    1: {},
    2: HardeningProblem.presets["permanent"],
    3: {"hardening_months": 0},
    4: {"hardening_months": 0, "inspections": False},
    5: {"hardening_months": 0, "hurricane_rate": 0},
    6: {"hardening_months": 0, "hurricane_rate": 0, "inspections": False},
}
THESIS_EPSILON = 0.01


class PublishedCosts(NamedTuple):
    """A case's expected costs in Table 6.3."""

    cycle: int  # $, in scenario I
    constant: int  # $, in scenario II
    ignoring_cycle: int  # $, of scenario II's policy played in scenario I


TABLE_6_3 = {
    1: PublishedCosts(cycle=108_461, constant=109_023, ignoring_cycle=108_975),
    2: PublishedCosts(cycle=74_317, constant=74_785, ignoring_cycle=74_785),
    3: PublishedCosts(cycle=285_969, constant=296_406, ignoring_cycle=286_166),
    4: PublishedCosts(cycle=298_334, constant=308_580, ignoring_cycle=298_333),
}
TABLE_6_4 = {5: 5_744, 6: 37_830}  # $, without hurricanes


def reproduce(quick: bool, progress: bool) -> Report:
    """Solve the thesis's cases, and set our costs beside the published ones.

    Args:
        quick: Ignored, since every case is solved exactly in little time.
        progress: Ignored, for the same reason.

    Returns:
        A report with a table for each scenario of Table 6.3, and one for Table 6.4.
    """
    optimum = {case: solve(HardeningProblem(**parameters)) for case, parameters in CASES.items()}
    constant_rows = [
        _constant_rate_row(case, published.constant, optimum[case])
        for case, published in TABLE_6_3.items()
    ]
    cycle_rows = [
        _cycle_row(case, published, optimum[case]) for case, published in TABLE_6_3.items()
    ]
    no_hurricane_rows = [
        _constant_rate_row(case, published, optimum[case]) for case, published in TABLE_6_4.items()
    ]

    columns = dict.fromkeys(("Case", "Thesis", "Exact", "With epsilon 0.01"), ",.0f")
    cycle_columns = dict.fromkeys(
        ("Case", "Thesis", "Ours", "Thesis, ignoring", "Ours, ignoring"), ",.0f"
    )
    cycle_columns |= dict.fromkeys(("Thesis's loss", "Our loss"), ".2%")
    return Report(
        "Hardening: Arab (2015), chapter 6, beside ours",
        "hardening: our figures are expected discounted costs over 120 months, computed by "
        "backward induction and not by playing episodes. They are exact, except with epsilon.",
        [
            Listing(
                "Table 6.3, scenario II: a constant hurricane rate ($)",
                columns,
                constant_rows,
                "Cases: 1 temporary hardening, 2 permanent, 3 none, 4 no maintenance either. The "
                "thesis's 1.64 hurricanes a month is the yearly rate of the whole US coast.",
            ),
            Listing(
                "Table 6.3, scenario I: the five-year cycle, and the cost of ignoring it ($)",
                cycle_columns,
                cycle_rows,
                "Ignoring means keeping scenario II's policy. The thesis does not print its rates; "
                "ours are NOAA's landfalls by month and by year of the cycle, scaled to the same "
                "mean. Its losses are worked from its table; its text has 3.6% and 3.4% for cases "
                "3 and 4, which compare scenario II with scenario I instead.",
            ),
            Listing(
                "Table 6.4: no hurricanes ($)",
                columns,
                no_hurricane_rows,
                "Cases: 5 with maintenance, 6 without. The thesis freezes the belief once it moves "
                "by less than 0.01 a month, which understates the risk of an old transformer.",
            ),
        ],
    )


def _constant_rate_row(case: int, published_cost: int, optimum: Solution) -> list[Cell]:
    """Compare the thesis's cost with the optimum, and with ours under its frozen beliefs."""
    frozen = solve(HardeningProblem(**CASES[case], epsilon=THESIS_EPSILON))
    return [case, published_cost, optimum.expected_cost, frozen.expected_cost]


def _cycle_row(case: int, published: PublishedCosts, constant_optimum: Solution) -> list[Cell]:
    """Compare the optimum under the cycle with the policy that assumes a constant rate."""
    problem = HardeningProblem(**CASES[case], climate="cycle")
    optimal_cost = solve(problem).expected_cost
    ignoring_cost = solve(problem, lambda month: constant_optimum.decisions[month]).expected_cost
    return [
        case,
        published.cycle,
        optimal_cost,
        published.ignoring_cycle,
        ignoring_cost,
        published.ignoring_cycle / published.cycle - 1,
        ignoring_cost / optimal_cost - 1,
    ]
