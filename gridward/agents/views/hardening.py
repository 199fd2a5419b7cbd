"""The features that a learned policy gets in `hardening`: one row, for the transformer."""

import numpy as np

from gridward.agents.view import Features, Seen, View, log, stack
from gridward.envs.hardening.problem import ACTION_COUNT, HardeningProblem

# A trained policy is not misled by a change in these. The first two show in its features. The last
# three count only on a grid, and `grid` is itself among the parameters that it is blind to.
_SAFE_TO_CHANGE = ("months", "initial_belief", "component", "voll", "downtime_hours")


class HardeningView(View[HardeningProblem]):
    """Shows the transformer as one row with a slot for each action, and the season as status."""

    id = "hardening-v1"
    per_row = ACTION_COUNT
    extra = 0
    blind_to = tuple(name for name in HardeningProblem.model_fields if name not in _SAFE_TO_CHANGE)

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        """Compute the features of a batch of episodes.

        Args:
            seen: The decoded observations.
            mask: Their action masks, which this view does not use.

        Returns:
            The transformer's condition as the row, and the storm outlook and date as the status.
        """
        asset = seen["asset"]
        condition = stack(
            *(asset[name] for name in ("level_1", "level_2", "level_3", "inspected", "hardened")),
            log(asset["level_2"]),
            log(asset["level_3"]),
            asset["failed"] + asset["storm_damaged"],
            asset["hardened_months"] / max(self.problem.timer_months, 1),
        )
        # The constant factors only scale the features. Stored policies depend on them.
        status = stack(
            3 * (asset["season"] - 1),
            3 * asset["storm_rate"],
            np.minimum(asset["months_left"] / 12, 1),
            np.minimum(asset["months_left"] / 120, 1),
            *(asset["month"] == month for month in range(1, 13)),
        )
        return Features(rows=condition[:, None], status=status, actions=np.arange(ACTION_COUNT))
