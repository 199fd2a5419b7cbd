"""Turning a pandapower network into a `Grid`.

pandapower itself reduces the network to a per-unit model of buses and branches, so switches, tap
changers and three-winding transformers mean here what they mean there.

A bus is therefore counted in three ways. It has an index in `net.bus`, a model row in
pandapower's per-unit model, and a grid row in the `Grid`, which keeps only what is in service.
"""

import copy
import json
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gridward.errors import GridwardError
from gridward.grid.ac import quiet_pandapower
from gridward.grid.completion import complete
from gridward.grid.formats.conventions import (
    DEFAULT_MAX_VOLTAGE_PU,
    DEFAULT_MIN_VOLTAGE_PU,
    Loads,
    concatenate_generators,
)
from gridward.grid.formats.pandapower_elements import (
    dc_links,
    fixed_loads,
    generators_in_table,
    numeric_column,
    stated_ratings,
)
from gridward.grid.formats.pandapower_tables import (
    MODELLED,
    check_supported,
    ignored_parts,
    tables_in_use,
)
from gridward.grid.network import Branches, Buses, Grid, name_branches
from gridward.grid.pandapower_internals import Net, PerUnitModel, per_unit_model

# These columns hold the two buses of each kind of branch that has just two.
_END_COLUMNS = {
    "line": ["from_bus", "to_bus"],
    "impedance": ["from_bus", "to_bus"],
    "trafo": ["hv_bus", "lv_bus"],
}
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
    check_supported(net, name)
    model = _reduce(net, name)
    branch_rows = _branches_in_service(net, model)
    kept = _kept_buses(net, model, branch_rows)
    branch_rows = _sorted_by_ends(model, kept, branch_rows)
    counts = ", ".join(f"{len(net[table]):,} {table}" for table in tables_in_use(net, MODELLED))
    grid_row_of_index = kept.grid_row[model.bus_row]
    loads = fixed_loads(net, grid_row_of_index)
    unlimited = loads.unlimited_output()
    notes: list[str] = []
    generators = [
        generators_in_table(net, element, grid_row_of_index, unlimited)
        for element in ("ext_grid", "gen", "sgen")
    ]
    generators.append(loads.as_generators(notes))
    grid = Grid(
        name=name,
        base_mva=float(net.sn_mva),
        buses=_buses(net, model, kept, loads),
        branches=_branches(net, model, kept, branch_rows),
        generators=concatenate_generators(generators),
        dc_links=dc_links(net, grid_row_of_index, unlimited),
        bus_aliases=_bus_aliases(net, model, kept),
        branch_aliases=_branch_aliases(net, model, kept, branch_rows),
        notes=tuple(notes),
        source=f"A pandapower network: {counts}.",
        ignored=tuple(ignored_parts(net)),
    )
    return complete(grid, _coordinates(net, model, kept))


def _reduce(net: Net, name: str) -> PerUnitModel:
    """The per-unit model of a copy of the network."""
    net = copy.deepcopy(net)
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


def _end_numbers(model: PerUnitModel, kept: _KeptBuses, rows: np.ndarray) -> np.ndarray:
    """The grid's numbers for the ends of these branches of the model, of shape (branches, 2)."""
    return kept.number[kept.grid_row[_branch_ends(model)[rows]]]


def _sorted_by_ends(model: PerUnitModel, kept: _KeptBuses, rows: np.ndarray) -> np.ndarray:
    low_number, high_number = np.sort(_end_numbers(model, kept, rows), axis=1).T
    return rows[np.lexsort((high_number, low_number))]


def _user_numbers(net: Net) -> np.ndarray:
    """The buses' names if those are distinct whole numbers, and otherwise their indices."""
    names = [str(name).removesuffix(".0") for name in net.bus.name]
    are_numbers = all(name.isdecimal() for name in names)
    if are_numbers and len({int(name) for name in names}) == len(names):
        return np.array(names, dtype=np.int64)
    return np.array(net.bus.index, dtype=np.int64)


def _buses(net: Net, model: PerUnitModel, kept: _KeptBuses, loads: Loads) -> Buses:
    """The buses, with NaN for their positions, which `complete` fills in."""
    from pandapower.pypower.idx_bus import BASE_KV, BS, GS

    bus = model.bus[kept.model_row]
    load_mw, load_mvar = loads.demand(len(bus))
    min_voltage_pu = _voltage_limits(net, model, "min_vm_pu", DEFAULT_MIN_VOLTAGE_PU)
    max_voltage_pu = _voltage_limits(net, model, "max_vm_pu", DEFAULT_MAX_VOLTAGE_PU)
    return Buses(
        number=kept.number,
        base_kv=bus[:, BASE_KV],
        load_mw=load_mw,
        load_mvar=load_mvar,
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
    """These rows of the model's branches. A rating or length that is left to be derived is NaN."""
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

    from_bus, to_bus = kept.grid_row[_branch_ends(model)[rows]].T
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


def _bus_aliases(net: Net, model: PerUnitModel, kept: _KeptBuses) -> tuple[tuple[int, int], ...]:
    """The number of each bus that closed switches fuse with another, and that other's number."""
    in_service = net.bus.in_service.to_numpy(dtype=bool)
    own_number = _user_numbers(net)[in_service]
    kept_number = kept.number[kept.grid_row[model.bus_row[net.bus.index[in_service]]]]
    pairs = zip(own_number.tolist(), kept_number.tolist(), strict=True)
    return tuple(sorted((own, number) for own, number in pairs if own != number))


def _branch_aliases(
    net: Net, model: PerUnitModel, kept: _KeptBuses, rows: np.ndarray
) -> tuple[tuple[str, str], ...]:
    """The name by its own ends of each of these branches that fusing renames, and its name."""
    number_of_index = np.zeros(len(model.bus_row), dtype=np.int64)
    number_of_index[net.bus.index] = _user_numbers(net)
    kept_ends = _end_numbers(model, kept, rows)
    own_ends = kept_ends.copy()
    for element, (start, stop) in model.branch_spans.items():
        if element in _END_COLUMNS:
            in_table = (start <= rows) & (rows < stop)
            indices = net[element][_END_COLUMNS[element]].to_numpy(int)
            own_ends[in_table] = number_of_index[indices[rows[in_table] - start]]
    own_names = name_branches(*own_ends.T)
    kept_names = name_branches(*kept_ends.T)
    pairs = zip(own_names, kept_names, strict=True)
    return tuple((own, name) for own, name in pairs if own != name)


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
