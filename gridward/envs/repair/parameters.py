"""The parameters and presets of post-storm repair."""

from typing import Any, ClassVar, Literal, Self

from pydantic import field_validator, model_validator

from gridward.envs.common.driving import ROAD_FACTOR
from gridward.envs.common.modes import refuse_unused
from gridward.envs.common.storms import StormProblem
from gridward.envs.parameters import parameter
from gridward.envs.problem import Count, GridField, names_or_count

MAX_LINES = 250
MAX_SWITCHED_LINES = 16  # Switching tries every subset of the repaired lines.
TABLE_2_LINES = ("3-4", "3-18", "14-15", "15-16", "16-17", "16-19", "17-18")
_SCOUTING_ONLY = (
    *("scouts", "scout_speed_kmh", "assessment_h", "teamwork", "escalation"),
    *("work_sigma", "shared_error", "shared_range_km"),
)
_UNUSED_WITH_SCOUTING = (
    *("survey", "survey_crews", "gain", "line_speed_kmh", "severity", "damage_transformers"),
)
_CHALLENGE = {
    "grid": "houston",
    "storm": "generated",
    "scouting": True,
    "escalation": True,
    "damaged_lines": 72,
    "crews": 8,
    "road_speed_kmh": 20.0,
    "road_factor": ROAD_FACTOR,
    "survey_speed_kmh": 25.0,
}


class RepairParameters(StormProblem):
    """The fields of `RepairProblem`, which checks them against the grid and derives the rest."""

    grid: GridField = parameter("ieee39", "The grid that the storm damages.")
    damaged_lines: int | tuple[str, ...] = parameter(
        7,
        f"How many random branches each storm damages, up to {MAX_LINES}, or a list of the "
        "branches that every storm damages, such as `3-4,16-19`. Under `storm`, only "
        "`scouting` uses it.",
        unit="lines",
    )
    damage_transformers: bool = parameter(
        True, "Whether random damage may fall on branches with a transformer."
    )
    severity: Literal["light", "high"] = parameter(
        "light",
        "How bad the damage is (Table 4). With `light`, up to 10 components of a line have no or "
        "light damage. With `high`, up to 50 have light or heavy damage. It is not used under "
        "`storm`.",
    )
    survey: Literal["poor", "perfect"] = parameter(
        "poor",
        "How well the aerial survey classifies each component's damage: `poor` or `perfect` "
        "(Table 5).",
    )
    flow: Literal["dc", "lpac"] = parameter(
        "dc",
        "The power-flow model for the served load: `dc`, or `lpac`, which is about a thousand "
        "times slower to solve.",
    )
    switching: bool = parameter(
        False,
        "Whether a repaired line may stay open if that serves more load (Eq. 13). This allows at "
        f"most {MAX_SWITCHED_LINES} damaged lines.",
    )
    gain: Literal["exact", "bound"] = parameter(
        "exact",
        "How the column `gain_mw` is found: `exact` solves the grid once for each waiting line at "
        "each step, and `bound` gives an upper bound from one solve's prices. Under `lpac`, "
        "switching or DC links it is always exact. Costs do not depend on it.",
    )
    crews: Count = parameter(1, "The number of repair crews.", unit="crews", ge=1, le=20)
    survey_crews: Count = parameter(
        3, "The number of ground survey crews.", unit="crews", ge=1, le=MAX_LINES
    )
    depot: Count | None = parameter(
        None,
        "The bus where all crews start. None means bus 14 on a 39-bus grid that has one, and "
        "otherwise the most central bus.",
        unit="bus number",
    )
    survey_speed_kmh: float = parameter(
        12.0, "The speed of a survey crew as it inspects a line.", unit="km/h", ge=0.1, le=1000
    )
    road_speed_kmh: float = parameter(
        50.0, "The speed of every crew on its way to a line.", unit="km/h", ge=0.1, le=1000
    )
    road_factor: float = parameter(
        1.0, "The length of a road over the straight distance.", unit="ratio", ge=1, le=10
    )
    line_speed_kmh: float = parameter(
        20.0,
        "The speed of a repair crew along the line that it repairs, between components.",
        unit="km/h",
        ge=0.1,
        le=1000,
    )
    scouting: bool = parameter(
        False,
        "Whether a line's work is unknown until a crew or a scout that the agent sends has "
        "inspected it, as on the preset `challenge`. It needs `storm`, and every storm then "
        "damages `damaged_lines` lines. `survey` and `survey_crews` are not used, nor `gain` and "
        "`line_speed_kmh`. The parameters below count only with it.",
    )
    scouts: Count = parameter(
        1, "The number of scouts, who inspect but do not repair.", unit="scouts", ge=0, le=20
    )
    scout_speed_kmh: float = parameter(
        40.0,
        "The speed of a scout, who flies straight to a line and then along it.",
        unit="km/h",
        ge=0.1,
        le=1000,
    )
    assessment_h: float = parameter(
        0.25,
        "The time that an inspection takes, beyond that of passing along the line.",
        unit="h",
        ge=0.01,
        le=100,
    )
    work_sigma: float = parameter(
        1.0,
        "The standard deviation of the logarithm of a line's work, about its estimate.",
        unit="ratio",
        ge=0.01,
        le=2,
    )
    shared_error: float = parameter(
        0.5,
        "The share of that variance that two lines at one place have in common.",
        unit="ratio",
        ge=0,
        le=0.95,
    )
    shared_range_km: float = parameter(
        20.0,
        "The distance between two lines over which that share falls by a factor of e.",
        unit="km",
        ge=0.1,
        le=10_000,
    )
    teamwork: float = parameter(
        0.8,
        "A team of n crews works n to this power times as fast as one.",
        unit="exponent",
        ge=0,
        le=1,
    )
    escalation: bool = parameter(
        False,
        "Whether the harm of an outage grows as it lasts. An MWh that is lost t days after the "
        "storm then counts t times.",
    )

    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "paper": {},
        "table2": {"damaged_lines": TABLE_2_LINES},
        "small": {"grid": "ieee6", "damaged_lines": 4},
        "ranked": {"damaged_lines": 12, "severity": "high"},
        "crews": {"grid": "ieee118", "damaged_lines": 60, "severity": "high", "crews": 3},
        "challenge": _CHALLENGE,
        "unseen": _CHALLENGE | {"storm": "Ike 2008", "depot": 7397},
    }

    _count_or_names = field_validator("damaged_lines", mode="before")(names_or_count)

    @model_validator(mode="after")
    def _suits_scouting(self) -> Self:
        if not self.scouting:
            refuse_unused(self, _SCOUTING_ONLY, "counts only with scouting, which is not set")
            return self
        refuse_unused(self, _UNUSED_WITH_SCOUTING, "has no effect with scouting")
        if self.storm is None:
            raise ValueError("scouting needs storm, such as `generated`, which is not set")
        if not isinstance(self.damaged_lines, int):
            raise ValueError("with scouting, damaged_lines must be a number and not a list")
        return self
