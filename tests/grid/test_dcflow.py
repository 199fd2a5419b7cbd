from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import CASES, dc_flows, elements, pandapower_case, switch
from pandapower.pypower.makeLODF import makeLODF
from pandapower.pypower.makePTDF import makePTDF

from gridward import GridwardError
from gridward.grid import dc_flow, islands, load_grid, lodf, ptdf
from gridward.grid.dcflow import bridges


@pytest.mark.parametrize("name", CASES)
def test_flows_match_pandapower_in_the_slacks_island(name):
    grid, net = load_grid(name), pandapower_case(name)
    found, random = elements(net, grid), np.random.default_rng(0)
    slack = grid.generators.bus[grid.generators.is_slack][0]
    for share in (0, 0.05, 0.1, 0.2, 0.3):
        out = random.random(len(grid.branches)) < share
        switch(net, found, out)
        island = islands(grid, out)
        connected = island[grid.branches.from_bus] == island[slack]
        ours = dc_flow(grid, out).flow_mw
        np.testing.assert_allclose(ours * connected, dc_flows(net, found), rtol=0, atol=1e-6)


def test_an_island_is_balanced_by_its_largest_generator():
    grid, net = load_grid("ieee39"), pandapower_case("ieee39")
    out, found = grid.outage("16-19"), elements(net, grid)  # cuts off buses 19, 20, 33 and 34
    switch(net, found, out)
    net.gen.loc[net.gen.bus == 32, "slack"] = True  # bus 33: 652 MW against 508
    np.testing.assert_allclose(dc_flow(grid, out).flow_mw, dc_flows(net, found), rtol=0, atol=1e-6)


def test_an_island_whose_generators_have_no_capacity_is_dark():
    grid = load_grid("ieee39")
    out = grid.outage("16-19")
    cut_off = np.isin(grid.buses.number, [19, 20, 33, 34])
    capacity_mw = grid.generators.capacity_mw * ~cut_off[grid.generators.bus]
    dark = replace(grid, generators=replace(grid.generators, capacity_mw=capacity_mw))
    expected = dc_flow(grid, out).flow_mw * ~cut_off[grid.branches.from_bus]
    np.testing.assert_allclose(dc_flow(dark, out).flow_mw, expected, atol=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_ptdf_and_lodf_match_pandapower(name):
    grid, net = load_grid(name), pandapower_case(name)
    pp.rundcpp(net)
    case = net._ppc
    start = {table: span[0] for table, span in net._pd2ppc_lookups["branch"].items()}
    rows, signs = np.array([(start[t] + index, sign) for t, index, sign in elements(net, grid)]).T
    theirs = makePTDF(case["baseMVA"], case["bus"], case["branch"])
    np.testing.assert_allclose(ptdf(grid), signs[:, None] * theirs[rows], rtol=0, atol=1e-6)
    with np.errstate(all="ignore"):
        shares = makeLODF(case["branch"], theirs)[np.ix_(rows, rows)] * np.outer(signs, signs)
    meshed = ~bridges(grid)
    np.testing.assert_allclose(lodf(grid)[:, meshed], shares[:, meshed], rtol=0, atol=1e-6)


@given(st.sets(st.integers(0, 45), max_size=14))
def test_lodf_predicts_the_next_outage_and_is_nan_for_a_split(rows):
    grid = load_grid("ieee39")
    out = np.isin(np.arange(46), list(rows))
    before, factors = dc_flow(grid, out), lodf(grid, out)
    for island in np.unique(islands(grid, out)):
        assert before.injection_mw[islands(grid, out) == island].sum() == pytest.approx(0, abs=1e-6)
    for k in np.flatnonzero(~out)[::5]:
        after = out | (np.arange(46) == k)
        if islands(grid, after).max() > islands(grid, out).max():
            assert np.isnan(factors[:, k]).all()
        else:
            predicted = before.flow_mw + factors[:, k] * before.flow_mw[k]
            np.testing.assert_allclose(predicted, dc_flow(grid, after).flow_mw, atol=1e-6)


def test_indices_are_not_taken_for_flags():
    with pytest.raises(GridwardError, match="11 booleans"):
        dc_flow(load_grid("ieee6"), np.arange(11))
