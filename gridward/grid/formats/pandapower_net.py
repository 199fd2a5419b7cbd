"""Turning a pandapower network into a `Grid`.

pandapower itself reduces the network to a per-unit model of buses and branches, so switches, tap
changers and three-winding transformers mean here what they mean there.

A bus is therefore counted in three ways. It has an index in `net.bus`, a model row in
pandapower's per-unit model, and a grid row in the `Grid`, which keeps only what is in service.
"""

import copy
import json
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gridward.errors import GridwardError
from gridward.grid.ac import quiet_pandapower
from gridward.grid.completion import check_size, complete, counted
from gridward.grid.formats.conventions import (
    DEFAULT_MAX_VOLTAGE_PU,
    DEFAULT_MIN_VOLTAGE_PU,
    concatenate_generators,
    negative_loads_as_generators,
    unlimited_output,
    zero_unless,
)
from gridward.grid.formats.pandapower_elements import (
    generators_in_table,
    numeric_column,
    stated_ratings,
)
from gridward.grid.network import Branches, Buses, Generators, Grid
from gridward.grid.pandapower_internals import Net, PerUnitModel, per_unit_model

# A network with one of these elements in service is refused.
_UNSUPPORTED = ("dcline", "line_dc", "tcsc", "svc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar")
# These elements become part of the grid, and are counted in `Grid.source`.
_MODELLED = (
    *("bus", "line", "trafo", "trafo3w", "impedance", "switch", "ext_grid", "gen", "sgen", "load"),
    *("shunt", "storage", "motor", "ward", "xward", "asymmetric_load", "asymmetric_sgen"),
)
# These tables are left out, and are named in `Grid.ignored` if they have any rows.
_UNUSED = ("controller", "measurement", "group", "pwl_cost")
_DROPPED = -1  # This stands for the grid row of a bus that the grid does not keep.


class _KeptBuses(NamedTuple):
    """Which buses of the per-unit model the grid keeps."""

    model_row: np.ndarray  # For each grid row, the bus's model row.
    number: np.ndarray  # For each grid row, the user's number for the bus.
    grid_row: np.ndarray  # For each model row, the bus's grid row, or `_DROPPED`.


def from_pandapower(net: Net, name: str | None = None) -> Grid:
    """Convert a pandapower network, and derive the data that it lacks.

    Args:
        net: The network, which is left unchanged.
        name: The grid's name. None takes the network's own, or `network` if it has none.

    Returns:
        The grid, with only what is in service.

    Raises:
        GridwardError: If the network is too large, has an element in service that Gridward does
            not model, or has impossible data.
    """
    name = name or net.name or "network"
    _check_supported(net, name)
    model = _reduce(net, name)
    branch_rows = _branches_in_service(net, model)
    kept = _kept_buses(net, model, branch_rows)
    counts = ", ".join(f"{len(net[table]):,} {table}" for table in _tables_in_use(net, _MODELLED))
    grid = Grid(
        name=name,
        base_mva=float(net.sn_mva),
        buses=_buses(net, model, kept),
        branches=_branches(net, model, kept, branch_rows),
        generators=_generators(net, model, kept),
        source=f"A pandapower network: {counts}.",
        ignored=tuple(_ignored(net)),
    )
    return complete(grid, _coordinates(net, model, kept))


def _tables_in_use(net: Net, tables: tuple[str, ...]) -> list[str]:
    """Those of these tables that the network has, and that have rows."""
    return [table for table in tables if table in net and len(net[table])]


def _check_supported(net: Net, name: str) -> None:
    check_size(name, len(net.bus), len(net.line) + len(net.trafo))
    for table in _tables_in_use(net, _UNSUPPORTED):
        if net[table].in_service.any():
            raise GridwardError(f"{name} has a {table} in service, which Gridward does not model.")


def _reduce(net: Net, name: str) -> PerUnitModel:
    """The per-unit model of a copy of the network, without its static generators."""
    net = copy.deepcopy(net)
    net.sgen["in_service"] = False  # pandapower would otherwise subtract them from the loads.
    try:
        with quiet_pandapower():
            return per_unit_model(net)
    except Exception as error:
        raise GridwardError(f"pandapower cannot convert {name}: {error}") from error


def _branch_ends(model: PerUnitModel) -> np.ndarray:
    """The model rows of each branch's from bus and to bus, of shape (branches, 2)."""
    from pandapower.pypower.idx_brch import F_BUS, T_BUS

    return model.branch[:, [F_BUS, T_BUS]].astype(int)


def _branches_in_service(net: Net, model: PerUnitModel) -> np.ndarray:
    """The rows of the model's branches that are in service and connected at both ends."""
    from pandapower.pypower.idx_brch import BR_STATUS

    bus_count = len(model.bus)
    ends = _branch_ends(model)
    in_service = model.branch[:, BR_STATUS] > 0
    is_live_bus = np.zeros(bus_count, dtype=bool)
    is_live_bus[model.bus_row[net.bus.index[net.bus.in_service]]] = True
    is_auxiliary = np.ones(bus_count, dtype=bool)
    is_auxiliary[model.bus_row[net.bus.index]] = False
    # pandapower hangs an open end on an auxiliary bus that has no other branch. An auxiliary bus
    # with several branches is the star point of a three-winding transformer.
    degree = np.bincount(ends[in_service].ravel(), minlength=bus_count)
    is_star_point = is_auxiliary & (degree > 1)
    connected = (is_live_bus | is_star_point)[ends].all(axis=1)
    from_bus, to_bus = ends.T
    return np.flatnonzero(in_service & connected & (from_bus != to_bus))


def _kept_buses(net: Net, model: PerUnitModel, branch_rows: np.ndarray) -> _KeptBuses:
    """Keep the buses in service in the order of their numbers, and then the star points.

    Buses that closed switches fuse take the lowest of their numbers, and star points take new ones.
    """
    user_numbers = _user_numbers(net)
    model_rows = model.bus_row[net.bus.index]
    in_service = net.bus.in_service.to_numpy(dtype=bool)
    number_of_row: dict[int, int] = {}
    for number, row in sorted(zip(user_numbers[in_service], model_rows[in_service], strict=True)):
        number_of_row.setdefault(row, number)
    star_points = np.setdiff1d(_branch_ends(model)[branch_rows], list(number_of_row))
    for number, row in enumerate(star_points, user_numbers.max() + 1):
        number_of_row[row] = number

    kept_rows = np.array(list(number_of_row))
    grid_row = np.full(len(model.bus), _DROPPED)
    grid_row[kept_rows] = np.arange(len(kept_rows))
    numbers = np.array(list(number_of_row.values()))
    return _KeptBuses(model_row=kept_rows, number=numbers, grid_row=grid_row)


def _user_numbers(net: Net) -> np.ndarray:
    """The buses' names if those are distinct whole numbers, and otherwise their indices."""
    names = [str(name).removesuffix(".0") for name in net.bus.name]
    are_numbers = all(name.isdecimal() for name in names)
    if are_numbers and len({int(name) for name in names}) == len(names):
        return np.array(names, dtype=np.int64)
    return np.array(net.bus.index, dtype=np.int64)


def _buses(net: Net, model: PerUnitModel, kept: _KeptBuses) -> Buses:
    """The buses, with NaN for their positions, which `complete` fills in."""
    from pandapower.pypower.idx_bus import BASE_KV, BS, GS, PD, QD

    bus = model.bus[kept.model_row]
    consuming = bus[:, PD] >= 0  # A negative load becomes a generator, so it is taken off its bus.
    min_voltage_pu = _voltage_limits(net, model, "min_vm_pu", DEFAULT_MIN_VOLTAGE_PU)
    max_voltage_pu = _voltage_limits(net, model, "max_vm_pu", DEFAULT_MAX_VOLTAGE_PU)
    return Buses(
        number=kept.number,
        base_kv=bus[:, BASE_KV],
        load_mw=zero_unless(consuming, bus[:, PD]),
        load_mvar=zero_unless(consuming, bus[:, QD]),
        shunt_mw=bus[:, GS],
        shunt_mvar=bus[:, BS],
        min_voltage_pu=min_voltage_pu[kept.model_row],
        max_voltage_pu=max_voltage_pu[kept.model_row],
        x_km=np.full(len(bus), np.nan),
        y_km=np.full(len(bus), np.nan),
    )


def _voltage_limits(net: Net, model: PerUnitModel, column: str, default_pu: float) -> np.ndarray:
    """The limit in this column of `net.bus`, for each model row."""
    given_pu = numeric_column(net.bus, column, np.nan)
    stated = (given_pu > 0) & (given_pu < 2)  # pandapower writes 0 and 2 for "no limit".
    limit_pu = np.full(len(model.bus), default_pu)
    limit_pu[model.bus_row[net.bus.index[stated]]] = given_pu[stated]
    return limit_pu


def _branches(net: Net, model: PerUnitModel, kept: _KeptBuses, rows: np.ndarray) -> Branches:
    """These rows of the model's branches, sorted by the numbers of their ends.

    Each rating and length that is left to be derived is NaN.
    """
    from pandapower.pypower.idx_brch import BR_B, BR_R, BR_X, SHIFT, TAP

    rating_mw = np.full(len(model.branch), np.nan)
    length_km = np.zeros(len(model.branch))
    is_transformer = np.zeros(len(model.branch), dtype=bool)
    for element, (start, stop) in model.branch_spans.items():
        rating_mw[start:stop] = stated_ratings(net, element)
        is_transformer[start:stop] = element in ("trafo", "trafo3w")
        if element == "line":
            length_km[start:stop] = net.line.length_km
    rating_mw = np.where(rating_mw > 0, rating_mw.round(6), np.nan)
    # Converters write 1 km for an unknown length. If no line has another, none is taken as known.
    if np.isin(length_km[rows], (0.0, 1.0)).all():
        length_km = np.where(is_transformer, 0.0, np.nan)

    ends = kept.grid_row[_branch_ends(model)]
    low_number, high_number = np.sort(kept.number[ends[rows]], axis=1).T
    rows = rows[np.lexsort((high_number, low_number))]
    from_bus, to_bus = ends[rows].T
    branch = model.branch[rows]
    return Branches(
        from_bus=from_bus,
        to_bus=to_bus,
        resistance_pu=branch[:, BR_R],
        reactance_pu=branch[:, BR_X],
        charging_pu=branch[:, BR_B],
        tap=np.where(branch[:, TAP] == 0, 1.0, branch[:, TAP]),
        shift_rad=np.radians(branch[:, SHIFT]),
        rating_mw=rating_mw[rows],
        length_km=length_km[rows],
        is_transformer=is_transformer[rows],
    )


def _generators(net: Net, model: PerUnitModel, kept: _KeptBuses) -> Generators:
    """External grids, generators, static generators and negative loads, in that order."""
    from pandapower.pypower.idx_bus import PD, QD

    unlimited = unlimited_output(np.abs(model.bus[:, [PD, QD]]).sum())
    grid_row_of_index = kept.grid_row[model.bus_row]
    tables = [
        generators_in_table(net, element, grid_row_of_index, unlimited)
        for element in ("ext_grid", "gen", "sgen")
    ]
    negative = (model.bus[:, PD] < 0) & (kept.grid_row != _DROPPED)
    from_loads = negative_loads_as_generators(
        kept.grid_row[negative], model.bus[negative, PD], model.bus[negative, QD]
    )
    return concatenate_generators([*tables, from_loads])


def _coordinates(net: Net, model: PerUnitModel, kept: _KeptBuses) -> np.ndarray:
    """The two coordinates in each kept bus's GeoJSON point, or NaN if it has no valid point."""
    coordinates = np.full((len(kept.number), 2), np.nan)
    if "geo" not in net.bus:
        return coordinates
    for index, geo in net.bus.geo.items():
        row = kept.grid_row[model.bus_row[index]]
        if row != _DROPPED:
            with suppress(KeyError, TypeError, ValueError):
                point = json.loads(geo) if isinstance(geo, str) else geo
                coordinates[row] = point["coordinates"][:2]
    valid = np.isfinite(coordinates).all(axis=1, keepdims=True)
    return np.where(valid, coordinates, np.nan)


def _ignored(net: Net) -> Iterator[str]:
    """Yield a sentence on each kind of thing in the network that the grid leaves out."""
    out_of_service = []
    for table in _tables_in_use(net, _MODELLED):
        if "in_service" in net[table]:
            count = int((~net[table].in_service.astype(bool)).sum())
            if count:
                out_of_service.append(f"{count:,} {table}")
    if out_of_service:
        yield f"Out of service: {', '.join(out_of_service)}."
    # A switch whose element type `et` is "b" joins two buses. Any other is at the end of a branch.
    open_switches = net.switch[~net.switch.closed.astype(bool) & (net.switch.et != "b")]
    if open_branches := len(open_switches.drop_duplicates(["et", "element"])):
        yield f"{counted(open_branches, 'branch', 'branches')} behind an open switch."
    if unused := _tables_in_use(net, _UNUSED):
        yield f"The tables {', '.join(unused)}."
