"""The loads and generators of a per-unit case. Each element is one or the other by its own sign."""

from dataclasses import replace

import numpy as np

from gridward.grid.completion import counted
from gridward.grid.formats.conventions import DEFAULT_PRICE, Loads
from gridward.grid.formats.input_table import InputTable
from gridward.grid.network import Generators

_SLACK_BUS = 3  # This is MATPOWER's code for the type of a bus.
_HOURS_PER_YEAR = 8760


def listed_loads(buses: InputTable, storage: InputTable, storage_bus: np.ndarray) -> Loads:
    """The load of each bus, and then the set point of each storage unit at these rows."""
    return Loads(
        bus=np.append(np.arange(len(buses)), storage_bus),
        mw=np.append(buses.column("load_mw", 0), storage.column("load_mw", 0)),
        mvar=np.append(buses.column("load_mvar", 0), storage.column("load_mvar", 0)),
    )


def move_consumers(
    generators: Generators, loads: Loads, notes: list[str]
) -> tuple[Generators, Loads]:
    """Count as load what the generators that can only consume draw, as dispatchable loads do."""
    consuming = (generators.dispatch_mw < 0) & (generators.capacity_mw == 0)
    if not consuming.any():
        return generators, loads
    notes.append(f"{counted(int(consuming.sum()), 'consuming generator')} taken as load.")
    loads = Loads(
        bus=np.append(loads.bus, generators.bus[consuming]),
        mw=np.append(loads.mw, -generators.dispatch_mw[consuming]),
        mvar=np.append(loads.mvar, np.zeros(consuming.sum())),
    )
    return replace(generators, dispatch_mw=np.where(consuming, 0.0, generators.dispatch_mw)), loads


def listed_generators(
    generators: InputTable, bus: np.ndarray, buses: InputTable, loads: Loads, notes: list[str]
) -> Generators:
    """The file's generators in its own order.

    `bus` holds the row of each generator's bus. Whatever is assumed is appended to `notes`.
    """
    unlimited = loads.unlimited_output()
    capacity_mw = generators.column("capacity_mw").clip(0, unlimited)

    dispatch_mw = generators.column("dispatch_mw")
    if np.isnan(dispatch_mw).any():
        dispatch_mw = _complete_dispatch(dispatch_mw, capacity_mw, loads.mw.sum())
        notes.append("Dispatch is derived, in proportion to capacity.")
    if unpriced := int(np.isnan(generators.column("price")).sum()):
        notes.append(
            f"The price of {counted(unpriced, 'generator')} is taken as ${DEFAULT_PRICE}/MWh."
        )

    # Of several generators at a slack bus, only the first is the slack.
    _, first_at_each_bus = np.unique(bus, return_index=True)
    is_slack = np.zeros(len(generators), dtype=bool)
    is_slack[first_at_each_bus] = True
    is_slack &= buses.column("type")[bus] == _SLACK_BUS
    if len(generators) and not is_slack.any():
        notes.append("No generator is at a slack bus, so the largest takes up the imbalance.")

    ramp_mw = generators.column("ramp_mw")
    return Generators(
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


def _complete_dispatch(
    dispatch_mw: np.ndarray, capacity_mw: np.ndarray, total_load_mw: float
) -> np.ndarray:
    """Have the generators whose dispatch is NaN share the rest of the load, by their capacity."""
    unstated = np.isnan(dispatch_mw)
    remaining_load_mw = total_load_mw - np.nansum(dispatch_mw)
    available_mw = max(capacity_mw[unstated].sum(), 1e-9)  # The floor avoids dividing by zero.
    loading = np.clip(remaining_load_mw / available_mw, 0, 1)
    return np.where(unstated, capacity_mw * loading, dispatch_mw)
