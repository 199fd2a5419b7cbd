"""The parameters of weekly maintenance. States count from 0 here, and from 1 in the thesis."""

from functools import cached_property, lru_cache
from typing import Any, ClassVar, Self

import numpy as np
from gymnasium import spaces
from pydantic import Field, field_validator, model_validator

from gridward.envs.observations import Column, Table
from gridward.envs.problem import Chance, Count, Dollars, DollarsByBus, GridField, Problem, Rates
from gridward.grid.downtime import Operation, Outage, busiest_branch
from gridward.grid.load_profile import rts_load
from gridward.grid.network import Grid
from gridward.hazards.climate import check_rates
from gridward.hazards.fragility import period_survival

STATES = ("new", "worn", "badly_worn", "failed", "storm_damaged")
NEW, FAILED, STORM_DAMAGED = 0, 3, 4
ACTIONS = ("NA", "PM", "CM", "RS")
NOTHING = 0
RENEWAL = np.array([1, 1, 1, 2, 3])  # the action that makes each state new

# Months are four weeks long with June from week 23. January and December take the spare weeks.
MONTH_OF_WEEK = np.clip((np.arange(52) - 2) // 4, 0, 11)
# Section 5.4 gives these per week.
THESIS_RATES = tuple(4 * rate for rate in (0, 0, 0, 0, 0, 0.027, 0.042, 0.1, 0.062, 0.25, 0.01, 0))
THESIS_VOLL = {4: 6979.0, 5: 3706.0}


class MaintenanceProblem(Problem):
    """The defaults are the thesis's case. `docs/tasks/maintenance.md` describes each parameter."""

    grid: GridField = Field(default="thesis6")  # type: ignore[assignment]
    component: str | None = None
    voll: Dollars = 110.0
    bus_voll: DollarsByBus | None = None
    weeks: Count = Field(default=52, ge=1, le=2600)
    first_week: Count = Field(default=1, ge=1, le=52)
    initial_state: Count = Field(default=1, ge=1, le=5)
    failure_chance: tuple[Chance, Chance, Chance] = (0.005, 0.01, 0.015)
    wear_chance: tuple[Chance, Chance, Chance] = (0.01, 0.02, 0.025)
    monthly_rates: Rates = THESIS_RATES
    storm_survival: Chance = 0.65
    preventive_cost: tuple[Dollars, Dollars, Dollars] = (1200.0, 1200.0, 2500.0)
    corrective_cost: Dollars = 7000.0
    restoration_cost: Dollars = 12000.0
    terminal_cost: tuple[Dollars, Dollars, Dollars, Dollars, Dollars] = (0.0, 0.0, 0.0, 0.0, 0.0)

    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "paper": {},
        "small": {
            "weeks": 6,
            "first_week": 36,
            "failure_chance": (0.02, 0.1, 0.3),
            "wear_chance": (0.3, 0.3, 0.3),
        },
        "ranked": {
            "failure_chance": (0.005, 0.02, 0.1),
            "wear_chance": (0.15, 0.1, 0.1),
        },
    }

    @field_validator("monthly_rates")
    @classmethod
    def _whole_years(cls, rates: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(check_rates(rates).tolist())

    @model_validator(mode="after")
    def _fits_grid(self) -> Self:
        Outage.of(self.grid, self.component)
        for bus, _ in self.bus_voll or ():
            self.grid.bus_index(bus)
        return self

    @classmethod
    def on_another_grid(cls, preset: dict[str, Any], grid: Grid, given: set[str]) -> dict[str, Any]:
        return {"component": busiest_branch(grid)}

    @property
    def component_name(self) -> str:
        return self.component or self.grid.branch_names[0]

    @cached_property
    def calendar(self) -> np.ndarray:
        """For each step, the weeks since the first year began."""
        return self.first_week - 1 + np.arange(self.weeks)

    @cached_property
    def storm_rate(self) -> np.ndarray:
        """The mean number of hurricanes in each week."""
        year, week = np.divmod(self.calendar, 52)
        month = MONTH_OF_WEEK[week]
        rates = np.take(self.monthly_rates, 12 * year + month, mode="wrap")
        return rates / np.bincount(MONTH_OF_WEEK)[month]

    @cached_property
    def damage_chance(self) -> np.ndarray:
        """One less Eq. 5.2, for each week."""
        return 1 - period_survival(self.storm_rate, self.storm_survival)

    @cached_property
    def yearly_operation(self) -> np.ndarray:
        """The grid's cost in each week of the year: one row with the component, one without."""
        default = THESIS_VOLL if self.grid.name == "thesis6" else {}
        by_bus = default if self.bus_voll is None else dict(self.bus_voll)
        voll = tuple(by_bus.get(bus, self.voll) for bus in self.grid.buses.number.tolist())
        return np.array([_weekly_costs(self.grid, voll, c) for c in (None, self.component_name)])

    @cached_property
    def downtime_cost(self) -> np.ndarray:
        """For each week. An outage that relieves congestion earns nothing: switching could too."""
        with_it, without = self.yearly_operation
        return np.maximum(without - with_it, 0.0).round(2)[self.calendar % 52]

    @cached_property
    def renewal_cost(self) -> np.ndarray:
        return np.array([*self.preventive_cost, self.corrective_cost, self.restoration_cost])

    @cached_property
    def ageing(self) -> np.ndarray:
        """A week's transitions between states if no storm does damage (Eqs. 5.4 to 5.7)."""
        matrix = np.eye(5)
        for state, (fails, wears) in enumerate(
            zip(self.failure_chance, self.wear_chance, strict=True)
        ):
            matrix[state, state] = (1 - fails) * (1 - wears)
            matrix[state, state + 1] += (1 - fails) * wears
            matrix[state, FAILED] += fails
        return matrix

    @property
    def cost_scale(self) -> float:
        return max(float(self.renewal_cost.max()), 1.0)

    def action_space(self) -> spaces.Discrete:
        return spaces.Discrete(len(ACTIONS))

    def observation_tables(self) -> dict[str, Table]:
        columns = {name: Column() for name in STATES} | {
            "week": Column(52, whole=True),
            "weeks_left": Column(self.weeks, whole=True),
            "damage_chance": Column(self.damage_chance.max()),
            "downtime_cost": Column(self.downtime_cost.max()),
        }
        return {"asset": Table(None, columns)}


@lru_cache(maxsize=32)
def _weekly_costs(grid: Grid, voll: tuple[float, ...], component: str | None) -> np.ndarray:
    operation = Operation(grid, np.array(voll))
    return operation.hourly_costs(Outage.of(grid, component), rts_load()).sum(axis=1)
