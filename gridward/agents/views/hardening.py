"""One row: the transformer."""

import numpy as np

from gridward.agents.view import Features, Seen, View, log, stack
from gridward.envs.hardening.problem import HardeningProblem

# The last three count only on a grid, which is a change that a policy cannot see anyway.
_HARMLESS = ("months", "initial_belief", "component", "voll", "downtime_hours")


class HardeningView(View[HardeningProblem]):
    id = "hardening-v1"
    per_row, extra = 6, 0
    blind_to = tuple(name for name in HardeningProblem.model_fields if name not in _HARMLESS)

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        asset = seen["asset"]
        row = stack(
            *(asset[name] for name in ("level_1", "level_2", "level_3", "inspected", "hardened")),
            log(asset["level_2"]),
            log(asset["level_3"]),
            asset["failed"] + asset["storm_damaged"],
            asset["hardened_months"] / max(self.problem.timer_months, 1),
        )
        status = stack(
            3 * (asset["season"] - 1),
            3 * asset["storm_rate"],
            np.minimum(asset["months_left"] / 12, 1),
            np.minimum(asset["months_left"] / 120, 1),
            *(asset["month"] == month for month in range(1, 13)),
        )
        return Features(row[:, None], status, np.arange(6))
