"""Reproduces section 5.4 of Arab (2015): the optimal policy, and what maintenance saves."""

import numpy as np

from gridward.baselines.maintenance.agents import TableAgent, run_to_failure
from gridward.baselines.maintenance.induction import optimal_policy
from gridward.envs.maintenance.problem import (
    CORRECTIVE,
    NO_ACTION,
    PREVENTIVE,
    RESTORATION,
    STATES,
    MaintenanceProblem,
)
from gridward.eval.plans.maintenance import LEGEND, policy_table
from gridward.eval.report import Listing, Report

# Table 5.1 gives the action in each state, for three runs of weeks.
PUBLISHED_POLICY = np.repeat(
    [
        [NO_ACTION, PREVENTIVE, PREVENTIVE, CORRECTIVE, RESTORATION],  # weeks 1 to 22
        [NO_ACTION, NO_ACTION, PREVENTIVE, CORRECTIVE, RESTORATION],  # weeks 23 to 40
        [NO_ACTION, PREVENTIVE, PREVENTIVE, CORRECTIVE, RESTORATION],  # weeks 41 to 52
    ],
    repeats=[22, 18, 12],
    axis=0,
)
# Table 5.2 gives the expected yearly cost in dollars from each initial state, without and with
# preventive maintenance (PM). Its saving is a share of the cost with PM.
PUBLISHED_COSTS_WITHOUT_PM = (10_317, 14_447, 17_881, 17_950, 22_950)
PUBLISHED_COSTS_WITH_PM = (10_317, 11_517, 12_817, 17_317, 22_317)
PUBLISHED_SAVINGS = (0.0, 0.25, 0.39, 0.03, 0.04)
# These are the grid's yearly operating costs in dollars, with line 1-2 in service and out.
PUBLISHED_OPERATING_COSTS = (46_623_900, 47_970_980)


def reproduce(quick: bool, progress: bool) -> Report:
    """Compute the thesis's tables exactly, by backward induction.

    Args:
        quick: Has no effect, since no episodes are played.
        progress: Has no effect, for the same reason.

    Returns:
        Our tables beside the published ones.
    """
    problem = MaintenanceProblem()
    optimal = TableAgent(optimal_policy, problem)
    with_terminal_cost = MaintenanceProblem(terminal_cost=(0, 2400, 5000, 7000, 12_000))
    return Report(
        "Weekly maintenance: Arab (2015), chapter 5, beside ours",
        "maintenance: our figures are exact expected costs, computed by backward induction and not "
        "by playing episodes, with four-week months from week 23.",
        [
            policy_table("Table 5.1 as published", PUBLISHED_POLICY, first_week=1, note=LEGEND),
            policy_table(
                "Table 5.1, ours",
                optimal.actions,
                first_week=1,
                note="With no terminal value, as in the thesis, late maintenance cannot pay.",
            ),
            policy_table(
                "Table 5.1, ours with a terminal value",
                TableAgent(optimal_policy, with_terminal_cost).actions,
                first_week=1,
                note="Wear left at the end costs twice its maintenance, and a failure its repair. "
                "That gives the published pattern, a pause for the hurricane season, but not its "
                "weeks.",
            ),
            _expected_cost_table(
                without_pm=TableAgent(run_to_failure, problem).expected_costs,
                with_pm=optimal.expected_costs,
            ),
            _operating_cost_table(problem),
        ],
    )


def _expected_cost_table(without_pm: np.ndarray, with_pm: np.ndarray) -> Listing:
    """Put Table 5.2 beside our expected costs from each initial state."""
    costs = {
        "Thesis, no PM": np.array(PUBLISHED_COSTS_WITHOUT_PM),
        "Ours, no PM": without_pm,
        "Thesis, with PM": np.array(PUBLISHED_COSTS_WITH_PM),
        "Ours, with PM": with_pm,
    }
    savings = {
        "Thesis's saving": np.array(PUBLISHED_SAVINGS),
        "Our saving": without_pm / with_pm - 1,
    }
    rows = [
        [state + 1, *(float(column[state]) for column in (costs | savings).values())]
        for state in range(len(STATES))
    ]
    return Listing(
        "Table 5.2: expected yearly cost ($)",
        {"Initial state": ""} | dict.fromkeys(costs, ",.0f") | dict.fromkeys(savings, ".0%"),
        rows,
        "With PM, states 2 to 5 add exactly their renewal costs in both. The thesis's column "
        "without PM cannot be right throughout: a repair leaves state 1, so states 4 and 5 imply "
        "$10,950 for it, where $10,317 is printed.",
    )


def _operating_cost_table(problem: MaintenanceProblem) -> Listing:
    our_costs = problem.yearly_operation.sum(axis=1).tolist()
    return Listing(
        "The grid's yearly operating cost ($)",
        {"Line 1-2": "", "Thesis": ",.0f", "Ours": ",.0f"},
        list(zip(("in service", "out"), PUBLISHED_OPERATING_COSTS, our_costs, strict=True)),
        "The thesis's load profile is lost; ours is RTS-79 with a 260 MW peak. A week's downtime "
        "costs more than any repair, so the tables above do not depend on it.",
    )
