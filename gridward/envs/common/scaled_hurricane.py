"""The parameters that the challenges of `restoration` and `preparation` share."""

from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from gridward.envs.common.driving import ROAD_FACTOR
from gridward.envs.common.hurricane import MAX_STORM_JOBS, HurricaneProblem
from gridward.envs.common.scaled_storms import ScaledStorm, scale_storm
from gridward.envs.parameters import parameter
from gridward.hazards.storm import Storm

LineCount = Annotated[float, Field(ge=0, le=MAX_STORM_JOBS)]

# These parameters count only on the challenge presets, which also use `CHALLENGE_BASICS`.
CHALLENGE_ONLY = ("mean_lines_out", "collapse_factor", "road_kmh")
CHALLENGE_BASICS = (
    *("grid", "storm", "fragility", "load_level", "voll", "bus_voll", "mixed_customers"),
    *("crews", "line_crews"),
)


class ScaledHurricaneProblem(HurricaneProblem):
    """A hurricane problem whose storms can be scaled to a stated amount of damage."""

    mean_lines_out: tuple[LineCount, LineCount] = parameter(
        (50.0, 54.0),
        "On the challenge presets, the least and the most lines that a storm puts out on average. "
        "The winds of a storm outside this range are scaled to its nearer end.",
        unit="lines",
    )
    collapse_factor: float = parameter(
        3.0,
        "On the challenge presets, the factor on the collapses that the fragility curves give.",
        unit="ratio",
        ge=0,
        le=100,
    )
    road_kmh: float = parameter(
        25.0,
        "On the challenge presets, the speed of a team on the roads after the storm.",
        unit="km/h",
        ge=1,
        le=1000,
    )

    def check_scaled_storms(self, switch: str) -> None:
        """Check that the problem suits scaled storms, and a loss that values all load alike.

        Args:
            switch: The parameter that asks for them, which the messages name.

        Raises:
            ValueError: If it does not.
        """
        if self.storm is None:
            raise ValueError(f"{switch} needs storm")
        if len(self.grid.dc_links):
            raise ValueError(f"{switch} cannot be used on a grid with DC links")
        if (self.bus_value != self.voll).any():
            raise ValueError(f"{switch} values all load at voll, so no bus may have its own value")
        least, most = self.mean_lines_out
        if least > most or most < 1:
            raise ValueError(
                "mean_lines_out must be the least and then the most, which is 1 or more"
            )

    def draw_scaled_storm(self, random: np.random.Generator, held_out: bool) -> ScaledStorm:
        """Draw a storm as `StormSupply.draw` does, and scale its winds to `mean_lines_out`."""
        strike = self.storms.draw(random, held_out)
        known = self._scaled_listed_storms if self.storms.listed else {}
        if strike.storm not in known:
            known[strike.storm] = scale_storm(
                self.storms.exposure, strike, self.mean_lines_out, self.collapse_factor
            )
        return known[strike.storm]

    @cached_property
    def _scaled_listed_storms(self) -> dict[Storm, ScaledStorm]:
        """Those of the listed storms that have been drawn so far."""
        return {}

    @property
    def drive_h_per_km(self) -> float:
        """On the challenge presets, the time that a team drives for each km as the crow flies."""
        return ROAD_FACTOR / self.road_kmh
