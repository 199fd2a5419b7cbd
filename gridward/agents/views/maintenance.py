"""One row: the component."""

import numpy as np

from gridward.agents.view import Features, Seen, View, stack
from gridward.envs.maintenance.problem import ACTIONS, STATES, MaintenanceProblem

_SOON_WEEKS = 8


class MaintenanceView(View[MaintenanceProblem]):
    id = "maintenance-v1"
    per_row, extra = len(ACTIONS), 0
    blind_to = (
        *("failure_chance", "wear_chance", "terminal_cost"),
        *("preventive_cost", "corrective_cost", "restoration_cost"),
    )

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        asset = seen["asset"]
        status = stack(
            np.minimum(asset["weeks_left"] / _SOON_WEEKS, 1),
            np.minimum(asset["weeks_left"] / 52, 1),
            10 * asset["damage_chance"],
            np.log1p(asset["downtime_cost"] / self.problem.cost_scale),
        )
        return Features(stack(*(asset[name] for name in STATES))[:, None], status, np.arange(4))
