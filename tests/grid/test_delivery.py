import pickle
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import CASES, ac_flow, elements, pandapower_case, switch

from gridward.grid import LoadDelivery, islands, load_grid
from gridward.grid.dc_limits import limits_of
from gridward.grid.dc_programme import DcProgramme
from gridward.grid.dc_simplex import most_load
from gridward.grid.dcflow import energised
from gridward.grid.lpac import LpacProgramme, inner_polygon
from gridward.grid.solvers.laplacian import analyse

TABLE_2 = "3-4,3-18,14-15,15-16,16-17,16-19,17-18"


def outages(grid, count, lines, seed=0):
    random = np.random.default_rng(seed)
    return np.array([random.permutation(len(grid.branches)) < lines for _ in range(count)])


def test_table_2_outage():
    grid = load_grid("ieee39")
    assert grid.load_mw == 6254.23
    assert LoadDelivery(grid).served_mw(grid.outage(TABLE_2)) == 5776.23


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("share_of_rating", [1.0, 0.3])
def test_the_compiled_simplex_agrees_with_highs(name, share_of_rating):
    grid = load_grid(name)
    grid = replace(
        grid, branches=replace(grid.branches, rating_mw=grid.branches.rating_mw * share_of_rating)
    )
    random = np.random.default_rng(1)
    cases = random.random((150, len(grid.branches))) < random.random((150, 1)) ** 2
    programme = DcProgramme(grid)
    expected = [programme.solve(out).served_mw.sum() for out in cases]
    np.testing.assert_allclose(
        most_load(analyse(grid), limits_of(grid), cases), expected, rtol=0, atol=1e-6
    )


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.02, 0.5]))
def test_every_outage_gets_an_answer_with_phase_shifters_and_series_capacitors(seed, shift):
    grid, random = load_grid("ieee30"), np.random.default_rng(seed)
    branches = replace(
        grid.branches,
        shift_rad=shift * (random.random(41) < 0.1),
        reactance_pu=grid.branches.reactance_pu * np.where(random.random(41) < 0.05, -0.313, 1),
    )
    grid = replace(grid, branches=branches)
    cases, programme = outages(grid, 5, 6, seed), DcProgramme(grid)
    expected = [programme.solve(out).served_mw.sum() for out in cases]
    np.testing.assert_allclose(LoadDelivery(grid).served_each_mw(cases), expected, atol=1e-5)


def test_dc_delivery_agrees_with_pandapowers_optimal_flow():
    grid, net = load_grid("ieee39"), pandapower_case("ieee39")
    net.poly_cost[["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]] = 0.0, 1.0, 0.0
    for bus, p_mw in zip(net.load.bus, net.load.p_mw, strict=True):  # shedding, as dear generation
        unit = pp.create_sgen(net, bus, 0, min_p_mw=0, max_p_mw=p_mw, controllable=True)
        pp.create_poly_cost(net, unit, "sgen", cp1_eur_per_mw=2)
    found, delivery = elements(net, grid), LoadDelivery(grid)
    connected = [out for out in outages(grid, 400, 4) if not islands(grid, out).any()]
    theirs, ours = [], []
    for out in [out for out in connected if delivery.served_mw(out) < grid.load_mw][:14]:
        switch(net, found, out)
        with suppress(pp.OPFNotConverged):  # its interior-point method fails on about a third
            pp.rundcopp(net)
            theirs.append(net.res_sgen.p_mw.sum())
            ours.append(grid.load_mw - delivery.served_mw(out))
    assert len(ours) >= 6
    assert ours == pytest.approx(theirs, abs=1e-4)


def test_the_cache_is_bounded_and_changes_no_answer():
    grid = load_grid("ieee39")
    small, cases = LoadDelivery(grid, cache_size=50), outages(grid, 300, 9)
    answers = []
    for batch in np.split(np.vstack([cases, cases]), 60):
        answers += list(small.served_each_mw(batch))
        assert len(small) <= 50
    assert answers == 2 * list(LoadDelivery(grid).served_each_mw(np.asfortranarray(cases)))


@pytest.mark.parametrize("name", CASES)
def test_lpac_serves_an_intact_grid_in_full(name):
    grid = load_grid(name)
    assert LoadDelivery(grid, "lpac").served_mw() == grid.load_mw


def test_lpac_answers_15_line_outages_without_blacking_out_an_island():
    grid = load_grid("ieee39")
    lpac, dc = LpacProgramme(grid), LoadDelivery(grid)
    for out in outages(grid, 200, 15):
        point = lpac.solve(out)
        assert np.array_equal(point.voltage_pu > 0, energised(grid, islands(grid, out)))
        assert 0.9 < point.served_mw.sum() / dc.served_mw(out) < 1.01
        assert np.all(np.hypot(point.flow_mw, point.flow_mvar) <= grid.branches.rating_mw + 1e-4)


@pytest.mark.parametrize(
    ("lines", "volts", "flows"), [(0, 0.01, 0.02), (7, 0.04, 0.06), (15, 0.06, 0.06)]
)
def test_lpac_is_close_to_pandapowers_ac_flow(lines, volts, flows):
    grid = load_grid("ieee39")
    lpac = LpacProgramme(grid)
    for out in outages(grid, 8 if lines else 1, lines):
        point = lpac.solve(out)
        voltage_pu, flow_mw = ac_flow(grid, out, point)
        assert np.abs(voltage_pu - point.voltage_pu).max() < volts
        assert np.abs((flow_mw - point.flow_mw) / grid.branches.rating_mw).max() < flows


def test_an_island_that_cannot_hold_its_voltage_goes_dark_alone():
    grid = load_grid("ieee39")
    tap = np.where(grid.outage("19-20"), 1.5, grid.branches.tap)
    grid = replace(grid, branches=replace(grid.branches, tap=tap))
    served = LoadDelivery(grid, "lpac").served_by_bus_mw(grid.outage("16-19"))
    assert served[grid.bus_index(20)] == 0
    assert served.sum() > 5000


def test_lpac_answers_do_not_depend_on_their_order_or_on_pickling():
    grid = load_grid("ieee39")
    cases, delivery = outages(grid, 12, 10), LoadDelivery(grid, "lpac")
    forwards = delivery.served_each_mw(cases)
    backwards = pickle.loads(pickle.dumps(delivery)).served_each_mw(cases[::-1])
    assert forwards.tolist() == backwards[::-1].tolist()


def test_the_polygon_touches_the_circle_at_its_vertices():
    a, b = inner_polygon(8)
    angle = np.linspace(0, 2 * np.pi, 65)
    reach = 1 / np.abs(np.outer(np.cos(angle), a) + np.outer(np.sin(angle), b)).max(axis=1)
    np.testing.assert_allclose(reach[::8], 1)
    assert (reach.min(), reach.max()) == pytest.approx((np.cos(np.pi / 8), 1))


@pytest.mark.parametrize(
    ("share", "lost_mw", "by_simplex"), [(0.5, 4263.3902, True), (0.3, 15624.4130, False)]
)
def test_a_large_congested_grid_gets_the_true_optimum(share, lost_mw, by_simplex):
    """Some 60 ratings bind at half the transformers' ratings. At 0.3 HiGHS must take over."""
    grid = load_grid(pandapower.networks.case1354pegase())
    rating_mw = np.where(grid.branches.is_transformer, share, 1) * grid.branches.rating_mw
    grid = replace(grid, branches=replace(grid.branches, rating_mw=rating_mw))
    delivery, programme, cases = LoadDelivery(grid), DcProgramme(grid), outages(grid, 12, 3)
    assert grid.load_mw - delivery.served_mw() == pytest.approx(lost_mw, abs=1e-3)
    assert np.isfinite(most_load(analyse(grid), limits_of(grid), cases)).any() == by_simplex
    for out in cases:
        assert delivery.served_mw(out) == pytest.approx(programme.solve(out).served_mw.sum())
