"""Write the built-in grids from pandapower's copies of the IEEE cases, and from tables.

Released env ids depend on these files, so run this to add a grid and never to change one.
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandapower.networks
import pandas

from gridward.grid import Grid
from gridward.grid.catalogue import BUILT_IN
from gridward.grid.formats.pandapower_net import from_pandapower

# pandapower 3.5 has these taps at the wrong end, which sinks case57's AC voltages to 0.72 p.u.
REVERSED_TAPS = {
    "ieee57": "4-18,4-18#2,20-21,24-26,7-29,32-34,11-41,15-45,14-46,"
    "10-51,13-49,11-43,40-56,39-57,9-55"
}


def corrected(grid: Grid) -> Grid:
    """Restore the IEEE data that pandapower's conversion lost. DC flows stay the same."""
    branches = grid.branches
    turn = grid.outage(REVERSED_TAPS.get(grid.name, ""))
    branches = replace(
        branches,
        from_bus=np.where(turn, branches.to_bus, branches.from_bus),
        to_bus=np.where(turn, branches.from_bus, branches.to_bus),
        charging_pu=np.abs(branches.charging_pu),  # four of case118's have the wrong sign
    )
    return replace(grid, branches=branches)


def add_line(net: pandapower.pandapowerNet, a: int, b: int, x_pu: float, rating_mw: float) -> None:
    ohm, ka = x_pu * 138**2 / 100, rating_mw / (138 * np.sqrt(3))
    pandapower.create_line_from_parameters(net, a, b, 1, 0, ohm, 0, ka)


def thesis6() -> pandapower.pandapowerNet:
    """Appendix B and section 5.4 of Arab (2015), at peak load. It gives no AC data."""
    net = pandapower.create_empty_network(sn_mva=100)
    pandapower.create_buses(net, 6, vn_kv=138, index=range(1, 7))
    for a, b, x_pu, rating_mw in (
        (1, 2, 0.170, 200),
        (2, 3, 0.037, 100),
        (1, 4, 0.258, 100),
        (2, 4, 0.197, 100),
        (4, 5, 0.037, 100),
        (5, 6, 0.140, 100),
        (3, 6, 0.018, 100),
    ):
        add_line(net, a, b, x_pu, rating_mw)
    pandapower.create_loads(net, [3, 4, 5], 260 * np.array([0.2, 0.4, 0.4]))
    for bus, p_mw, low, high, price in (
        (1, 160, 100, 220, 35.09),
        (2, 60, 10, 100, 38.05),
        (6, 40, 10, 40, 46.02),
    ):
        unit = pandapower.create_gen(net, bus, p_mw, min_p_mw=low, max_p_mw=high, slack=bus == 1)
        pandapower.create_poly_cost(net, unit, "gen", price)
    net.gen[["min_up_h", "min_down_h", "ramp_mw"]] = [[4, 4, 55], [3, 2, 50], [1, 1, 20]]
    return net


def thesis118() -> pandapower.pandapowerNet:
    """Appendix A of Arab (2015), at peak load, with all units equally loaded."""
    branches, loads, units = (
        pandas.read_csv(Path(__file__).parent / f"data/ieee118_{name}.csv")
        for name in ("branches", "loads", "units")
    )
    net = pandapower.create_empty_network(sn_mva=100)
    pandapower.create_buses(net, 118, vn_kv=138, index=range(1, 119))
    for line in branches.itertuples():
        add_line(net, line.from_bus, line.to_bus, line.x_pu, line.rating_mw)
    pandapower.create_loads(net, loads.bus, loads.p_mw.to_numpy())
    for unit in units.itertuples():
        p_mw = unit.p_max_mw * loads.p_mw.sum() / units.p_max_mw.sum()
        pandapower.create_gen(
            net,
            unit.bus,
            p_mw,
            min_p_mw=unit.p_min_mw,
            max_p_mw=unit.p_max_mw,
            slack=unit.bus == 69,
        )
    net.gen[["min_up_h", "min_down_h", "ramp_mw"]] = units[
        ["min_up_down_h", "min_up_down_h", "ramp_mw_per_h"]
    ].to_numpy()
    return net


def patrol14() -> pandapower.pandapowerNet:
    """IEEE 14 under the loads of Table I of Rahman et al., which stops at bus 10 and generator 3.

    Buses 11 to 14 keep their IEEE loads, and generators 6 and 8 share what is left to supply.
    """
    net = pandapower.networks.case14()
    net.load = net.load[net.load.bus >= 10]
    pandapower.create_loads(net, [3, 4, 6, 8, 9], [93.0, 66.0, 66.0, 91.0, 93.0])
    rest = (net.load.p_mw.sum() - 121 - 18 - 57) / 2
    net.gen["p_mw"] = [18.0, 57.0, rest, rest]
    net.gen["max_p_mw"] = np.maximum(net.gen.max_p_mw, net.gen.p_mw)
    return net


TABULATED = {"thesis6": thesis6, "thesis118": thesis118, "patrol14": patrol14}

for name in BUILT_IN:
    path = Path(__file__).parents[1] / f"gridward/grid/data/{name}.json"
    if not path.exists():
        case = "case6ww" if name == "ieee6" else name.replace("ieee", "case")
        net = (TABULATED.get(name) or getattr(pandapower.networks, case))()
        grid = corrected(from_pandapower(net, name))
        path.write_text(json.dumps(grid.to_dict(), separators=(",", ":")) + "\n")
