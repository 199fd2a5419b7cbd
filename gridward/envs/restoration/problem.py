"""The parameters of restoration. Hours count from 0 here, and from 1 in the thesis."""

from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

from gymnasium import spaces
from pydantic import Field, field_validator, model_validator

from gridward.envs.common.hurricane import (
    COMMERCIAL,
    CRITICAL,
    INDUSTRIAL,
    MAX_HOURS,
    THESIS_GRID,
    Crews,
    HurricaneProblem,
)
from gridward.envs.common.operation import LONG_AGO_H
from gridward.envs.observations import Column, Table
from gridward.envs.problem import Count, pairs
from gridward.grid.network import Grid

Hours = Annotated[Count, Field(ge=1, le=MAX_HOURS)]
OVERTIME = 3.0  # the wage factor past the horizon
LONGEST_OVERRUN = 3  # times the estimate

# Tables 3.1 to 3.3. The lines are the thesis's L1, L2, L10, L14 and L16.
THESIS_DAMAGE = (
    *(
        ("bus 1", 24),
        ("bus 2", 11),
        ("bus 3", 18),
        ("bus 4", 15),
        ("bus 5", 5),
        ("bus 8", 4),
        ("bus 11", 22),
    ),
    *(("1-2", 20), ("1-3", 18), ("4-11", 16), ("3-12", 10), ("11-13", 22)),
    *(("unit 1", 17), ("unit 2", 12), ("unit 3", 24), ("unit 5", 8)),
)


class RestorationProblem(HurricaneProblem):
    """The defaults are the thesis's case. `docs/tasks/restoration.md` describes each parameter."""

    crews: Crews = 125
    damage: Literal["random"] | tuple[tuple[str, Hours], ...] | None = None
    damage_counts: tuple[Count, Count, Count] = (7, 5, 4)
    repair_hours: tuple[Hours, Hours] = (4, 24)
    repair_spread: float = Field(default=0.0, ge=0, le=1)
    commitment: Literal["agent", "rule"] = "agent"
    solver_seconds: float = Field(default=300.0, gt=0, le=86_400)
    solver_gap: float = Field(default=0.01, ge=0, le=1)

    thesis_voll: ClassVar[dict[int, float]] = {1: COMMERCIAL, 4: CRITICAL, 11: INDUSTRIAL}
    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "paper": {},
        "small": {
            "grid": "thesis6",
            "damage": (("bus 3", 1), ("bus 6", 2), ("1-2", 2), ("unit 2", 1)),
            "bus_voll": {4: COMMERCIAL, 5: INDUSTRIAL},
            "crews": 24,
            "horizon": 6,
            "start_hour": 13,
            "solver_gap": 0,
        },
        "ranked": {
            "damage": "random",
            "damage_counts": (6, 14, 4),
            "mixed_customers": True,
            "crews": 42,
            "repair_spread": 0.3,
            "commitment": "rule",
            "horizon": 168,
        },
    }

    _read_damage = field_validator("damage", mode="before")(pairs)

    @classmethod
    def on_another_grid(cls, preset: dict[str, Any], grid: Grid, given: set[str]) -> dict[str, Any]:
        named = preset["damage"]
        fitted: dict[str, Any] = {
            "damage_counts": cls.fit_counts(preset["damage_counts"], named, grid)
        }
        if not isinstance(named, tuple):
            return fitted
        hours = [each for _, each in named]
        return fitted | {"damage": None, "repair_hours": (min(hours), max(hours)), "bus_voll": None}

    @model_validator(mode="after")
    def _can_be_repaired(self) -> Self:
        if self.crews < max(self.bus_crews, self.line_crews):
            raise ValueError(
                f"crews must be at least {max(self.bus_crews, self.line_crews)}, which "
                "one repair takes"
            )
        if self.repair_hours[0] > self.repair_hours[1]:
            raise ValueError("repair_hours must be the least and then the most")
        if self.listed is None:
            self.check_counts(self.damage_counts)
        if self.longest_h > self.horizon:
            raise ValueError(f"the horizon is shorter than a repair of {self.longest_h} hours")
        _ = self.jobs
        return self

    @cached_property
    def listed(self) -> dict[str, int] | None:
        """The damage, unless it is random."""
        if self.damage is None:
            return dict(THESIS_DAMAGE) if self.grid.name == THESIS_GRID else None
        if isinstance(self.damage, str):
            return None
        self.parts(name for name, _ in self.damage)
        return dict(self.damage)

    @cached_property
    def jobs(self) -> int:
        return (
            int((self.parts(self.listed) < self.first_unit).sum())
            if self.listed
            else sum(self.damage_counts[:2])
        )

    @property
    def longest_h(self) -> int:
        return max(self.listed.values()) if self.listed else self.repair_hours[1]

    @property
    def latest_h(self) -> int:
        """No episode lasts longer, since a repair that is due must start as soon as it can."""
        return self.horizon + self.jobs * self.longest_h * LONGEST_OVERRUN

    @cached_property
    def switches(self) -> int:
        """How many units the agent may switch."""
        return len(self.grid.generators) * (self.commitment == "agent")

    @property
    def cost_scale(self) -> float:
        return self.typical_loss * self.longest_h * self.jobs

    def action_space(self) -> spaces.Discrete:
        return spaces.Discrete(self.jobs + 1 + (self.switches and self.switches + 1))

    def observation_tables(self) -> dict[str, Table]:
        generators, hours = (
            self.grid.generators,
            Column(self.longest_h * LONGEST_OVERRUN, scale=self.longest_h, whole=True),
        )
        most = float(
            2 * (self.bus_value @ self.load_mw + abs(generators.price) @ generators.capacity_mw)
        )
        saving = Column(most, -most, scale=3 * self.typical_loss)
        jobs = {
            "part": Column(self.first_unit, whole=True),
            "crews": Column(max(self.bus_crews, self.line_crews), whole=True),
            "estimate_h": hours,
            "waiting": Column(),
            "worked_h": hours,
            "repaired": Column(),
            "saving_next": saving,
            "saving_last": saving,
        }
        units = {
            "on": Column(),
            "chosen": Column(),
            "hours": Column(LONG_AGO_H, whole=True),
            "output_mw": Column(generators.capacity_mw.max() + 1e-3),
            "back_in_h": hours,
        }
        status = {
            "hour": Column(self.latest_h, scale=self.horizon, whole=True),
            "free_crews": Column(self.crews, whole=True),
            "wage": Column(OVERTIME * max(self.wages), scale=max(*self.wages, 1.0)),
        }
        return {
            "jobs": Table(self.jobs, jobs),
            "units": Table(len(generators), units),
            "status": Table(None, status),
        }
