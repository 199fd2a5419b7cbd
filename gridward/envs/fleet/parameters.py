"""The parameters of a fleet, and its presets."""

from collections.abc import Mapping
from math import ceil
from typing import Any, ClassVar

from pydantic import field_validator

from gridward.envs.common.assets import AssetProblem, LogSpeed
from gridward.envs.common.storms import StormProblem
from gridward.envs.fleet.programme.parameters import CHALLENGE, UNSEEN, ProgrammeParameters
from gridward.envs.parameters import parameter
from gridward.envs.problem import Count, Dollars, GridField, fit_branches, names_or_count
from gridward.grid.catalogue import load_grid
from gridward.grid.network import Grid
from gridward.hazards.climate import US_RATE, ClimateName

MAX_ASSETS = 500


class FleetParameters(ProgrammeParameters, StormProblem, AssetProblem):
    """The base of `FleetProblem` that declares its parameters, and fits a preset to a grid."""

    grid: GridField = parameter("ieee39", "The grid whose branches are the assets.")
    assets: int | tuple[str, ...] | None = parameter(
        None,
        "The branches that are assets: a list of names such as `3-4`, or a number of the "
        "highest-rated ones. None takes them all, up to the 500 highest-rated. Under `storm`, "
        "branches are ranked by their chance of damage instead. In a programme, None leaves out "
        "the transformers.",
        unit="branches",
    )
    years: Count = parameter(
        10, "The length of an episode, which has two rounds a year.", unit="years", ge=1, le=30
    )
    budget: Dollars = parameter(
        200_000.0,
        "The money for inspection, maintenance and hardening. What a year leaves unspent lapses, "
        "except in a programme, which saves it.",
        unit="$/year",
    )
    crews: Count = parameter(
        12,
        "The crews, each of which can inspect or harden one asset in a round.",
        unit="crews",
        ge=1,
        le=2 * MAX_ASSETS,
    )
    climate: ClimateName = parameter(
        "enso",
        "How the hurricane rate varies by year: not at all (`constant`), in a fixed five-year "
        "cycle (`cycle`), or with each year's random ENSO phase (`enso`).",
    )
    hurricane_rate: float | None = parameter(  # type: ignore[assignment]
        US_RATE / 12,
        "The long-run mean number of hurricanes. The default is 1.64 a year. Under `storm` it "
        "counts those that reach the grid, and None means the generator's own rate, or one in four "
        "years for listed storms.",
        unit="storms/month",
        ge=0,
        le=4,
    )
    storm_radius_km: float = parameter(
        200.0,
        "The distance from a storm's centre at which its gust has fallen to 61% of the peak.",
        unit="km",
        ge=1,
        le=1e5,
    )
    strength: LogSpeed = parameter(
        4.2,
        "The mean logarithm of the wind speed that an asset withstands as built.",
        unit="log speed",
    )
    hardened_strength: LogSpeed = parameter(
        4.7, "An asset's strength while it is hardened.", unit="log speed"
    )
    hardening_cost: Dollars = parameter(10_000.0, "The cost of hardening an asset once.", unit="$")
    hardening_years: Count = parameter(
        2,
        "How long a hardening lasts, from the start of the round in which it is done.",
        unit="years",
        ge=1,
        le=30,
    )
    wear_speed: float = parameter(
        0.5, "The factor on each monthly chance of wear in Eq. 6.24.", unit="ratio", ge=0, le=10
    )
    overlap_hours: float = parameter(
        24.0, "How long the outages that one storm causes coincide.", unit="h", ge=0, le=8760
    )

    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "ranked": {},
        "small": {
            "grid": "thesis6",
            "assets": ("1-2", "1-4", "2-4"),
            "years": 2,
            "budget": 12_000,
            "crews": 1,
            "wear_speed": 2,
        },
        "ieee118": {"grid": "ieee118", "budget": 800_000, "crews": 48},
        "challenge": CHALLENGE,
        "unseen": UNSEEN,
    }

    _read_assets = field_validator("assets", mode="before")(names_or_count)

    @classmethod
    def on_another_grid(cls, preset: dict[str, Any], grid: Grid, given: set[str]) -> dict[str, Any]:
        """Keep a preset's assets by name if `grid` has them all, and otherwise by their number."""
        return {"assets": preset["assets"] and fit_branches(preset["assets"], grid)}

    @classmethod
    def under_storms(cls, preset: dict[str, Any], grid: Grid) -> dict[str, Any]:
        """Let the storms come at their own rate, and not at that of the whole coast."""
        return {"hurricane_rate": None}

    @classmethod
    def _values_for_grid(cls, preset: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Under `storm`, also give each asset as much money and crew time as the preset does."""
        values = super()._values_for_grid(preset, parameters)
        if parameters.get("storm") is None:
            return values
        own = cls.preset_values(preset)
        assets = {**own, **parameters, **values}["assets"]
        try:
            count = asset_count(names_or_count(assets), values["grid"])
        except ValueError:
            return values  # Validation will say what is wrong with `assets`.
        growth = min(max(count, 1), MAX_ASSETS) / asset_count(own["assets"], load_grid(own["grid"]))
        scaled = {"budget": round(growth * own["budget"]), "crews": ceil(growth * own["crews"])}
        return values | {name: value for name, value in scaled.items() if name not in parameters}


def asset_count(assets: int | tuple[str, ...] | None, grid: Grid) -> int:
    """The number of assets that the parameter `assets` asks for."""
    if assets is None:
        return min(len(grid.branches), MAX_ASSETS)
    return len(assets) if isinstance(assets, tuple) else assets
