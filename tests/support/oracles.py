"""pandapower as an independent check on Gridward's flows."""

import numpy as np
import pandapower as pp
import pandapower.networks

CASES = {
    "ieee6": "case6ww",
    "ieee14": "case14",
    "ieee30": "case30",
    "ieee39": "case39",
    "ieee57": "case57",
    "ieee118": "case118",
}


def pandapower_case(name):
    return getattr(pandapower.networks, CASES[name])()


def elements(net, grid):
    """For each branch of the grid: pandapower's table and index, and +1 if they point alike."""
    named = {str(name) for name in net.bus.name} >= set(map(str, grid.buses.number))
    number = net.bus.name if named else net.bus.index.to_series()
    pool = {}
    for table, a, b in (("line", "from_bus", "to_bus"), ("trafo", "hv_bus", "lv_bus")):
        for index, row in net[table][net[table].in_service].iterrows():
            ends = int(number[row[a]]), int(number[row[b]])
            pool.setdefault(frozenset(ends), []).append((table, index, ends[0]))
    found = []
    for a, b in grid.buses.number[np.c_[grid.branches.from_bus, grid.branches.to_bus]]:
        table, index, start = pool[frozenset((a, b))].pop(0)
        found.append((table, index, 1 if start == a else -1))
    return found


def switch(net, found, out):
    for (table, index, _), flag in zip(found, out, strict=True):
        net[table].at[index, "in_service"] = not flag


def dc_flows(net, found):
    pp.rundcpp(net)
    column = {"line": "p_from_mw", "trafo": "p_hv_mw"}
    flows = [sign * net[f"res_{table}"].at[index, column[table]] for table, index, sign in found]
    return np.nan_to_num(flows)


def ac_flow(grid, out, point):
    """Voltages and from-end flows of pandapower's AC flow at an LPAC operating point."""
    from pandapower.converter.pypower import from_ppc

    from gridward.grid import islands

    buses, branches, generators = grid.buses, grid.branches, grid.generators
    live = point.voltage_pu > 0
    share = np.divide(point.served_mw, buses.load_mw, where=buses.load_mw > 0, out=live * 0.0)
    bus = np.zeros((len(buses), 13))
    bus[:, 0], bus[:, 1], bus[:, 2] = np.arange(len(buses)), 1, point.served_mw
    bus[:, 3] = share * buses.load_mvar - point.compensation_mvar
    bus[:, 4], bus[:, 5], bus[:, 7], bus[:, 9] = buses.shunt_mw, buses.shunt_mvar, 1.0, 100.0
    bus[:, 11], bus[:, 12] = 1.5, 0.5
    bus[generators.bus, 1] = 2
    island = islands(grid, out)[generators.bus]
    for label in np.unique(island[live[generators.bus]]):
        bus[generators.bus[np.argmax(generators.capacity_mw * (island == label))], 1] = 3
    gen = np.zeros((len(generators), 21))
    gen[:, 0], gen[:, 1], gen[:, 5] = (
        generators.bus,
        point.generation_mw,
        point.voltage_pu[generators.bus],
    )
    gen[:, 3], gen[:, 4], gen[:, 6], gen[:, 7], gen[:, 8] = (
        1e4,
        -1e4,
        100,
        live[generators.bus],
        1e4,
    )
    branch = np.zeros((len(branches), 13))
    branch[:, 0], branch[:, 1] = branches.from_bus, branches.to_bus
    branch[:, 2], branch[:, 3] = branches.resistance_pu, branches.reactance_pu
    branch[:, 4], branch[:, 5], branch[:, 8] = branches.charging_pu, 100, branches.tap
    branch[:, 10] = 1
    case = {
        "version": "2",
        "baseMVA": grid.base_mva,
        "bus": bus,
        "gen": gen,
        "branch": branch[~out],
    }
    net = from_ppc(case)
    pp.runpp(net, numba=False)
    flow_mw = np.zeros(len(branches))
    for row, link in zip(
        np.flatnonzero(~out), net._from_ppc_lookups["branch"].itertuples(), strict=True
    ):
        column = "p_hv_mw" if link.element_type == "trafo" else "p_from_mw"
        flow_mw[row] = net[f"res_{link.element_type}"].at[int(link.element), column]
    return np.nan_to_num(net.res_bus.vm_pu.to_numpy()), np.nan_to_num(flow_mw)
