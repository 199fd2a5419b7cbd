"""Turning a pandapower network into a `Grid`.

pandapower itself reduces the network to per-unit buses and branches, so switches, tap changers
and three-winding transformers mean here what they mean there.
"""

import copy
import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from gridward.errors import GridwardError
from gridward.grid.ac import quiet_pandapower
from gridward.grid.completion import DEFAULT_PRICE, check_size, complete, counted
from gridward.grid.formats.per_unit import NO_LIMIT, negative_loads
from gridward.grid.network import Branches, Buses, Generators, Grid

PLACEHOLDER_MVA = 9000.0  # converters write 9,900 MVA or more for "no limit"
_UNSUPPORTED = ("dcline", "line_dc", "tcsc", "svc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar")
_MODELLED = (
    *("bus", "line", "trafo", "trafo3w", "impedance", "switch", "ext_grid", "gen", "sgen", "load"),
    *("shunt", "storage", "motor", "ward", "xward", "asymmetric_load", "asymmetric_sgen"),
)
_UNUSED = ("controller", "measurement", "group", "pwl_cost")


def from_pandapower(net: Any, name: str | None = None) -> Grid:
    """Read a pandapower network, which is left unchanged, and derive what it lacks."""
    name = name or net.name or "network"
    reduced = _reduce(net, name)
    rows = _branch_rows(reduced)
    kept, numbers = _kept_buses(reduced, rows)
    row_of = np.full(len(reduced._ppc["bus"]), -1)
    row_of[kept] = np.arange(len(kept))
    read = ", ".join(f"{len(net[t]):,} {t}" for t in _MODELLED if t in net and len(net[t]))
    grid = Grid(
        name,
        float(net.sn_mva),
        _buses(reduced, kept, numbers),
        _branches(reduced, rows, row_of, numbers),
        _generators(net, reduced, row_of),
        source=f"A pandapower network: {read}.",
        ignored=tuple(_ignored(net)),
    )
    return complete(grid, _coordinates(reduced, row_of, len(kept)))


def _ignored(net: Any) -> Iterator[str]:
    tables = (table for table in _MODELLED if table in net and "in_service" in net[table])
    idle = {table: int((~net[table].in_service.astype(bool)).sum()) for table in tables}
    if any(idle.values()):
        yield f"Out of service: {', '.join(f'{n:,} {t}' for t, n in idle.items() if n)}."
    opened = net.switch[~net.switch.closed.astype(bool) & (net.switch.et != "b")]
    if count := len(opened.drop_duplicates(["et", "element"])):
        yield f"{counted(count, 'branch', 'branches')} behind an open switch."
    if unused := [table for table in _UNUSED if table in net and len(net[table])]:
        yield f"The tables {', '.join(unused)}."


def _coordinates(net: Any, row_of: np.ndarray, count: int) -> np.ndarray:
    """Each kept bus's geodata, or NaN."""
    found = np.full((count, 2), np.nan)
    for index, geo in net.bus.geo.items() if "geo" in net.bus else ():
        row = row_of[net._pd2ppc_lookups["bus"][index]]
        if row >= 0:
            with suppress(KeyError, TypeError, ValueError):
                found[row] = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2]
    return np.where(np.isfinite(found).all(axis=1, keepdims=True), found, np.nan)


def _reduce(net: Any, name: str) -> Any:
    from pandapower.converter.pypower import to_ppc
    from pandapower.pd2ppc import _pd2ppc

    check_size(name, len(net.bus), len(net.line) + len(net.trafo))
    for table in _UNSUPPORTED:
        if table in net and len(net[table]) and net[table].in_service.any():
            raise GridwardError(f"{name} has a {table} in service, which Gridward does not model.")
    reduced = copy.deepcopy(net)
    reduced.sgen["in_service"] = False  # or they would be netted against the loads
    try:
        with quiet_pandapower():
            to_ppc(reduced, init="flat", mode="pf", check_connectivity=False)
            # That sets the options, but keeps only what is in service, which no lookup indexes.
            reduced["_ppc"] = _pd2ppc(reduced)[0]
    except Exception as error:
        raise GridwardError(f"pandapower cannot convert {name}: {error}") from error
    return reduced


def _branch_rows(net: Any) -> np.ndarray:
    """Branches in service at both ends. An open end hangs on a helper bus with no other branch."""
    from pandapower.pypower.idx_brch import BR_STATUS, F_BUS, T_BUS

    branch = net._ppc["branch"].real
    ends = branch[:, [F_BUS, T_BUS]].astype(int)
    real = np.zeros(len(net._ppc["bus"]), dtype=bool)
    real[net._pd2ppc_lookups["bus"][net.bus.index[net.bus.in_service]]] = True
    closed = branch[:, BR_STATUS] > 0
    helper = np.ones(len(real), dtype=bool)
    helper[net._pd2ppc_lookups["bus"][net.bus.index]] = False
    degree = np.bincount(ends[closed].ravel(), minlength=len(real))
    usable = real | (helper & (degree > 1))
    return np.flatnonzero(closed & usable[ends].all(axis=1) & (ends[:, 0] != ends[:, 1]))


def _kept_buses(net: Any, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """pandapower's internal rows of the buses we keep, and the user's numbers for them.

    Buses go by their names if those are distinct whole numbers, and by their index otherwise.
    Fused buses take their lowest number, and star points take new ones.
    """
    names = [str(name).removesuffix(".0") for name in net.bus.name]
    named = all(name.isdecimal() for name in names) and len(set(map(int, names))) == len(names)
    own = np.array(names if named else net.bus.index, dtype=np.int64)
    live = net.bus.in_service.to_numpy(dtype=bool)
    internal = net._pd2ppc_lookups["bus"][net.bus.index]
    number: dict[int, int] = {}
    for user, row in sorted(zip(own[live], internal[live], strict=True)):
        number.setdefault(row, user)
    stars = np.setdiff1d(net._ppc["branch"].real[rows, :2].astype(int), list(number))
    number.update(zip(stars, own.max() + 1 + np.arange(len(stars)), strict=True))
    return np.array(list(number)), np.array(list(number.values()))


def _buses(net: Any, kept: np.ndarray, numbers: np.ndarray) -> Buses:
    from pandapower.pypower.idx_bus import BASE_KV, BS, GS, PD, QD

    bus = net._ppc["bus"][kept]
    limits = np.tile([0.9, 1.1], (len(net._ppc["bus"]), 1))
    for side, column in enumerate(("min_vm_pu", "max_vm_pu")):
        given = _column(net.bus, column, np.nan)
        stated = (given > 0) & (given < 2)  # pandapower writes 0 and 2 for "no limit"
        limits[net._pd2ppc_lookups["bus"][net.bus.index[stated]], side] = given[stated]
    consuming = bus[:, PD] >= 0
    return Buses(
        number=numbers,
        base_kv=bus[:, BASE_KV],
        load_mw=bus[:, PD] * consuming + 0.0,
        load_mvar=bus[:, QD] * consuming + 0.0,
        shunt_mw=bus[:, GS],
        shunt_mvar=bus[:, BS],
        min_voltage_pu=limits[kept, 0],
        max_voltage_pu=limits[kept, 1],
        x_km=np.full(len(kept), np.nan),
        y_km=np.full(len(kept), np.nan),
    )


def _branches(net: Any, rows: np.ndarray, row_of: np.ndarray, numbers: np.ndarray) -> Branches:
    from pandapower.pypower.idx_brch import BR_B, BR_R, BR_X, F_BUS, SHIFT, T_BUS, TAP

    branch = net._ppc["branch"].real
    rating, length = np.full(len(branch), np.nan), np.zeros(len(branch))
    is_transformer = np.zeros(len(branch), dtype=bool)
    for element, (start, stop) in net._pd2ppc_lookups["branch"].items():
        rating[start:stop] = _stated_ratings(net, element)
        is_transformer[start:stop] = element in ("trafo", "trafo3w")
        if element == "line":
            length[start:stop] = net.line.length_km

    ends = np.sort(numbers[row_of[branch[rows][:, [F_BUS, T_BUS]].astype(int)]], axis=1)
    rows = rows[np.lexsort((ends[:, 1], ends[:, 0]))]
    branch, rating, length = branch[rows], rating[rows], length[rows]
    if np.isin(length, (0.0, 1.0)).all():  # converters write 1 km for "unknown"
        length = np.where(is_transformer[rows], 0.0, np.nan)
    return Branches(
        from_bus=row_of[branch[:, F_BUS].astype(int)],
        to_bus=row_of[branch[:, T_BUS].astype(int)],
        resistance_pu=branch[:, BR_R],
        reactance_pu=branch[:, BR_X],
        charging_pu=branch[:, BR_B],
        tap=np.where(branch[:, TAP] == 0, 1.0, branch[:, TAP]),
        shift_rad=np.radians(branch[:, SHIFT]),
        rating_mw=np.where(rating > 0, rating.round(6), np.nan),
        length_km=length,
        is_transformer=is_transformer[rows],
    )


def _stated_ratings(net: Any, element: str) -> np.ndarray:
    """NaN for a placeholder, which is told by the nameplate before any factor scales it."""
    table = net[element]
    if element == "line":
        kv = net.bus.vn_kv.loc[table.from_bus].to_numpy()
        nameplates = [np.sqrt(3) * kv * _column(table, "max_i_ka", np.nan)]
    elif element == "trafo3w":
        nameplates = [_column(table, f"sn_{side}_mva", np.nan) for side in ("hv", "mv", "lv")]
    else:
        nameplates = [_column(table, "sn_mva", np.nan)]
    mva = np.array(nameplates)
    mva[(mva >= PLACEHOLDER_MVA) | np.isin(mva.round(6), NO_LIMIT)] = np.nan
    allowed = _column(table, "max_loading_percent", 100.0) / 100
    return (mva * allowed * _column(table, "df", 1.0) * _column(table, "parallel", 1.0)).ravel()


def _generators(net: Any, reduced: Any, row_of: np.ndarray) -> Generators:
    """External grids, generators, static generators and negative loads, in that order."""
    from pandapower.pypower.idx_bus import PD, QD

    demand = reduced._ppc["bus"][:, [PD, QD]]
    unlimited = 10 * max(np.abs(demand).sum(), 1.0)
    blocks = []
    for element in ("ext_grid", "gen", "sgen"):
        table = net[element]
        table = table[
            table.in_service.to_numpy(bool) & net.bus.in_service[table.bus].to_numpy(bool)
        ]
        scaling = _column(table, "scaling", 1.0)
        dispatch = _column(table, "p_mw", 0.0) * scaling
        is_slack = _column(table, "slack", element == "ext_grid") > 0
        capacity = _column(table, "max_p_mw", np.where(is_slack, unlimited, dispatch))
        capacity = capacity.clip(0.0, unlimited)
        mvar = _column(table, "q_mvar", 0.0) * scaling
        low, high = (mvar, mvar) if element == "sgen" else (-unlimited, unlimited)
        columns = [
            row_of[reduced._pd2ppc_lookups["bus"][table.bus.to_numpy(int)]],
            dispatch,
            _column(table, "min_p_mw", 0.0).clip(0.0, capacity),
            capacity,
            _prices(net, element, table.index, np.where(capacity < unlimited, capacity, 0.0)),
            _column(table, "ramp_mw", capacity),
            _column(table, "min_up_h", 1).clip(1),
            _column(table, "min_down_h", 1).clip(1),
            _column(table, "min_q_mvar", low).clip(-unlimited, unlimited),
            _column(table, "max_q_mvar", high).clip(-unlimited, unlimited),
            _column(table, "vm_pu", 0.0),
            is_slack,
            np.radians(_column(table, "va_degree", 0.0)),
        ]
        blocks.append(np.column_stack(columns))
    negative = (demand[:, 0] < 0) & (row_of >= 0)
    blocks.append(negative_loads(row_of[negative], *demand[negative].T))
    return Generators(*np.vstack(blocks).T)


def _prices(net: Any, element: str, index: Any, capacity_mw: np.ndarray) -> np.ndarray:
    """The mean cost per MWh at full output, less the fixed part."""
    costs = net.poly_cost[net.poly_cost.et == element].drop_duplicates("element")
    costs = costs.set_index("element").reindex(index)
    price = _column(costs, "cp1_eur_per_mw", DEFAULT_PRICE)
    return price + _column(costs, "cp2_eur_per_mw2", 0.0) * capacity_mw


def _column(table: Any, name: str, default: Any) -> np.ndarray:
    """A numeric column, with `default` wherever it is absent or empty."""
    values = table[name].to_numpy(float, na_value=np.nan) if name in table else np.nan
    return np.where(np.isnan(values), default, values) * np.ones(len(table))
