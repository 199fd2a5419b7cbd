"""The parameters that `restoration` and `preparation` share (Arab, 2015, chapters 3 and 4).

A *part* is anything that a hurricane can damage: a bus, a branch or a generating unit. Parts have
one index, which runs from 0 through the buses, then the branches, and then the units. A *job* is
the repair of a bus or a branch, which takes crews. Units return to service by themselves.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from gridward.envs.common.driving import drive_hours
from gridward.envs.common.intact import NETWORK_CAUSE, shedding_warning
from gridward.envs.common.storms import StormProblem
from gridward.envs.observations import Column
from gridward.envs.parameters import parameter
from gridward.envs.problem import Count, Dollars, DollarsByBus, GridField
from gridward.envs.topology import Topology, on_buses
from gridward.grid.dispatch import Dispatcher
from gridward.grid.downtime import Outage
from gridward.grid.geography import project
from gridward.grid.network import Grid

THESIS_GRID = "thesis118"
MAX_JOBS = 60
MAX_STORM_JOBS = 250  # This is the limit under a storm with a track.
MAX_HOURS = 720
HOURS_PER_DAY = 24
DAY_SHIFT_START_H = 8  # The first of the three shifts starts at this time of day.
SHIFT_LENGTH_H = 8
COLD_START_H = 8  # A start costs no more once the unit has been off for this long.

# The value of lost load (VOLL) of the thesis's four customer classes, in $/MWh.
RESIDENTIAL = 110.0
INDUSTRIAL = 3706.0
COMMERCIAL = 6979.0
CRITICAL = 10_000.0
_MIXED_CUSTOMER_VOLL = (
    INDUSTRIAL,
    RESIDENTIAL,
    COMMERCIAL,
    RESIDENTIAL,
    INDUSTRIAL,
    CRITICAL,
    RESIDENTIAL,
)

Crews = Annotated[Count, Field(ge=1, le=10_000)]


def crews_per_job(default: int, kind: str) -> Any:
    """Declare `bus_crews` or `line_crews`, whose defaults differ between the two tasks."""
    return parameter(default, f"The crews that the repair of one {kind} takes.", unit="crews")


class HurricaneProblem(StormProblem):
    """A grid, its customers, and the prices of crews and of switching units.

    Attributes:
        thesis_voll: The buses of `thesis118` whose value of lost load is not `voll`, by bus
            number, in $/MWh. Each chapter of the thesis has its own.
    """

    grid: GridField = parameter(THESIS_GRID, "The grid that the hurricane strikes.")
    horizon: Count = parameter(
        120, "The time allowed for repairs after landfall.", unit="h", ge=2, le=MAX_HOURS
    )
    load_level: float = parameter(
        0.8,
        "The load in every hour, as a share of the grid's peak load.",
        unit="ratio",
        gt=0,
        le=3,
    )
    voll: Dollars = parameter(
        RESIDENTIAL,
        "The value of lost load at every bus that has no value of its own.",
        unit="$/MWh",
    )
    bus_voll: DollarsByBus | None = parameter(
        None,
        "The value of lost load at particular buses, by bus number. None gives the thesis's values "
        "on `thesis118` without `mixed_customers`, and no such buses otherwise.",
        unit="$/MWh",
    )
    mixed_customers: bool = parameter(
        False,
        "Whether the buses take the values of the thesis's four customer classes in a repeating "
        "pattern, in place of `voll`.",
    )
    bus_crews: Crews = crews_per_job(12, "bus")
    line_crews: Crews = crews_per_job(18, "line")
    wages: tuple[Dollars, Dollars, Dollars] = parameter(
        (60.0, 70.0, 80.0),
        "One crew's wage in the shifts that start at 08:00, 16:00 and midnight.",
        unit="$/h",
    )
    line_wage_extra: Dollars = parameter(
        5.0, "What a crew earns above the wage when it works on a line.", unit="$/h"
    )
    start_hour: Count = parameter(8, "The time of day at hour 0.", unit="h", ge=0, le=23)
    startup_cost: Dollars = parameter(
        150.0, "The cost of starting a unit that has been off for one hour.", unit="$"
    )
    startup_step: Dollars = parameter(
        25.0,
        "What each further hour off adds to the cost of a start, up to eight hours off.",
        unit="$/h",
    )
    shutdown_cost: Dollars = parameter(250.0, "The cost of stopping a unit.", unit="$")

    thesis_voll: ClassVar[dict[int, float]]

    @model_validator(mode="after")
    def _has_valuable_load(self) -> Self:
        # Reading `bus_value` also checks that the grid has the buses in `bus_voll`.
        if not self.bus_value.any() or not self.grid.load_mw:
            raise ValueError(f"{self.grid.name} has no load of any value")
        return self

    @cached_property
    def load_mw(self) -> np.ndarray:
        """The load at each bus, which is the same in every hour."""
        return self.load_level * self.grid.buses.load_mw

    @cached_property
    def bus_value(self) -> np.ndarray:
        """The value of lost load at each bus, in $/MWh."""
        pattern = _MIXED_CUSTOMER_VOLL if self.mixed_customers else self.voll
        value = np.resize(pattern, len(self.grid.buses))
        exceptions: Iterable[tuple[int, float]] = ()
        if self.bus_voll is not None:
            exceptions = self.bus_voll
        elif self.grid.name == THESIS_GRID and not self.mixed_customers:
            exceptions = self.thesis_voll.items()
        for bus_number, voll in exceptions:
            value[self.grid.bus_index(bus_number)] = voll
        return value

    @property
    def intact_grid_warning(self) -> str | None:
        """How much the cheapest dispatch of the intact grid sheds, if it sheds any."""
        grid = self.grid
        capacity_mw = grid.generators.capacity_mw
        no_bus_out = np.zeros(len(grid.buses), dtype=bool)
        dispatcher = Dispatcher(grid, self.load_mw, self.bus_value)
        hour = dispatcher.solve(grid.outage(), no_bus_out, 0 * capacity_mw, capacity_mw)
        cause = f"{NETWORK_CAUSE}, or some load is worth less than it costs to serve"
        return shedding_warning(grid, hour.lost_mw.sum(), self.load_mw.sum(), cause)

    @cached_property
    def typical_loss(self) -> float:
        """The cost of losing one bus's load, in $/h, as a mean over the buses that have load."""
        return float((self.bus_value * self.load_mw).sum() / np.count_nonzero(self.load_mw))

    @cached_property
    def first_line(self) -> int:
        """The part index of the first branch, which is also the number of buses."""
        return len(self.grid.buses)

    @cached_property
    def first_unit(self) -> int:
        """The part index of the first unit. Every part below it is repaired by crews."""
        return self.first_line + len(self.grid.branches)

    @cached_property
    def part_names(self) -> list[str]:
        """Each part's name, such as `bus 3`, `1-2` or `unit 2`."""
        buses = [f"bus {number}" for number in self.grid.buses.number]
        units = [f"unit {index + 1}" for index in range(len(self.grid.generators))]
        return [*buses, *self.grid.branch_names, *units]

    @cached_property
    def part_positions_km(self) -> np.ndarray:
        """Each part's place on the map. A branch is at its midpoint, and a unit at its bus."""
        buses = self.grid.positions_km
        if self.storm is not None:
            places = self.storms.exposure.coordinates
            buses = project(places.longitude, places.latitude)
        branches = self.grid.branches
        midpoints = (buses[branches.from_bus] + buses[branches.to_bus]) / 2
        return np.vstack([buses, midpoints, buses[self.grid.generators.bus]])

    @cached_property
    def longest_drive_h(self) -> int:
        """No drive takes longer. Crews drive only under a storm with a track."""
        if self.storm is None:
            return 0
        return drive_hours(float(np.hypot(*np.ptp(self.part_positions_km, axis=0))))

    def staging_bus(self, parts: np.ndarray, weights: np.ndarray) -> int:
        """The bus from which crews set out, which is the nearest to some parts' weighted centre."""
        if not weights.any():
            return 0
        centre_km = np.average(self.part_positions_km[parts], axis=0, weights=weights)
        offset_km = self.part_positions_km[: self.first_line] - centre_km
        return int(np.hypot(*offset_km.T).argmin())

    @cached_property
    def part_ends(self) -> np.ndarray:
        """The two end buses of each part below `first_unit`. A bus is both of its own ends."""
        buses = np.arange(self.first_line)
        branches = self.grid.branches
        return np.vstack([np.c_[buses, buses], np.c_[branches.from_bus, branches.to_bus]])

    def topology(self, seen: dict[str, np.ndarray]) -> Topology:
        parts = seen["jobs"]["part"].astype(int)
        job_ends = self.part_ends[parts]
        if self.storm is not None:
            job_ends[parts < self.first_line] = -1  # Every job is a line, so such a row is padding.
        return on_buses(self.grid, jobs=job_ends, units=self.grid.generators.bus)

    @cached_property
    def bus_degree(self) -> np.ndarray:
        """The number of branches that end at each bus."""
        return np.bincount(self.part_ends[self.first_line :].ravel(), minlength=self.first_line)

    def part_column(self) -> Column:
        """The observation column that says which part a job repairs."""
        return Column(
            self.first_unit,
            whole=True,
            unit="index",
            description="The job's bus or line, counted from 0 through the buses and then the "
            "branches.",
        )

    def parts(self, names: Iterable[str]) -> np.ndarray:
        """Look up parts by name.

        Args:
            names: Names such as `bus 3`, `1-2` or `unit 2`.

        Returns:
            The index of each part.

        Raises:
            GridwardError: If the grid has no part of one of the names.
            ValueError: If a part is named twice, or if the parts do not make 1 to 60 jobs.
        """
        outages = [Outage.of(self.grid, name) for name in names]
        # The outage of a bus also flags its branches and units, but the bus's own flag comes first.
        parts = np.array(
            [np.argmax([*outage.buses, *outage.branches, *outage.units]) for outage in outages],
            dtype=np.int64,
        )
        jobs = (parts < self.first_unit).sum()
        if len(set(parts)) < len(parts) or not 1 <= jobs <= MAX_JOBS:
            raise ValueError(
                f"name each component once, with 1 to {MAX_JOBS} buses and lines among them"
            )
        return parts

    @staticmethod
    def fit_counts(counts: tuple[int, ...], listed: object, grid: Grid) -> tuple[int, ...]:
        """Adapt the amount of damage in a preset to another grid.

        Args:
            counts: The preset's numbers of buses, lines and units.
            listed: The preset's `damage` or `forecast`. If that is a tuple of rows that each start
                with a part's name, those parts are counted in place of `counts`.
            grid: The other grid.

        Returns:
            The numbers of buses, lines and units, each at most half of what the grid has.
        """
        if isinstance(listed, tuple):
            kinds = [name.partition(" ")[0] for name, *_ in listed]
            buses = kinds.count("bus")
            units = kinds.count("unit")
            counts = (buses, len(kinds) - buses - units, units)
        sizes = _part_counts(grid)
        return tuple(min(count, size // 2) for count, size in zip(counts, sizes, strict=True))

    def check_counts(self, counts: tuple[int, int, int]) -> None:
        """Check that so many buses, lines and units can be damaged.

        Raises:
            ValueError: If the grid has too few of one kind, or if they do not make 1 to 60 jobs.
        """
        sizes = _part_counts(self.grid)
        buses, lines, _ = counts
        fits_grid = all(0 <= count <= size for count, size in zip(counts, sizes, strict=True))
        if not fits_grid or not 1 <= buses + lines <= MAX_JOBS:
            raise ValueError(
                f"the counts must be within {self.grid.name}'s {sizes} buses, lines and units, "
                f"with 1 to {MAX_JOBS} buses and lines"
            )

    def crews_for(self, parts: np.ndarray) -> np.ndarray:
        """The crews that the repair of each of these buses and lines takes."""
        return np.where(parts < self.first_line, self.bus_crews, self.line_crews)

    def shift_at(self, hour: int) -> int:
        """The shift that an hour of the episode falls in, as an index into `wages`."""
        return (self.start_hour - DAY_SHIFT_START_H + hour) % HOURS_PER_DAY // SHIFT_LENGTH_H

    def crew_wages(self, hours: int) -> np.ndarray:
        """One crew's wage for work on a bus, in $ for each of the first `hours`."""
        daily_shifts = [self.shift_at(hour) for hour in range(HOURS_PER_DAY)]
        return np.take(np.array(self.wages, float), daily_shifts)[np.arange(hours) % HOURS_PER_DAY]

    def hourly_wages(self, parts: np.ndarray, hours: int) -> np.ndarray:
        """Price an hour's work on each job, for all of the crews that the job takes.

        Args:
            parts: The bus or line of each job.
            hours: How many hours to price, from hour 0.

        Returns:
            The wages in $, as jobs by hours.
        """
        wage = self.crew_wages(hours)
        line_extra = self.line_wage_extra * (parts >= self.first_line)
        return self.crews_for(parts)[:, None] * (wage + line_extra[:, None])

    def bus_job_wages(self, hours: int) -> np.ndarray:
        """The wages for the repair of any bus, in $ for each of the first `hours`."""
        first_bus = np.array([0])
        return self.hourly_wages(first_bus, hours)[0]

    def startup_costs(self, hours_off: np.ndarray) -> np.ndarray:
        """The cost in $ of starting units that have been off for so many hours."""
        return self.startup_cost + self.startup_step * (np.minimum(hours_off, COLD_START_H) - 1)


def _part_counts(grid: Grid) -> tuple[int, int, int]:
    return len(grid.buses), len(grid.branches), len(grid.generators)
