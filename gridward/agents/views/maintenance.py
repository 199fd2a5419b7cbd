"""The features that a learned policy sees in weekly maintenance."""

import numpy as np

from gridward.agents.view import Features, Seen, View, stack
from gridward.envs.maintenance.problem import ACTIONS, STATES, WEEKS_PER_YEAR, MaintenanceProblem

# Maintenance stops paying near the end of an episode, so a feature resolves these last weeks.
_FINAL_WEEKS = 8


class MaintenanceView(View[MaintenanceProblem]):
    """Scores the four actions from a single row, which stands for the component."""

    id = "maintenance-v1"
    per_row = len(ACTIONS)
    extra = 0
    blind_to = (
        "failure_chance",
        "wear_chance",
        "terminal_cost",
        "preventive_cost",
        "corrective_cost",
        "restoration_cost",
    )

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        """Compute the features of a batch of observations.

        Args:
            seen: The decoded observations.
            mask: Their flat action masks, which this view does not need.

        Returns:
            The state as a one-hot row, and the time left and this week's risks as the status.
        """
        asset = seen["asset"]
        one_hot_state = stack(*(asset[name] for name in STATES))
        status = stack(
            np.minimum(asset["weeks_left"] / _FINAL_WEEKS, 1),
            np.minimum(asset["weeks_left"] / WEEKS_PER_YEAR, 1),
            10 * asset["damage_chance"],
            np.log1p(asset["downtime_cost"] / self.problem.cost_scale),
        )
        return Features(rows=one_hot_state[:, None], status=status, actions=np.arange(len(ACTIONS)))
