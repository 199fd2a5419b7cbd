"""A grid from per-unit tables of buses, branches and generators, as MATPOWER and CSV files give.

`Grid` has MATPOWER's branch model, so these need no conversion. pandapower's would move a tap to
the high-voltage end of its transformer, whichever end the case puts it at.
"""

from collections.abc import Mapping

import numpy as np

from gridward.errors import GridwardError
from gridward.grid.completion import DEFAULT_PRICE, check_size, complete, counted
from gridward.grid.geography import project
from gridward.grid.network import Branches, Buses, Generators, Grid

Columns = Mapping[str, np.ndarray]
SLACK, ISOLATED = 3, 4  # bus types
# What cases write for a branch without a rating. pandapower's cases have 99,999 kVA.
NO_LIMIT = (0, 99.999, 9900, 9999, 99999, np.inf)


class _Rows:
    """Some rows of a table. A column that is absent, or a cell that is empty, takes a default."""

    def __init__(self, columns: Columns, kept: np.ndarray | slice = slice(None)) -> None:
        self._columns = {name: np.asarray(column, float)[kept] for name, column in columns.items()}
        self.count = len(next(iter(self._columns.values())))

    def __call__(self, name: str, default: float | np.ndarray = np.nan) -> np.ndarray:
        given = self._columns.get(name, np.full(self.count, np.nan))
        return np.where(np.isnan(given), default, given)


def from_tables(
    name: str,
    base_mva: float,
    buses: Columns,
    branches: Columns,
    generators: Columns,
    source: str,
    ignored: list[str],
) -> Grid:
    """The columns have the names in `docs/grids.md`. `source` says what kind of file this was."""
    bus, branch, unit = _Rows(buses), _Rows(branches), _Rows(generators)
    check_size(name, bus.count, branch.count)
    source += (
        f": {counted(bus.count, 'bus', 'buses')}, {counted(branch.count, 'branch', 'branches')}"
    )
    source += f" and {counted(unit.count, 'generator')}."
    numbers, live = _numbers(name, bus("bus")), bus("type", 1) != ISOLATED
    live &= bus("in_service", 1) > 0
    kept = np.flatnonzero(live)[numbers[live].argsort()]
    row_of = dict.fromkeys(numbers.tolist(), -1) | {numbers[k]: row for row, k in enumerate(kept)}

    def rows(what: str, mentioned: np.ndarray) -> np.ndarray:
        for k, number in enumerate(mentioned.tolist()):
            if number not in row_of:
                raise GridwardError(
                    f"{name}: {what} {k + 1} is at bus {number:g}, which is not listed."
                )
        return np.array([row_of[number] for number in mentioned.tolist()], dtype=np.int64)

    ends = np.column_stack([rows("branch", branch(end)) for end in ("from_bus", "to_bus")])
    closed = (branch("in_service", 1) > 0) & (ends >= 0).all(axis=1) & (ends[:, 0] != ends[:, 1])
    order = np.flatnonzero(closed)[np.lexsort(np.sort(ends[closed], axis=1).T[::-1])]
    sites = rows("generator", unit("bus"))
    running = (unit("in_service", 1) > 0) & (sites >= 0)
    ignored = [
        f"{counted(int((~flags).sum()), *words)} out of service."
        for flags, words in (
            (live, ("bus", "buses")),
            (closed, ("branch", "branches")),
            (running, ("generator",)),
        )
        if not flags.all()
    ] + ignored

    bus, notes = _Rows(buses, kept), list[str]()
    grid = Grid(
        name,
        float(base_mva),
        _buses(name, bus),
        _branches(_Rows(branches, order), ends[order], bus("base_kv", 0)),
        _generators(_Rows(generators, running), sites[running], bus, notes),
        tuple(notes),
        source,
        tuple(ignored),
    )
    return complete(grid)


def _numbers(name: str, given: np.ndarray) -> np.ndarray:
    for number in given[~((given >= 0) & (given < 2**53) & (given == given.round()))]:
        raise GridwardError(
            f"{name}: a bus's number must be a whole number from 0, not {number:g}."
        )
    numbers, counts = np.unique(given, return_counts=True)
    for number in numbers[counts > 1]:
        raise GridwardError(f"{name} lists bus {number:.0f} twice.")
    return given.astype(np.int64)


def _buses(name: str, bus: _Rows) -> Buses:
    position = np.column_stack([bus("x_km"), bus("y_km")])
    if not np.isnan(bus("latitude") + bus("longitude")).all():
        if (np.abs(bus("latitude")) > 90).any():
            raise GridwardError(f"{name} has a latitude beyond 90. Are the two columns swapped?")
        position = project(bus("longitude"), bus("latitude"))
    consuming = ~(bus("load_mw", 0) < 0)
    return Buses(
        number=bus("bus"),
        base_kv=bus("base_kv", 0),
        load_mw=bus("load_mw", 0) * consuming + 0.0,
        load_mvar=bus("load_mvar", 0) * consuming + 0.0,
        shunt_mw=bus("shunt_mw", 0),
        shunt_mvar=bus("shunt_mvar", 0),
        min_voltage_pu=np.where(bus("min_voltage_pu") > 0, bus("min_voltage_pu"), 0.9),
        max_voltage_pu=np.where(bus("max_voltage_pu") > 0, bus("max_voltage_pu"), 1.1),
        x_km=position[:, 0],
        y_km=position[:, 1],
    )


def _branches(branch: _Rows, ends: np.ndarray, base_kv: np.ndarray) -> Branches:
    tap, shift = np.where(branch("tap", 0) == 0, 1.0, branch("tap")), branch("shift_deg", 0)
    is_transformer = (tap != 1) | (shift != 0) | (base_kv[ends[:, 0]] != base_kv[ends[:, 1]])
    return Branches(
        from_bus=ends[:, 0],
        to_bus=ends[:, 1],
        resistance_pu=branch("resistance_pu", 0),
        reactance_pu=branch("reactance_pu"),
        charging_pu=branch("charging_pu", 0),
        tap=tap,
        shift_rad=np.radians(shift),
        rating_mw=np.where(np.isin(branch("rating_mw"), NO_LIMIT), np.nan, branch("rating_mw")),
        length_km=branch("length_km", np.where(is_transformer, 0.0, np.nan)),
        is_transformer=is_transformer,
    )


def _generators(unit: _Rows, sites: np.ndarray, bus: _Rows, notes: list[str]) -> Generators:
    """The file's units in its own order, and then each negative load."""
    load_mw = bus("load_mw", 0)
    unlimited = 10 * max(np.abs(load_mw).sum() + np.abs(bus("load_mvar", 0)).sum(), 1.0)
    capacity, dispatch = unit("capacity_mw").clip(0, unlimited), unit("dispatch_mw")
    if (unstated := np.isnan(dispatch)).any():
        share = (load_mw.sum() - np.nansum(dispatch)) / max(capacity[unstated].sum(), 1e-9)
        dispatch = np.where(unstated, capacity * np.clip(share, 0, 1), dispatch)
        notes.append("Dispatch is derived, in proportion to capacity.")
    if (unpriced := int(np.isnan(unit("price")).sum())) > 0:
        notes.append(
            f"The price of {counted(unpriced, 'generator')} is taken as ${DEFAULT_PRICE}/MWh."
        )
    is_slack = np.zeros(unit.count, dtype=bool)
    is_slack[np.unique(sites, return_index=True)[1]] = True
    is_slack &= bus("type", 1)[sites] == SLACK
    if unit.count and not is_slack.any():
        notes.append("No generator is at a slack bus, so the largest takes up the imbalance.")
    columns = [
        sites,
        dispatch,
        unit("min_mw", 0).clip(0, capacity),
        capacity,
        unit("price", DEFAULT_PRICE),
        np.where(unit("ramp_mw") > 0, unit("ramp_mw").clip(max=unlimited), capacity),
        unit("min_up_h", 1).clip(1, 8760),
        unit("min_down_h", 1).clip(1, 8760),
        unit("min_mvar", -unlimited).clip(-unlimited, unlimited),
        unit("max_mvar", unlimited).clip(-unlimited, unlimited),
        unit("voltage_pu", 1),
        is_slack,
        np.radians(bus("angle_deg", 0))[sites] * is_slack,
    ]
    negative = np.flatnonzero(load_mw < 0)
    if len(negative):
        notes.append(f"{counted(len(negative), 'negative load')} taken as generation.")
    fed = negative_loads(negative, load_mw[negative], bus("load_mvar", 0)[negative])
    return Generators(*np.vstack([np.column_stack(columns), fed]).T)


def negative_loads(bus: np.ndarray, load_mw: np.ndarray, load_mvar: np.ndarray) -> np.ndarray:
    """Rows of `Generators` for loads that feed in. They cost nothing, and hold no voltage."""
    mw, mvar, zero, one = -load_mw, -load_mvar, np.zeros(len(bus)), np.ones(len(bus))
    return np.column_stack([bus, mw, zero, mw, zero, mw, one, one, mvar, mvar, zero, zero, zero])
