"""The parameters that `restoration` and `preparation` share (Arab, 2015, chapters 3 and 4)."""

from collections.abc import Iterable
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from gridward.envs.problem import Count, Dollars, DollarsByBus, GridField, Problem
from gridward.grid.downtime import Outage
from gridward.grid.network import Grid

THESIS_GRID = "thesis118"
RESIDENTIAL, INDUSTRIAL, COMMERCIAL, CRITICAL = 110.0, 3706.0, 6979.0, 10_000.0  # $/MWh
MAX_JOBS, MAX_HOURS = 60, 720
STARTUP_STEPS = 8
_MIXED_CLASSES = (
    INDUSTRIAL,
    RESIDENTIAL,
    COMMERCIAL,
    RESIDENTIAL,
    INDUSTRIAL,
    CRITICAL,
    RESIDENTIAL,
)
Crews = Annotated[Count, Field(ge=1, le=10_000)]


class HurricaneProblem(Problem):
    """A part is a bus, a branch or a unit, numbered through the three in that order.

    Crews repair buses and branches, which makes those jobs. Units return by themselves.
    """

    grid: GridField = Field(default=THESIS_GRID)  # type: ignore[assignment]
    horizon: Count = Field(default=120, ge=2, le=MAX_HOURS)
    load_level: float = Field(default=0.8, gt=0, le=3)
    voll: Dollars = RESIDENTIAL
    bus_voll: DollarsByBus | None = None
    mixed_customers: bool = False
    bus_crews: Crews = 12
    line_crews: Crews = 18
    wages: tuple[Dollars, Dollars, Dollars] = (60.0, 70.0, 80.0)
    line_wage_extra: Dollars = 5.0
    start_hour: Count = Field(default=8, ge=0, le=23)
    startup_cost: Dollars = 150.0
    startup_step: Dollars = 25.0
    shutdown_cost: Dollars = 250.0

    thesis_voll: ClassVar[dict[int, float]]

    @model_validator(mode="after")
    def _has_those_buses(self) -> Self:
        if not self.bus_value.any() or not self.grid.load_mw:
            raise ValueError(f"{self.grid.name} has no load of any value")
        return self

    @cached_property
    def load_mw(self) -> np.ndarray:
        return self.load_level * self.grid.buses.load_mw

    @cached_property
    def bus_value(self) -> np.ndarray:
        """The value of lost load at each bus."""
        value = np.resize(
            _MIXED_CLASSES if self.mixed_customers else self.voll, len(self.grid.buses)
        )
        thesis = (
            self.thesis_voll if self.grid.name == THESIS_GRID and not self.mixed_customers else {}
        )
        for bus, dollars in thesis.items() if self.bus_voll is None else self.bus_voll:
            value[self.grid.bus_index(bus)] = dollars
        return value

    @cached_property
    def first_line(self) -> int:
        return len(self.grid.buses)

    @cached_property
    def first_unit(self) -> int:
        return self.first_line + len(self.grid.branches)

    @cached_property
    def part_names(self) -> list[str]:
        units = (f"unit {number + 1}" for number in range(len(self.grid.generators)))
        return [
            *(f"bus {number}" for number in self.grid.buses.number),
            *self.grid.branch_names,
            *units,
        ]

    @cached_property
    def part_positions(self) -> np.ndarray:
        at, branches = self.grid.positions_km, self.grid.branches
        return np.vstack(
            [at, (at[branches.from_bus] + at[branches.to_bus]) / 2, at[self.grid.generators.bus]]
        )

    def parts(self, names: Iterable[str]) -> np.ndarray:
        """The parts with these names, which must be distinct and hold 1 to 60 jobs."""
        outages = [Outage.of(self.grid, name) for name in names]
        parts = np.array(
            [np.argmax([*o.buses, *o.branches, *o.units]) for o in outages], dtype=np.int64
        )
        if len(set(parts)) < len(parts) or not 1 <= (parts < self.first_unit).sum() <= MAX_JOBS:
            raise ValueError(
                f"name each component once, with 1 to {MAX_JOBS} buses and lines among them"
            )
        return parts

    def nearest_parts(self, distance: np.ndarray, counts: tuple[int, int, int]) -> np.ndarray:
        """So many buses, lines and units: those of each kind with the least `distance`."""
        kinds = np.split(np.arange(len(distance)), [self.first_line, self.first_unit])
        return np.concatenate(
            [
                np.sort(kind[distance[kind].argsort()[:count]])
                for kind, count in zip(kinds, counts, strict=True)
            ]
        )

    @staticmethod
    def fit_counts(
        counts: tuple[int, ...], named: Iterable[Any] | None, grid: Grid
    ) -> tuple[int, ...]:
        """As many buses, lines and units as a preset counts or names, up to half of the grid's."""
        if isinstance(named, tuple):
            kinds = [name.partition(" ")[0] for name, *_ in named]
            buses, units = kinds.count("bus"), kinds.count("unit")
            counts = (buses, len(kinds) - buses - units, units)
        sizes = map(len, (grid.buses, grid.branches, grid.generators))
        return tuple(min(count, size // 2) for count, size in zip(counts, sizes, strict=True))

    def check_counts(self, counts: tuple[int, int, int]) -> None:
        sizes = tuple(map(len, (self.grid.buses, self.grid.branches, self.grid.generators)))
        if (
            any(not 0 <= n <= size for n, size in zip(counts, sizes, strict=True))
            or not 1 <= counts[0] + counts[1] <= MAX_JOBS
        ):
            raise ValueError(
                f"the counts must be within {self.grid.name}'s {sizes} buses, lines and units, "
                f"with 1 to {MAX_JOBS} buses and lines"
            )

    def crews_for(self, parts: np.ndarray) -> np.ndarray:
        return np.where(parts < self.first_line, self.bus_crews, self.line_crews)

    def hourly_wages(self, parts: np.ndarray, hours: int) -> np.ndarray:
        """Jobs by hours: the pay of the job's whole crew. Shifts start at 8, 16 and 24 h."""
        wage = np.take(self.wages, (self.start_hour - 8 + np.arange(hours)) % 24 // 8)
        return self.crews_for(parts)[:, None] * (
            wage + self.line_wage_extra * (parts >= self.first_line)[:, None]
        )

    def startup_costs(self, hours_off: np.ndarray) -> np.ndarray:
        return self.startup_cost + self.startup_step * (np.minimum(hours_off, STARTUP_STEPS) - 1)

    @cached_property
    def typical_loss(self) -> float:
        """The mean value of an hour of one bus's load."""
        return float((self.bus_value * self.load_mw).sum() / np.count_nonzero(self.load_mw))
