import json
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest
from formats_support import dcline, three_buses
from scipy.optimize import linprog

import gridward
from gridward.grid import LoadDelivery, dc_flow, load_grid
from gridward.grid.cascade.simulator import build_power_system, fail_buses
from gridward.grid.dc_limits import limits_of
from gridward.grid.dc_programme import DcProgramme
from gridward.grid.dc_simplex import least_cost
from gridward.grid.dcflow import incidence
from gridward.grid.dispatch import Dispatcher
from gridward.grid.network import DcLinks
from gridward.grid.solvers.laplacian import analyse


def test_flows_match_pandapower_in_both_directions_and_with_losses(tmp_path):
    net = networks.case39()
    pp.create_dcline(net, 3, 25, 120, 2, 1.5, 1, 1, max_p_mw=200)
    pp.create_dcline(net, 7, 20, -80, 1, 0.5, 1, 1)
    pp.create_dcline(net, 2, 22, 50, 0, 0, 1, 1, in_service=False)
    pp.to_json(net, tmp_path / "a.json")
    pp.rundcpp(net)
    for grid in (load_grid(net), load_grid(tmp_path / "a.json")):
        assert dc_flow(grid).angle_rad == pytest.approx(np.radians(net.res_bus.va_degree), abs=1e-9)
        assert grid.load_mw == load_grid("ieee39").load_mw
        assert grid.dc_links.max_mw.tolist() == [200, 80]


def test_a_link_holds_its_set_point_less_its_losses_and_says_so(tmp_path):
    grid = load_grid(three_buses(tmp_path, dcline(1, 3, 10, -5, 15, loss_mw=1, loss_share=0.1)))
    assert dc_flow(grid).injection_mw == pytest.approx([42, -30, -12])
    assert "holds 10 MW in a power flow, and redispatch may set it from -5 to 15" in grid.notes[1]
    assert load_grid(json.loads(json.dumps(grid.to_dict()))) == grid
    assert grid != load_grid(three_buses(tmp_path))


@pytest.mark.parametrize(
    ("link", "out", "served_mw", "injection_mw"),
    [
        # The link is all that feeds bus 3, and delivery keeps to its limit.
        (dcline(1, 3, 10), "1-3,2-3", 40, [30, -30, 0]),
        (dcline(1, 3, 10, high=99), "1-3,2-3", 50, [30, -30, 0]),
        # The sending end is dark, so the receiving end gets nothing.
        (dcline(2, 3, 10), "1-2,1-3,2-3", 0, [0, 0, 0]),
        (dcline(2, 3, 10), "1-2,2-3", 20, [20, 0, -20]),
        # The export stops, and only the sending end's own load is lost.
        (dcline(3, 2, 10), "1-3,2-3", 30, [30, -30, 0]),
        # A link that can reverse feeds its sending end, even from a set point of zero.
        (dcline(3, 2, 0, low=-15, high=15), "1-3,2-3", 45, [50, -50, 0]),
    ],
)
def test_a_stranded_end(tmp_path, link, out, served_mw, injection_mw):
    grid = load_grid(three_buses(tmp_path, link))
    out = grid.outage(out)
    assert dc_flow(grid, out).injection_mw == pytest.approx(injection_mw)
    assert LoadDelivery(grid).served_mw(out) == served_mw
    assert LoadDelivery(grid).served_by_bus_mw(out).sum() == pytest.approx(served_mw)
    assert LoadDelivery(grid, "lpac").served_mw(out) == pytest.approx(served_mw, abs=1e-4)
    dispatcher = Dispatcher(grid, grid.buses.load_mw, np.full(3, 1000.0))
    hour = dispatcher.solve(out, np.zeros(3, bool), np.zeros(1), np.full(1, 100.0))
    assert hour.lost_mw.sum() == 50 - served_mw
    assert hour.output_mw.tolist() == [served_mw]


def test_a_chain_of_links_carries_the_load_beyond_it_with_losses(tmp_path):
    links = (
        "mpc.dcline = [2 3 1 5 0 0 0 1 1 0 99 0 0 0 0 0 0.2; 4 2 1 5 0 0 0 1 1 0 99 0 0 0 0 0 0];"
    )
    path = three_buses(tmp_path, "mpc.branch(1, 2) = 4; mpc.branch(2:3, 11) = 0;" + links)
    path.write_text(path.read_text().replace("0.9];", "0.9; 4 1 0 0 0 0 1 1 0 138 1 1.1 0.9];"))
    grid = load_grid(path)
    assert dc_flow(grid).flow_mw == pytest.approx([30 + 20 / 0.8])
    assert LoadDelivery(grid).served_mw() == 50


def cheapest_by_scipy(grid, out, bus_out, price, value):
    """The least cost of output less the value served, over angles, outputs, loads and transfers."""
    links = grid.dc_links
    at_bus = np.eye(len(grid.buses))
    branch_bus = incidence(grid).toarray()[~out]
    flow = grid.susceptance_mw[~out, None] / 100 * branch_bus
    link_bus = at_bus[:, links.to_bus] - at_bus[:, links.from_bus]
    balance = np.hstack([-branch_bus.T @ flow, at_bus[:, grid.generators.bus], -at_bus, link_bus])
    flow = np.pad(flow, ((0, 0), (0, balance.shape[1] - len(at_bus))))
    works = ~bus_out[links.ends].any(axis=1)
    bounds = [(None, None)] * len(at_bus)
    bounds += [(0, mw) for mw in grid.generators.capacity_mw * ~bus_out[grid.generators.bus]]
    bounds += [(0, mw) for mw in grid.buses.load_mw * ~bus_out]
    bounds += zip(links.min_mw * works, links.max_mw * works, strict=True)
    cost = np.r_[0 * value, price, -value, np.zeros(len(links))]
    ratings = np.tile(grid.branches.rating_mw[~out], 2)
    return linprog(cost, np.vstack([flow, -flow]), ratings, balance, 0 * value, bounds).fun


@pytest.mark.parametrize("seed", range(6))
def test_the_solvers_agree_with_an_independent_programme(seed):
    random = np.random.default_rng(seed)
    grid = load_grid("ieee39")
    ends = np.array([random.choice(np.arange(0, 39, 4), 2, replace=False) for _ in range(5)])
    min_mw = -random.uniform(0, 400, 5) * (random.random(5) < 0.5)
    zeros = np.zeros(5)
    links = DcLinks(*ends.T, zeros, zeros, min_mw, random.uniform(0, 400, 5), *[zeros] * 4)
    price = random.choice([10.0, 20.0, 35.0], 10)
    branches = replace(grid.branches, rating_mw=grid.branches.rating_mw * random.uniform(0.4, 1))
    generators = replace(grid.generators, price=price)
    grid = replace(grid, dc_links=links, branches=branches, generators=generators)
    voll = random.choice([500.0, 3000.0], 39)
    delivery = LoadDelivery(grid)
    dispatcher = Dispatcher(grid, grid.buses.load_mw, voll)
    programme = DcProgramme(grid, price, voll)
    limits = limits_of(grid)
    for _ in range(15):
        bus_out = random.random(39) < 0.08
        out = random.random(46) < random.uniform(0, 0.6)
        out |= bus_out[branches.from_bus] | bus_out[branches.to_bus]
        most_mw = -cheapest_by_scipy(grid, out, np.zeros(39, bool), 0 * price, np.ones(39))
        assert delivery.served_mw(out) == pytest.approx(most_mw, abs=1e-4)
        # The compiled method must find this by itself, without HiGHS.
        assert not np.isnan(least_cost(analyse(grid), limits, 1.0 * (limits.unit_mw < 0), out)[0])

        least = cheapest_by_scipy(grid, out, bus_out, price, voll)
        available = ~bus_out[generators.bus]
        served_mw, output_mw, _ = programme.solve(out, ~bus_out, available)
        assert price @ output_mw - voll @ served_mw == pytest.approx(least)
        ceiling_mw = generators.capacity_mw * available
        cost = least + voll @ grid.buses.load_mw
        assert dispatcher.solve(out, bus_out, 0 * price, ceiling_mw).cost == pytest.approx(cost)
        assert dispatcher.costs(out[None], bus_out[None], ceiling_mw[None]) == pytest.approx(cost)


def test_in_a_cascade_a_link_is_no_load_and_stops_with_either_end(tmp_path):
    grid = load_grid(three_buses(tmp_path, dcline(2, 3, 12)))
    system = build_power_system(grid, 1.0, 1.0, 1.0)
    intact = fail_buses(system, np.zeros(3, bool))
    assert intact.load_mw.tolist() == [0, 30, 20]
    assert intact.flow_mw == pytest.approx(dc_flow(grid).flow_mw)
    assert fail_buses(system, np.array([False, True, False])).flow_mw == pytest.approx([0, 20, 0])
    assert fail_buses(system, np.array([False, False, True])).flow_mw == pytest.approx([30, 0, 0])
    assert not fail_buses(system, np.array([True, False, False])).flow_mw.any()


@pytest.mark.parametrize("seed", range(4))
def test_the_restoration_programme_costs_a_link_as_the_env_does(tmp_path, seed):
    # Bus 3 hangs on the link alone.
    path = three_buses(tmp_path, "mpc.branch(2:3, 11) = 0;" + dcline(2, 3, 10, high=25))
    damage = {"damage": "random", "damage_counts": (1, 1, 0), "repair_hours": (1, 3), "horizon": 9}
    results = gridward.compare(
        "restoration", "small", agents="milp", episodes=1, seed=seed, grid=path, **damage
    )
    assert results["milp"].cost == pytest.approx(results["milp"].metrics["objective"], abs=0.05)
