"""The parameters and presets of a patrol."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from gridward.envs.common.modes import refuse_unused
from gridward.envs.parameters import parameter
from gridward.envs.patrol.airspace import PAPER_GRID
from gridward.envs.patrol.columns import MAX_WEIGHT
from gridward.envs.patrol.uavs import Uav
from gridward.envs.problem import Chance, Count, GridField, Problem

MAX_UAVS = 32  # The visits to a point at one step are the bits of a 32-bit word.
FEWEST_REGION_POINTS = 4

_ONLY_WITH_REGIONS = ("endurance", "wind_speed", "wind_shift_chance")
_ONLY_WITHOUT_REGIONS = (
    "segments",
    "climb",
    "k",
    "tr",
    "required_surveilled",
    "required_resilient",
    "repeat",
    "line_weights",
    "cluster_distance",
    "solver_seconds",
)
_CHALLENGE = {
    "grid": "houston",
    "region_points": 144,
    "stations": 5,
    "uavs": 12,
    "period": 41,
    "tc": 16,
    "load_spread": 0.3,
    "failure_chance": 0.002,
    "wind_speed": 12,
    "wind_shift_chance": 0.04,
}


class PatrolParameters(Problem):
    """The fields of `PatrolProblem`, which checks them against the grid and derives the rest."""

    grid: GridField = parameter(PAPER_GRID, "The grid whose lines are patrolled.")
    segments: Count | None = parameter(
        None,
        "The segments of all lines together, each of which takes one step to fly. Every branch "
        "needs one, and they may make up to 8,000 points. None gives 3.25 per branch.",
        unit="segments",
    )
    climb: float = parameter(
        0.05,
        "The terrain's roughness, where 0 is flat. Heights lie within this of zero, and a segment "
        "multiplies the flying cost by e to the power of the height gained.",
        unit="log ratio",
        ge=0,
        le=0.5,
    )
    stations: Count | tuple[int, ...] | None = parameter(
        None,
        "The number of refuelling stations, which are then sited to keep trips short, or a list "
        "of the buses that they stand beside. None gives one per 30 buses, rounded up.",
        unit="stations",
    )
    uavs: Count | tuple[Uav, ...] = parameter(
        5,
        "Up to 32 UAVs. A number takes the paper's five in turn. A list gives each as (start "
        "point, fuel, capacity, flying cost, hovering cost), with points counted from 1 and costs "
        "in fuel per step.",
        unit="UAVs",
    )
    period: Count = parameter(
        91,
        "The length of the patrol, the paper's S. The starting points are step 1.",
        unit="steps",
        ge=2,
        le=1000,
    )
    tc: Count = parameter(
        25,
        "A point is surveilled if every window of this many steps holds a visit. It may not "
        "exceed `period`.",
        unit="steps",
        ge=2,
    )
    k: Count = parameter(
        2,
        "The losses that a resilient point withstands: k + 1 different UAVs must visit it within "
        "`tr` steps of each visit.",
        unit="UAVs",
        ge=0,
        lt=MAX_UAVS,
    )
    tr: Count = parameter(
        45,
        "The time after each visit within which a resilient point sees k + 1 different UAVs, "
        "counting the one that made the visit. It must be less than `period`.",
        unit="steps",
        ge=1,
    )
    required_surveilled: Chance = parameter(
        0.8,
        "The share of criticality that must be surveilled, for `requirements_met`, `z3` and "
        "`fewest-uavs`. The cost does not depend on it.",
        unit="share",
    )
    required_resilient: Chance = parameter(
        0.5, "Likewise, the share of criticality that must be resilient.", unit="share"
    )
    repeat: bool = parameter(
        False,
        "Whether the plan must be fit to repeat (section III-G), so that windows wrap round the "
        "end. A UAV counts in those only if it ends at its start with at least its starting fuel, "
        "and the requirements need all to.",
    )
    line_weights: tuple[Annotated[int, Field(ge=1, le=MAX_WEIGHT)], ...] | None = parameter(
        None,
        "Your own criticality for each branch, from 1 to 1,000, with `load_spread` at 0. None "
        "takes the levels of the N-1 performance index.",
        unit="weight",
    )
    index_exponent: Count = parameter(
        1,
        "The paper's n: a line's performance index sums every line's loading after its loss, to "
        "the power 2n.",
        unit="exponent",
        ge=1,
        le=5,
    )
    cluster_distance: float = parameter(
        0.15,
        "The paper's D: how far a line's performance index may lie from the mean of its level, as "
        "a share of the index's range.",
        unit="share",
        ge=0.02,
        le=1,
    )
    failure_chance: float = parameter(
        0.0,
        "The chance, for each UAV at each step after the first, that it fails for good.",
        unit="probability",
        ge=0,
        le=0.5,
    )
    load_spread: float = parameter(
        0.0,
        "The standard deviation of each bus's log load between episodes, which varies the lines' "
        "criticality.",
        unit="log ratio",
        ge=0,
        le=1,
    )
    solver_seconds: float = parameter(
        600.0, "Z3's time limit for one plan.", unit="s", gt=0, le=86_400
    )
    region_points: Count | None = parameter(
        None,
        "The points of a region that is drawn anew for each episode, with its stations and fleet. "
        "The cost is then the share of criticality that is stale, `period` is at most 60, and "
        "`uavs` and `stations` are numbers. None patrols the whole grid, as the paper does.",
        unit="points",
        ge=FEWEST_REGION_POINTS,
        le=256,
    )
    endurance: Count = parameter(
        40,
        "With `region_points`, the most flight that a UAV's fuel gives. Each has from half of this "
        "to all of it, or more if it could not otherwise reach the whole region.",
        unit="steps",
        ge=4,
        le=1000,
    )
    wind_speed: Count = parameter(
        0,
        "With `region_points`, the strongest wind. Each wind has from half of this to all of it.",
        unit="m/s",
        ge=0,
        le=30,
    )
    wind_shift_chance: Chance = parameter(
        0.0,
        "With `region_points`, the chance at each step of a new wind, from any direction. "
        "It changes nothing if `wind_speed` is 0.",
        unit="probability",
    )

    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "paper": {},
        "small": {
            "grid": "thesis6",
            "segments": 8,
            "uavs": (Uav(1, 60, 100, 15, 3), Uav(6, 90, 90, 12, 6)),
            "period": 8,
            "tc": 4,
            "k": 1,
            "tr": 5,
            "required_surveilled": 0.5,
            "required_resilient": 0.25,
        },
        "ranked": {
            "grid": "ieee30",
            "uavs": 6,
            "k": 1,
            "failure_chance": 0.002,
            "load_spread": 0.3,
            "required_surveilled": 0.6,
            "required_resilient": 0.3,
        },
        "ieee118": {
            "grid": "ieee118",
            "uavs": 24,
            "k": 1,
            "required_surveilled": 0.6,
            "required_resilient": 0.3,
        },
        "challenge": _CHALLENGE,
        "unseen": _CHALLENGE | {"grid": "texas123"},
    }

    @model_validator(mode="after")
    def _has_no_unused_parameter(self) -> Self:
        if self.region_points is None:
            refuse_unused(self, _ONLY_WITH_REGIONS, "can be set only with region_points")
        else:
            refuse_unused(self, _ONLY_WITHOUT_REGIONS, "can be set only without region_points")
        return self
