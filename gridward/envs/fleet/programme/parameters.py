"""The parameters that only a resilience programme has, and the presets that are programmes."""

from typing import Any

from gridward.envs.common.assets import LogSpeed
from gridward.envs.common.modes import refuse_unused
from gridward.envs.parameters import parameter
from gridward.envs.problem import Count, Dollars, Problem
from gridward.grid.dcflow import islands
from gridward.grid.network import Grid

CHALLENGE: dict[str, Any] = {
    "programme": True,
    "grid": "ieee57",
    "years": 4,
    "crews": 8,
    "budget": 46e6,
    "inspection_cost": 0.1e6,
    "hardening_cost": 6e6,
    "restoration_cost": 50_000.0,
    "voll": 10_000.0,
    "downtime_hours": 120.0,
    "discount": 1.0,
    "storm_radius_km": 200.0,
    "strength": 3.75,
    "hardened_strength": 4.6,
    "strength_sigma": 0.2,
}
UNSEEN: dict[str, Any] = CHALLENGE | {"storm_heading": 90.0, "storm_radius_km": 150.0}
MAX_CREWS = 32
MAX_BUSES = 500
# A programme has no use for these parameters of `FleetProblem`.
_UNUSED = (
    "storm",
    "wear_speed",
    "preventive_cost",
    "corrective_cost",
    "hardening_years",
    "overlap_hours",
)


class ProgrammeParameters(Problem):
    """The base of `FleetProblem` that adds a resilience programme."""

    programme: bool = parameter(
        False,
        "Whether the episode is a resilience programme, as on `challenge`: work is permanent, "
        "money can be saved, and a step gives every crew its job for a round.",
    )
    life_years: Count = parameter(
        60,
        "How long the grid stands as a programme leaves it.",
        unit="years",
        ge=0,
        le=100,
    )
    assessment_storms: Count = parameter(
        96,
        "The storms from which the losses in `life_years` are estimated when a programme ends.",
        unit="storms",
        ge=1,
        le=10_000,
    )
    renewal_cost: Dollars = parameter(
        12e6,
        "In a programme, what hardening a line of mean length costs extra if it is worn.",
        unit="$",
    )
    worn_strength: LogSpeed = parameter(
        3.6, "In a programme, a line's strength while it is worn.", unit="log speed"
    )
    batches: Count = parameter(
        6,
        "In a programme, the batches of poles from which the lines were built. Each may be faulty.",
        unit="batches",
        ge=1,
        le=100,
    )
    load_spread: float = parameter(
        0.5,
        "In a programme, the standard deviation of the logarithm of each bus's load from one "
        "episode to the next. The total stays the same.",
        unit="log ratio",
        ge=0,
        le=3,
    )
    rating_scale: float = parameter(
        2.0, "In a programme, the factor on every branch's rating.", unit="ratio", gt=0, le=100
    )
    storm_heading: float = parameter(
        0.0,
        "In a programme, the mean direction in which storms travel, clockwise from north.",
        unit="degrees",
        ge=0,
        le=360,
    )

    @property
    def can_start_from_history(self) -> bool:
        """Whether episodes can start from a history, as a programme's can."""
        return self.programme

    def _check_programme(self, grid: Grid, crews: int) -> None:
        """Refuse a parameter that would have no effect, and what a programme cannot play."""
        if not self.programme:
            own = ProgrammeParameters.model_fields
            refuse_unused(self, own, "counts only with programme, which challenge sets")
            return
        refuse_unused(self, _UNUSED, "counts only without programme, which challenge sets")
        if crews > MAX_CREWS:
            raise ValueError(f"a programme has at most {MAX_CREWS} crews, not {crews}")
        if len(grid.buses) > MAX_BUSES:
            raise ValueError(f"a programme has at most {MAX_BUSES} buses, not {len(grid.buses)}")
        if len(grid.dc_links) or len(set(islands(grid))) > 1:
            raise ValueError("a programme needs a grid that is one island, with no DC links")
        if not 0 < grid.buses.load_mw.clip(0).sum() <= grid.generators.capacity_mw.sum():
            raise ValueError("a programme needs a grid with load, and generators that can meet it")
