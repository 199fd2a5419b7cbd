import json
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from formats_support import dcline, three_buses

from gridward import GridwardError
from gridward.baselines.outage.identify import identify_outages
from gridward.envs.maintenance.problem import MaintenanceProblem
from gridward.grid import LoadDelivery, dc_flow, load_grid
from gridward.grid.completion import complete

COUPLER = "mpc.branch(2, 4) = 0;"  # This joins buses 2 and 3.


@pytest.mark.parametrize(("state", "status", "served_mw"), [(1, 1, 50), (0, 1, 30), (1, 0, 30)])
def test_only_a_closed_switch_in_service_joins(tmp_path, state, status, served_mw):
    addition = f"mpc.branch(2:3, 11) = 0; mpc.switch = [2 3 20 0 {state} 100 {status}];"
    grid = load_grid(three_buses(tmp_path, addition))
    assert LoadDelivery(grid).served_mw() == served_mw
    assert dc_flow(grid).flow_mw == pytest.approx([served_mw])
    assert "fields" not in " ".join(grid.ignored)


def test_joined_buses_and_their_branches_keep_their_names(tmp_path):
    grid = load_grid(three_buses(tmp_path, COUPLER + "mpc.branch(3, 4) = 0.4;"))
    assert grid.buses.load_mw.tolist() == [0, 50]
    assert grid.branch_names == ("1-2", "1-2#2")
    assert "Switches or couplers join bus 3 to 2." in grid.notes
    for copy in (grid, load_grid(json.loads(json.dumps(grid.to_dict())))):
        assert copy.bus_index(3) == copy.bus_index(2) == 1
        flow_mw = dc_flow(copy).flow_mw
        assert flow_mw[copy.branch_index("1-2")] == pytest.approx(40)
        assert flow_mw[copy.branch_index("3-1")] == pytest.approx(10)
    with pytest.raises(GridwardError, match="Buses 2 and 3 are joined"):
        grid.branch_index("2-3")


def test_a_value_of_lost_load_may_name_a_joined_bus(tmp_path):
    grid = load_grid(three_buses(tmp_path, COUPLER + "mpc.branch(:, 6) = 30;"))
    by_kept, by_joined, by_none = (
        MaintenanceProblem(grid=grid, component="1-3", bus_voll=values).yearly_operation
        for values in ({2: 7000}, {3: 7000}, {})
    )
    assert by_joined == pytest.approx(by_kept)
    assert by_joined != pytest.approx(by_none)


def test_a_dc_link_follows_its_joined_bus(tmp_path):
    grid = load_grid(three_buses(tmp_path, COUPLER + dcline(1, 3, 10)))
    assert dc_flow(grid).flow_mw == pytest.approx([20, 20])


@pytest.mark.parametrize("seed", range(8))
def test_couplers_are_the_limit_of_small_reactances(seed):
    grid = load_grid("ieee30")
    is_coupler = np.random.default_rng(seed).random(41) < 0.2

    def with_couplers_of(reactance_pu):
        reactance_pu = np.where(is_coupler, reactance_pu, grid.branches.reactance_pu)
        return replace(grid, branches=replace(grid.branches, reactance_pu=reactance_pu))

    joined = complete(with_couplers_of(0.0))
    joined_mw = dc_flow(joined).flow_mw
    limit_mw = dc_flow(with_couplers_of(1e-9)).flow_mw
    assert joined.load_mw == grid.load_mw
    assert len(joined.buses) + len(joined.bus_aliases) == 30
    for name, flow_mw, coupler in zip(grid.branch_names, limit_mw, is_coupler, strict=True):
        one_end, other_end = (joined.bus_index(int(bus)) for bus in name.split("-"))
        if one_end != other_end:
            assert joined_mw[joined.branch_index(name)] == pytest.approx(flow_mw, abs=1e-4)
        elif not coupler:
            assert flow_mw == pytest.approx(0, abs=1e-4)


def test_pandapower_switches_and_couplers_in_a_chain_keep_their_names():
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 110, index=[1, 2, 3, 4])
    pp.create_ext_grid(net, 1)
    pp.create_load(net, 4, 70)
    pp.create_switch(net, 3, 4, "b")
    for from_bus, to_bus, ohm in ((1, 4, 0.1), (1, 3, 0.2), (1, 2, 0.4), (2, 3, 0.0)):
        pp.create_line_from_parameters(net, from_bus, to_bus, 10, 0, ohm, 0, max_i_ka=1)
    grid = load_grid(net)
    assert grid.bus_aliases == ((3, 2), (4, 2))
    rows = [grid.branch_index(name) for name in ("1-4", "1-3", "1-2")]
    assert dc_flow(grid).flow_mw[rows] == pytest.approx([40, 20, 10])


def test_a_file_of_angles_may_list_a_joined_bus(tmp_path):
    grid = load_grid(three_buses(tmp_path, COUPLER + "mpc.branch(3, 4) = 0.4;"))
    before, after = (
        np.degrees(dc_flow(grid, grid.outage(out)).angle_rad[1]) for out in ("", "1-3")
    )
    path = tmp_path / "angles.csv"
    path.write_text(f"bus,before,after\n1,0,0\n2,{before},{after}\n3,{before},{after}\n")
    assert list(
        identify_outages(grid, path, unit="degrees", noise_mw=0.01, max_outages=1).lines
    ) == ["1-2#2"]
