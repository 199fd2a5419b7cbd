"""The parameters that only hidden damage has, and the presets that hide it."""

from functools import cached_property
from math import ceil, sqrt

import numpy as np

from gridward.envs.common.modes import refuse_all_but, refuse_unused
from gridward.envs.common.scaled_hurricane import (
    CHALLENGE_BASICS,
    CHALLENGE_ONLY,
    ScaledHurricaneProblem,
)
from gridward.envs.parameters import parameter
from gridward.envs.problem import Count
from gridward.envs.topology import Topology, on_buses

_MAX_HIDDEN_JOBS = 63  # A set of jobs then fits in one signed 64-bit word.
_MAX_MEAN_HIDDEN_JOBS = 54
_ROOM_IN_SIGMAS = 2.5

_HIDDEN_DAMAGE_ONLY = (*CHALLENGE_ONLY, "teams_per_line", "patrol_kmh")
_USED_WITH_HIDDEN_DAMAGE = (*CHALLENGE_BASICS, *_HIDDEN_DAMAGE_ONLY, "hidden_damage", "commitment")
_SHARED = {
    "grid": "houston",
    "hidden_damage": True,
    "crews": 72,
    "load_level": 1.15,
    "commitment": "rule",
}
# These are the recorded hurricanes since 1900 that put out ten or more of the lines of `houston`.
# They are split as the generator's parents are. Storms before 1950 have only ids.
# fmt: off
_CHALLENGE_STORMS = (
    "AL011900", "AL021915", "AL021932", "AL021941", "AL021942", "AL011943", "AL051945", "AL031947",
    "AL111949", "Carla 1961", "Nicholas 2021", "Beryl 2024",
)
_UNSEEN_STORMS = (
    "AL041909", "AL011921", "AL051934", "AL031942", "Debra 1959", "Alicia 1983", "Ike 2008",
)
# fmt: on
CHALLENGE = _SHARED | {"storm": _CHALLENGE_STORMS}
UNSEEN = _SHARED | {"storm": _UNSEEN_STORMS}


class DiscoveryParameters(ScaledHurricaneProblem):
    """The base of `RestorationProblem` that adds damage which is found as teams arrive."""

    hidden_damage: bool = parameter(
        False,
        "Whether a line's damage is unknown until a team arrives, as on `challenge`. Teams are "
        "then sent one at a time, and the cost is the lost load alone.",
    )
    teams_per_line: Count = parameter(
        3,
        "Under `hidden_damage`, the most teams that can share the work on a heavily damaged line.",
        unit="teams",
        ge=1,
        le=100,
    )
    patrol_kmh: float = parameter(
        15.0,
        "Under `hidden_damage`, the speed at which a team searches half of a line for its damage.",
        unit="km/h",
        ge=1,
        le=1000,
    )

    def _check_hidden_damage(self, commitment: str, repair_spread: float) -> None:
        """Refuse a parameter that would have no effect, and what hidden damage cannot play."""
        if not self.hidden_damage:
            reason = "counts only with hidden_damage, which is not set"
            refuse_unused(self, _HIDDEN_DAMAGE_ONLY, reason)
            return
        self.check_scaled_storms("hidden_damage")
        if commitment != "rule" or repair_spread:
            raise ValueError("hidden_damage needs commitment to be rule, and repair_spread 0")
        refuse_all_but(self, _USED_WITH_HIDDEN_DAMAGE, "has no effect with hidden_damage")
        if max(self.mean_lines_out) > _MAX_MEAN_HIDDEN_JOBS:
            raise ValueError(f"hidden_damage allows mean_lines_out up to {_MAX_MEAN_HIDDEN_JOBS}")

    @property
    def can_start_from_history(self) -> bool:
        """Episodes can under `hidden_damage`."""
        return self.hidden_damage

    @cached_property
    def patrol_h(self) -> np.ndarray:
        """The time that a team takes to find the damage on each branch, under `hidden_damage`."""
        return self.grid.branches.length_km / 2 / self.patrol_kmh

    @property
    def _room_for_hidden_jobs(self) -> int:
        most = max(self.mean_lines_out)
        return min(ceil(most + _ROOM_IN_SIGMAS * sqrt(most)), _MAX_HIDDEN_JOBS)

    def _hidden_damage_topology(self, seen: dict[str, np.ndarray]) -> Topology:
        # An index of -1 takes the last row, which stands for no bus.
        ends = np.vstack([self.grid.branches.ends, [-1, -1]])
        job_ends = np.vstack([ends[seen["jobs"]["branch"].astype(int)], [-1, -1]])
        team_ends = job_ends[seen["teams"]["job"].astype(int)]
        return on_buses(self.grid, jobs=job_ends[:-1], teams=team_ends)
