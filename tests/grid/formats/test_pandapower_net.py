import copy

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest
from formats_support import dcline, three_buses
from oracles import CASES, pandapower_case
from pandapower.converter.matpower import from_mpc
from scipy.io import savemat

from gridward import GridwardError
from gridward.grid import LoadDelivery, dc_flow, load_grid
from gridward.grid.formats.matlab import read_case


@pytest.mark.parametrize("name", CASES)
def test_built_in_grids_are_what_the_importer_makes(name):
    ours, imported = load_grid(name), load_grid(pandapower_case(name))
    assert ours.branch_names == imported.branch_names
    np.testing.assert_allclose(ours.susceptance_mw, imported.susceptance_mw)
    np.testing.assert_allclose(ours.branches.rating_mw, imported.branches.rating_mw)
    np.testing.assert_allclose(ours.buses.load_mw, imported.buses.load_mw)
    np.testing.assert_allclose(ours.positions_km, imported.positions_km, atol=0.01)


@pytest.mark.parametrize(
    "make",
    [
        networks.example_simple,
        networks.example_multivoltage,
        networks.create_cigre_network_mv,
        networks.create_cigre_network_hv,
        networks.create_cigre_network_lv,
        networks.mv_oberrhein,
        networks.case33bw,
        networks.case89pegase,
        networks.case300,
    ],
)
def test_angles_match_pandapower_on_its_own_networks(make):
    net = make()
    grid = load_grid(net)
    pp.rundcpp(net)
    named = all(str(name).isdecimal() for name in net.bus.name)
    numbers = net.bus.name.astype(int) if named else net.bus.index
    theirs = dict(zip(numbers, np.radians(net.res_bus.va_degree), strict=True))
    own = np.isin(grid.buses.number, list(theirs))
    expected = [theirs[number] for number in grid.buses.number[own]]
    np.testing.assert_allclose(dc_flow(grid).angle_rad[own], expected, rtol=0, atol=1e-8)
    delivery = LoadDelivery(grid)
    assert 0 < delivery.served_mw() == pytest.approx(delivery.served_by_bus_mw().sum(), abs=1e-5)


def feeder():
    net = pp.create_empty_network()
    buses = [pp.create_bus(net, 110, index=index) for index in (10, 25, 7)]
    pp.create_ext_grid(net, buses[0])
    for a, b, km in ((10, 25, 30), (25, 7, 12)):
        pp.create_line_from_parameters(net, a, b, km, 0.1, 0.4, 10, max_i_ka=0.5)
    pp.create_load(net, 7, 120, scaling=0.9)
    pp.create_sgen(net, 7, 5)
    return net


def test_users_numbers_lengths_ratings_and_static_generators_carry_over():
    net = feeder()
    before = copy.deepcopy(net)
    grid = load_grid(net)
    assert pp.toolbox.nets_equal(net, before)
    assert grid.branch_names == ("7-25", "10-25")
    assert grid.branches.length_km.tolist() == [12, 30]
    assert grid.load_mw == 108
    assert LoadDelivery(grid).served_mw() == pytest.approx(np.sqrt(3) * 110 * 0.5 + 5)
    assert LoadDelivery(grid).served_mw(grid.outage("7-25")) == 5


@pytest.mark.parametrize("name", ["case89pegase", "case1354pegase"])
def test_unrated_transformers_do_not_strand_the_load_of_an_intact_grid(name):
    """Both cases are feasible, and pandapower gives their unrated transformers 99.999 MVA."""
    grid = load_grid(getattr(networks, name)())
    assert 99.999 not in grid.branches.rating_mw
    assert LoadDelivery(grid).served_mw() == pytest.approx(grid.load_mw)


@pytest.mark.parametrize("mva", [99.999, 9900, 99999])
@pytest.mark.parametrize("scaling", [{}, {"max_loading_percent": 50}, {"parallel": 2}])
def test_a_placeholder_is_no_rating_however_it_is_scaled(mva, scaling):
    net = feeder()
    pp.create_load(net, pp.create_bus(net, 20, index=3), 200)
    pp.create_transformer_from_parameters(net, 10, 3, mva, 110, 20, 0, 10, 0, 0, **scaling)
    grid = load_grid(net)
    assert grid.branches.rating_mw[grid.branch_index("3-10")] == 1.2 * 200
    assert "1 of 3 ratings are derived from N-1 flows." in grid.notes


def test_a_bus_out_of_service_is_dropped_and_a_stranded_load_is_kept():
    net = feeder()
    pp.create_load(net, pp.create_bus(net, 110, index=3), 11)
    pp.create_load(net, pp.create_bus(net, 110, index=4, in_service=False), 13)
    pp.create_line_from_parameters(net, 4, 25, 5, 0.1, 0.4, 10, max_i_ka=0.5)
    grid = load_grid(net)
    assert dict(zip(grid.buses.number, grid.buses.load_mw, strict=True)) == {
        3: 11,
        7: 108,
        10: 0,
        25: 0,
    }
    assert grid.branch_names == ("7-25", "10-25")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda net: pp.create_svc(net, 7, 1, -10, 1, 90), "svc"),
        (lambda net: pp.create_dcline(net, 10, 7, np.nan, 0, 0, 1, 1), "DC link .* not a number"),
        (lambda net: net.line.__setitem__("x_ohm_per_km", 0.0), "DC flow needs reactances"),
        (lambda net: net.line.__setitem__("in_service", False), "no branch in service"),
        (lambda net: net.load.__setitem__("p_mw", np.nan), "bus 7"),
        (lambda net: pp.create_buses(net, 3000, 110), "2 to 3,000"),
    ],
)
def test_what_cannot_be_modelled_is_refused(spoil, message):
    net = feeder()
    spoil(net)
    with pytest.raises(GridwardError, match=message):
        load_grid(net)


@pytest.mark.parametrize(
    ("add", "load_mw", "generation_mw"),
    [
        (lambda net: pp.create_storage(net, 25, -7, 10), 30, 7),
        (lambda net: pp.create_storage(net, 25, 8, 10, scaling=0.5), 34, 0),
        (lambda net: pp.create_storage(net, 25, -7, 10, in_service=False), 30, 0),
        (lambda net: pp.create_sgen(net, 25, -4), 34, 0),
        (lambda net: pp.create_sgen(net, 25, -4, max_p_mw=9), 34, 0),
        (lambda net: pp.create_gen(net, 25, -4), 34, 0),
        (lambda net: pp.create_gen(net, 25, -4, max_p_mw=9), 30, 9),
        (lambda net: pp.create_load(net, 25, -40), 30, 40),
        (lambda net: pp.create_ward(net, 25, -7, 0, 0, 0), 30, 7),
        (lambda net: pp.create_xward(net, 25, 4, 0, 0, 0, 1, 5, 1), 34, 0),
        (lambda net: pp.create_motor(net, 25, 4, 0.9, 80, loading_percent=50), 32.5, 0),
        (lambda net: pp.create_asymmetric_load(net, 25, 1, 1, 2), 34, 0),
        (lambda net: pp.create_asymmetric_sgen(net, 25, 1, 2, 4), 30, 7),
    ],
)
def test_each_element_is_load_or_generation_by_its_own_sign(add, load_mw, generation_mw):
    net = feeder()
    pp.create_load(net, 25, 30)
    add(net)
    grid = load_grid(net)
    bus = grid.bus_index(25)
    assert grid.buses.load_mw[bus] == pytest.approx(load_mw)
    assert grid.generators.capacity_mw[grid.generators.bus == bus].sum() == generation_mw
    # pandapower's DC flow leaves out asymmetric elements, so this is AC flow without losses.
    net.line["r_ohm_per_km"] = 0.0
    net.xward["r_ohm"] = 1e-9
    pp.runpp(net, numba=False)
    flow_mw = dc_flow(grid).flow_mw[grid.branch_index("10-25")]
    assert flow_mw == pytest.approx(net.res_line.p_from_mw[0])


def test_a_switch_with_an_impedance_is_a_branch():
    net = feeder()
    pp.create_switch(net, 10, 7, "b", z_ohm=20, in_ka=1)
    pp.create_switch(net, 10, 0, "l")
    pp.create_switch(net, 25, 1, "l")
    grid = load_grid(net)
    assert grid.branches.rating_mw[grid.branch_index("7-10")] == pytest.approx(np.sqrt(3) * 110)
    pp.rundcpp(net)
    flow_mw = dc_flow(grid).flow_mw[grid.branch_index("10-25")]
    assert flow_mw == pytest.approx(net.res_line.p_from_mw[0])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("case", "message"),
    [({"kv": 0}, "no base voltage.*from_mpc"), ({"addition": dcline(1, 3, 10)}, "dcline out of")],
)
def test_what_from_mpc_loses_is_named(tmp_path, case, message):
    fields, _ = read_case("a", three_buses(tmp_path, **case).read_text())
    fields["gen"] = np.pad(fields["gen"], ((0, 0), (0, 11)))
    savemat(tmp_path / "a.mat", {"mpc": fields})
    net = from_mpc(str(tmp_path / "a.mat"))
    with pytest.raises(GridwardError, match=message):
        load_grid(net)
