"""The parameters and presets of outage identification."""

from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from gridward.envs.common.modes import refuse_unused
from gridward.envs.parameters import parameter
from gridward.envs.problem import Count, GridField, Problem

MAX_OUTAGES = 30
_IDENTIFICATION_ONLY = (
    "min_outages",
    "max_outages",
    "flow",
    "check_cost",
    "population",
    "generations",
)
_SEARCH_ONLY = (
    "area_centre_bus",
    "storm_cells",
    "swath_length_km",
    "swath_width_km",
    "trip_chance_inside",
    "trip_chance_outside",
    "measured_share",
    "shift_min",
    "read_min",
)
_CHALLENGE = {"grid": "houston", "area_lines": 192, "noise": 0.5}


class OutageParameters(Problem):
    """The fields of `OutageProblem`, which checks them against the grid and derives the rest."""

    grid: GridField = parameter(
        "ieee14", "The grid, by name or as a file. It must be connected, and must not be radial."
    )
    min_outages: Count = parameter(
        1,
        "The fewest lines that trip. Their number is uniform from this to `max_outages`.",
        unit="lines",
        ge=0,
        le=MAX_OUTAGES,
    )
    max_outages: Count = parameter(
        5,
        "The most lines that trip. At least 1% of the sets of this many lines that can trip must "
        "leave the grid connected.",
        unit="lines",
        ge=1,
        le=MAX_OUTAGES,
    )
    noise: float = parameter(
        0.01,
        "The standard deviation of the random change in each bus's injection between the two "
        "snapshots, over the mean absolute injection. In a search, that of a line's measurement, "
        "over the mean flow.",
        unit="ratio",
        ge=0,
        le=2,
    )
    load_spread: float = parameter(
        0.1,
        "The standard deviation of the logarithm of each bus's load, between episodes.",
        unit="ratio",
        ge=0,
        le=1,
    )
    flow: Literal["dc", "ac"] = parameter(
        "dc",
        "The power flow that gives the angles: `dc` or `ac`. With `ac` they come from pandapower, "
        "so the agent's linear model is wrong, and outages without an AC solution are drawn again.",
    )
    check_cost: float = parameter(
        0.2,
        "The cost of checking one line, where each wrong line in the submission costs 1.",
        unit="lines",
        ge=0,
        le=100,
    )
    population: Count = parameter(
        100,
        "The sets of lines that each of the five evolutionary searches tries in a generation. It "
        "does not change the episodes.",
        unit="sets",
        ge=4,
        le=10_000,
    )
    generations: Count = parameter(
        200,
        "The generations that each of the five evolutionary searches runs for. It does not change "
        "the episodes.",
        unit="generations",
        ge=1,
        le=10_000,
    )
    area_lines: Count | None = parameter(
        None,
        "The lines in a storm-hit area that a crew must search, as in `challenge`. None gives the "
        "paper's problem, to which the parameters after this one do not apply.",
        unit="lines",
        ge=2,
        le=512,
    )
    area_centre_bus: Count | None = parameter(
        None,
        "The number of the bus at the area's centre. None gives the grid's median place.",
        unit="bus number",
    )
    storm_cells: Count = parameter(
        6,
        "The storm cells that have crossed the area side by side, each with one downburst. They "
        "must share its lines equally, with at most 64 for each.",
        unit="cells",
        ge=1,
        le=32,
    )
    swath_length_km: float = parameter(
        18.0, "The length of a downburst's swath.", unit="km", ge=0.1, le=1000
    )
    swath_width_km: float = parameter(
        8.0, "The width of a downburst's swath.", unit="km", ge=0.1, le=1000
    )
    trip_chance_inside: float = parameter(
        0.9,
        "The chance that a line trips in the middle of a swath.",
        unit="probability",
        ge=0.001,
        le=0.999,
    )
    trip_chance_outside: float = parameter(
        0.1,
        "The chance that a line trips far from a swath.",
        unit="probability",
        ge=0.001,
        le=0.999,
    )
    measured_share: float = parameter(
        0.15,
        "The chance that a line's measurement still reaches the control room.",
        unit="probability",
        ge=0,
        le=1,
    )
    shift_min: Count = parameter(
        1440, "The length of the crew's shift.", unit="min", ge=1, le=10_000
    )
    read_min: Count = parameter(
        5, "The time to enter a substation and read its relays.", unit="min", ge=1, le=1000
    )

    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "paper": {},
        "ieee57": {"grid": "ieee57", "population": 500},
        "small": {
            "grid": "ieee6",
            "max_outages": 3,
            "noise": 0.1,
            "population": 20,
            "generations": 50,
        },
        "ranked": {"grid": "ieee118", "noise": 0.1, "population": 500},
        "challenge": _CHALLENGE,
        "unseen": _CHALLENGE | {"grid": "texas2000", "area_centre_bus": 5425},
    }

    @model_validator(mode="after")
    def _has_no_unused_parameter(self) -> Self:
        if self.area_lines is None:
            refuse_unused(self, _SEARCH_ONLY, "counts only with area_lines")
        else:
            refuse_unused(self, _IDENTIFICATION_ONLY, "counts only without area_lines")
        return self
