"""Section 5.4 of Arab (2015)."""

import numpy as np

from gridward.baselines.maintenance.agents import TableAgent, run_to_failure
from gridward.baselines.maintenance.induction import optimal_policy
from gridward.envs.maintenance.problem import MaintenanceProblem
from gridward.eval.plans.maintenance import LEGEND, policy_table
from gridward.eval.report import Listing, Report

PUBLISHED_POLICY = np.repeat(
    [[0, 1, 1, 2, 3], [0, 0, 1, 2, 3], [0, 1, 1, 2, 3]], [22, 18, 12], axis=0
)
PUBLISHED_WITHOUT = (10_317, 14_447, 17_881, 17_950, 22_950)
PUBLISHED_WITH = (10_317, 11_517, 12_817, 17_317, 22_317)
PUBLISHED_SAVINGS = (0.0, 0.25, 0.39, 0.03, 0.04)
PUBLISHED_OPERATION = (46_623_900, 47_970_980)


def reproduce(quick: bool, progress: bool) -> Report:
    problem = MaintenanceProblem()
    overhauled = MaintenanceProblem(terminal_cost=(0, 2400, 5000, 7000, 12_000))
    best, reactive = (TableAgent(policy, problem) for policy in (optimal_policy, run_to_failure))
    costs = np.column_stack(
        [PUBLISHED_WITHOUT, reactive.expected_costs, PUBLISHED_WITH, best.expected_costs]
    )
    savings = np.column_stack([PUBLISHED_SAVINGS, costs[:, 1] / costs[:, 3] - 1])
    operation = zip(
        ("in service", "out"),
        PUBLISHED_OPERATION,
        problem.yearly_operation.sum(axis=1).tolist(),
        strict=True,
    )
    return Report(
        "Weekly maintenance: Arab (2015), chapter 5, beside ours",
        "maintenance: exact expected costs, with four-week months from week 23.",
        [
            policy_table("Table 5.1 as published", PUBLISHED_POLICY, 1, LEGEND),
            policy_table(
                "Table 5.1, ours",
                best.actions,
                1,
                "With no terminal value, as in the thesis, late maintenance cannot pay.",
            ),
            policy_table(
                "Table 5.1, ours with a terminal value",
                TableAgent(optimal_policy, overhauled).actions,
                1,
                "Wear left at the end costs twice its maintenance, and a failure its repair. That "
                "gives the published pattern, a pause for the hurricane season, but not its weeks.",
            ),
            Listing(
                "Table 5.2: expected yearly cost ($)",
                {"Initial state": ""}
                | dict.fromkeys(
                    ("Thesis, no PM", "Ours, no PM", "Thesis, with PM", "Ours, with PM"), ",.0f"
                )
                | dict.fromkeys(("Thesis's saving", "Our saving"), ".0%"),
                [
                    [state + 1, *costs[state].tolist(), *savings[state].tolist()]
                    for state in range(5)
                ],
                "With PM, states 2 to 5 add exactly their renewal costs in both. The thesis's "
                "column without PM cannot be right throughout: a repair leaves state 1, so states "
                "4 and 5 imply $10,950 for it, where $10,317 is printed.",
            ),
            Listing(
                "The grid's yearly operating cost ($)",
                {"Line 1-2": "", "Thesis": ",.0f", "Ours": ",.0f"},
                list(operation),
                "The thesis's load profile is lost; ours is RTS-79 with a 260 MW peak. A week's "
                "downtime costs more than any repair, so the tables above do not depend on it.",
            ),
        ],
    )
