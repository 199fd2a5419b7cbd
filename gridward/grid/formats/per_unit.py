"""Building a `Grid` from per-unit tables, as MATPOWER cases and CSV files give them.

`Grid` has MATPOWER's branch model, so these tables need no conversion. They do not go through
pandapower, whose converter would move a tap to the high-voltage end of its transformer, whichever
end the case puts it at.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from gridward.errors import GridwardError
from gridward.grid.completion import check_size, complete, counted
from gridward.grid.formats.conventions import (
    DEFAULT_MAX_VOLTAGE_PU,
    DEFAULT_MIN_VOLTAGE_PU,
    DEFAULT_PRICE,
    PLACEHOLDER_RATINGS_MVA,
    concatenate_generators,
    negative_loads_as_generators,
    unlimited_output,
    zero_unless,
)
from gridward.grid.geography import project
from gridward.grid.network import Branches, Buses, Generators, Grid

Columns = Mapping[str, np.ndarray]

# These are MATPOWER's codes for the type of a bus.
_LOAD_BUS = 1
_SLACK_BUS = 3
_ISOLATED_BUS = 4

_DROPPED = -1  # This stands for the row of a bus that is out of service.
_BUS_NUMBER_LIMIT = 2**53  # From here on, a float cannot hold every whole number.
_HOURS_PER_YEAR = 8760


class PerUnitCase(NamedTuple):
    """A case as it was read. Its columns have the names in `docs/your-grid.md`."""

    base_mva: float  # The base power of the per-unit values.
    buses: Columns
    branches: Columns
    generators: Columns


class _InputTable:
    """A table whose columns may be absent, and whose cells may be empty (NaN)."""

    def __init__(self, columns: Columns) -> None:
        self._columns = {name: np.asarray(column, float) for name, column in columns.items()}

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    def column(self, name: str, default: float | np.ndarray = np.nan) -> np.ndarray:
        """A column, with `default` wherever it is absent or empty."""
        given = self._columns.get(name, np.full(len(self), np.nan))
        return np.where(np.isnan(given), default, given)

    def in_service(self) -> np.ndarray:
        return self.column("in_service", 1) > 0

    def select(self, rows: np.ndarray) -> Self:
        """A table with only these rows, which are given by index or by flags."""
        return type(self)({name: column[rows] for name, column in self._columns.items()})


def from_tables(name: str, case: PerUnitCase, file_kind: str, ignored: list[str]) -> Grid:
    """Build a grid from what is in service in a case.

    Buses are sorted by number and branches by their ends. Generators keep the file's order.

    Args:
        name: The grid's name.
        case: The tables.
        file_kind: The words with which `Grid.source` begins, such as `A MATPOWER case`.
        ignored: Sentences on what the reader left out.

    Returns:
        The grid, checked and with its missing data derived.

    Raises:
        GridwardError: If the tables contradict each other, or their data are impossible.
    """
    buses = _InputTable(case.buses)
    branches = _InputTable(case.branches)
    generators = _InputTable(case.generators)
    check_size(name, len(buses), len(branches))
    source = (
        f"{file_kind}: {counted(len(buses), 'bus', 'buses')}, "
        f"{counted(len(branches), 'branch', 'branches')} and "
        f"{counted(len(generators), 'generator')}."
    )

    numbers = _checked_bus_numbers(name, buses.column("bus"))
    keep_bus = (buses.column("type", _LOAD_BUS) != _ISOLATED_BUS) & buses.in_service()
    bus_order = np.flatnonzero(keep_bus)[numbers[keep_bus].argsort()]
    row_of_number = dict.fromkeys(numbers.tolist(), _DROPPED)
    for row, number in enumerate(numbers[bus_order].tolist()):
        row_of_number[number] = row

    from_bus = _bus_rows(name, "branch", branches.column("from_bus"), row_of_number)
    to_bus = _bus_rows(name, "branch", branches.column("to_bus"), row_of_number)
    joins_two_buses = (from_bus != _DROPPED) & (to_bus != _DROPPED) & (from_bus != to_bus)
    keep_branch = branches.in_service() & joins_two_buses
    by_ends = np.lexsort((np.maximum(from_bus, to_bus), np.minimum(from_bus, to_bus)))
    branch_order = by_ends[keep_branch[by_ends]]

    generator_bus = _bus_rows(name, "generator", generators.column("bus"), row_of_number)
    keep_generator = generators.in_service() & (generator_bus != _DROPPED)

    buses = buses.select(bus_order)
    branches = branches.select(branch_order)
    generators = generators.select(keep_generator)
    notes: list[str] = []
    grid = Grid(
        name=name,
        base_mva=float(case.base_mva),
        buses=_buses(name, buses),
        branches=_branches(branches, from_bus[branch_order], to_bus[branch_order], buses),
        generators=_generators(generators, generator_bus[keep_generator], buses, notes),
        notes=tuple(notes),
        source=source,
        ignored=(
            *_out_of_service(keep_bus, "bus", "buses"),
            *_out_of_service(keep_branch, "branch", "branches"),
            *_out_of_service(keep_generator, "generator", "generators"),
            *ignored,
        ),
    )
    return complete(grid)


def _checked_bus_numbers(name: str, given: np.ndarray) -> np.ndarray:
    """The buses' numbers as integers. They must be whole, distinct and not negative."""
    valid = (given >= 0) & (given < _BUS_NUMBER_LIMIT) & (given == given.round())
    if not valid.all():
        raise GridwardError(
            f"{name}: a bus's number must be a whole number from 0, not {given[~valid][0]:g}."
        )
    distinct, counts = np.unique(given, return_counts=True)
    repeated = distinct[counts > 1]
    if len(repeated):
        raise GridwardError(f"{name} lists bus {repeated[0]:.0f} twice.")
    return given.astype(np.int64)


def _bus_rows(
    name: str, element: str, bus_numbers: np.ndarray, row_of_number: dict[int, int]
) -> np.ndarray:
    """Look up the bus that each branch or generator names. `element` says which, for the error."""
    rows = []
    for ordinal, number in enumerate(bus_numbers.tolist(), 1):
        if number not in row_of_number:
            raise GridwardError(
                f"{name}: {element} {ordinal} is at bus {number:g}, which is not listed."
            )
        rows.append(row_of_number[number])
    return np.array(rows, dtype=np.int64)


def _out_of_service(keep: np.ndarray, singular: str, plural: str) -> list[str]:
    """A sentence on how many rows of a table were dropped, if any were."""
    dropped = int((~keep).sum())
    return [f"{counted(dropped, singular, plural)} out of service."] if dropped else []


def _buses(name: str, buses: _InputTable) -> Buses:
    """The buses, placed by longitude and latitude if any has both, and otherwise by x and y."""
    longitude = buses.column("longitude")
    latitude = buses.column("latitude")
    if np.isnan(latitude + longitude).all():
        x_km = buses.column("x_km")
        y_km = buses.column("y_km")
    elif (np.abs(latitude) > 90).any():
        raise GridwardError(f"{name} has a latitude beyond 90. Are the two columns swapped?")
    else:
        x_km, y_km = project(longitude, latitude).T
    # A negative load becomes a generator, so it is taken off its bus.
    consuming = buses.column("load_mw", 0) >= 0
    min_voltage_pu = buses.column("min_voltage_pu")
    max_voltage_pu = buses.column("max_voltage_pu")
    return Buses(
        number=buses.column("bus"),
        base_kv=buses.column("base_kv", 0),
        load_mw=zero_unless(consuming, buses.column("load_mw", 0)),
        load_mvar=zero_unless(consuming, buses.column("load_mvar", 0)),
        shunt_mw=buses.column("shunt_mw", 0),
        shunt_mvar=buses.column("shunt_mvar", 0),
        min_voltage_pu=np.where(min_voltage_pu > 0, min_voltage_pu, DEFAULT_MIN_VOLTAGE_PU),
        max_voltage_pu=np.where(max_voltage_pu > 0, max_voltage_pu, DEFAULT_MAX_VOLTAGE_PU),
        x_km=x_km,
        y_km=y_km,
    )


def _branches(
    branches: _InputTable, from_bus: np.ndarray, to_bus: np.ndarray, buses: _InputTable
) -> Branches:
    """The branches, with NaN for each rating and length that is left to be derived."""
    stated_tap = branches.column("tap", 0)
    tap = np.where(stated_tap == 0, 1.0, stated_tap)  # MATPOWER writes 0 for a line.
    shift_deg = branches.column("shift_deg", 0)
    base_kv = buses.column("base_kv", 0)
    is_transformer = (tap != 1) | (shift_deg != 0) | (base_kv[from_bus] != base_kv[to_bus])
    rating_mw = branches.column("rating_mw")
    return Branches(
        from_bus=from_bus,
        to_bus=to_bus,
        resistance_pu=branches.column("resistance_pu", 0),
        reactance_pu=branches.column("reactance_pu"),
        charging_pu=branches.column("charging_pu", 0),
        tap=tap,
        shift_rad=np.radians(shift_deg),
        rating_mw=np.where(np.isin(rating_mw, PLACEHOLDER_RATINGS_MVA), np.nan, rating_mw),
        length_km=branches.column("length_km", np.where(is_transformer, 0.0, np.nan)),
        is_transformer=is_transformer,
    )


def _generators(
    generators: _InputTable, bus: np.ndarray, buses: _InputTable, notes: list[str]
) -> Generators:
    """The file's generators in its own order, and then one for each negative load.

    `bus` holds the row of each generator's bus. Whatever is assumed is appended to `notes`.
    """
    load_mw = buses.column("load_mw", 0)
    load_mvar = buses.column("load_mvar", 0)
    unlimited = unlimited_output(np.abs(load_mw).sum() + np.abs(load_mvar).sum())
    capacity_mw = generators.column("capacity_mw").clip(0, unlimited)

    dispatch_mw = generators.column("dispatch_mw")
    if np.isnan(dispatch_mw).any():
        dispatch_mw = _complete_dispatch(dispatch_mw, capacity_mw, load_mw.sum())
        notes.append("Dispatch is derived, in proportion to capacity.")
    if unpriced := int(np.isnan(generators.column("price")).sum()):
        notes.append(
            f"The price of {counted(unpriced, 'generator')} is taken as ${DEFAULT_PRICE}/MWh."
        )

    # Of several generators at a slack bus, only the first is the slack.
    _, first_at_each_bus = np.unique(bus, return_index=True)
    is_slack = np.zeros(len(generators), dtype=bool)
    is_slack[first_at_each_bus] = True
    is_slack &= buses.column("type", _LOAD_BUS)[bus] == _SLACK_BUS
    if len(generators) and not is_slack.any():
        notes.append("No generator is at a slack bus, so the largest takes up the imbalance.")

    ramp_mw = generators.column("ramp_mw")
    listed = Generators(
        bus=bus,
        dispatch_mw=dispatch_mw,
        min_mw=generators.column("min_mw", 0).clip(0, capacity_mw),
        capacity_mw=capacity_mw,
        price=generators.column("price", DEFAULT_PRICE),
        ramp_mw=np.where(ramp_mw > 0, ramp_mw.clip(max=unlimited), capacity_mw),
        min_up_h=generators.column("min_up_h", 1).clip(1, _HOURS_PER_YEAR),
        min_down_h=generators.column("min_down_h", 1).clip(1, _HOURS_PER_YEAR),
        min_mvar=generators.column("min_mvar", -unlimited).clip(-unlimited, unlimited),
        max_mvar=generators.column("max_mvar", unlimited).clip(-unlimited, unlimited),
        voltage_pu=generators.column("voltage_pu", 1),
        is_slack=is_slack,
        slack_angle_rad=np.radians(buses.column("angle_deg", 0))[bus] * is_slack,
    )

    negative = np.flatnonzero(load_mw < 0)
    if len(negative):
        notes.append(f"{counted(len(negative), 'negative load')} taken as generation.")
    from_loads = negative_loads_as_generators(negative, load_mw[negative], load_mvar[negative])
    return concatenate_generators([listed, from_loads])


def _complete_dispatch(
    dispatch_mw: np.ndarray, capacity_mw: np.ndarray, total_load_mw: float
) -> np.ndarray:
    """Have the generators whose dispatch is NaN share the rest of the load, by their capacity."""
    unstated = np.isnan(dispatch_mw)
    remaining_load_mw = total_load_mw - np.nansum(dispatch_mw)
    available_mw = max(capacity_mw[unstated].sum(), 1e-9)  # The floor avoids dividing by zero.
    loading = np.clip(remaining_load_mw / available_mw, 0, 1)
    return np.where(unstated, capacity_mw * loading, dispatch_mw)
