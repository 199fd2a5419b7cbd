from pathlib import Path

import numpy as np
import pytest
from formats_support import AWKWARD, awkward_fields, same, three_buses
from matpowercaseframes import CaseFrames
from pandapower.pypower.makeBdc import makeBdc
from scipy.io import savemat

import gridward
from gridward.grid import dc_flow, load_grid
from gridward.grid.formats.matlab import read_case

ROOT = Path(__file__).parents[3]
PGLIB = sorted((ROOT.parent / "shared/data/pglib").glob("*.m"))


def flows_by_pandapower(base_mva, bus, gen, branch):
    """MATPOWER's DC flow from pandapower's own matrices, keyed by ends in the file's order."""
    bus = bus[bus[:, 1] != 4]
    row = {number: k for k, number in enumerate(bus[:, 0])}
    branch = branch[(branch[:, 10] > 0) & np.isin(branch[:, :2], bus[:, 0]).all(axis=1)]
    inner_bus, inner = bus.copy(), np.pad(branch, ((0, 0), (0, 20)))
    inner_bus[:, 0], inner[:, :2] = range(len(bus)), np.vectorize(row.get)(branch[:, :2])
    matrix, by_branch, shifted, shifted_flow = makeBdc(inner_bus, inner)[:4]
    injection = -(bus[:, 2] + bus[:, 4])
    for unit in gen[gen[:, 7] > 0]:
        injection[row[unit[0]]] += unit[1]
    free = bus[:, 1] != 3
    angle, matrix = np.radians(bus[:, 8]) * ~free, matrix.toarray().real
    right = injection / base_mva - shifted.real - matrix @ angle
    angle[free] = np.linalg.solve(matrix[free][:, free], right[free])
    flows = (by_branch @ angle + shifted_flow).real * base_mva
    return sorted(zip(map(tuple, branch[:, :2].tolist()), flows, strict=True), key=lambda f: f[0])


def assert_flows(path, expected):
    branches = gridward.describe_grid(path)["branches"]
    ours = sorted((((b["from"], b["to"]), b["flow_mw"]) for b in branches), key=lambda f: f[0])
    assert [ends for ends, _ in ours] == [ends for ends, _ in expected]
    np.testing.assert_allclose([f for _, f in ours], [f for _, f in expected], atol=1e-6)


@pytest.fixture(scope="module")
def case():
    return awkward_fields()


def test_an_awkward_case_is_read_right(case):
    assert_flows(AWKWARD, flows_by_pandapower(100, case["bus"], case["gen"], case["branch"]))
    grid = load_grid(AWKWARD)
    assert grid.branch_names == ("7-30", "7-101", "7-101#2", "12-30", "12-64", "64-101")
    assert dict(zip(grid.buses.number, grid.buses.load_mw, strict=True)) == {
        7: 0, 12: 0, 30: 90, 64: 110, 101: 40.5,
    }  # fmt: skip
    assert grid.generators.capacity_mw.tolist() == [250, 50, 120, 60, 15]
    assert grid.generators.price.tolist() == pytest.approx([25, 31, 25, 13.6, 0])
    assert grid.branches.rating_mw[[0, 1, 5]].tolist() == [150, 300, 12000]
    assert grid.branches.rating_mw[2] >= 1.2 * abs(dc_flow(grid, grid.outage("7-101")).flow_mw[2])
    told = gridward.describe_grid(AWKWARD)
    assert "6 buses, 8 branches and 5 generators" in told["read"]
    assert "1 of 6 ratings are derived from N-1 flows." in told["derived"]
    assert {"1 bus out of service.", "2 branches out of service."} < set(told["ignored"])


@pytest.mark.skipif(not PGLIB, reason="the PGLib cases are absent")
@pytest.mark.parametrize("path", PGLIB, ids=lambda path: path.stem)
def test_pglib_flows_match_pandapower(path):
    frames = CaseFrames(str(path))
    tables = (table.to_numpy(float) for table in (frames.bus, frames.gen, frames.branch))
    assert_flows(path, flows_by_pandapower(frames.baseMVA, *tables))


@pytest.mark.parametrize("placeholder", [99.999, 9900, 9999, 99999])
def test_a_placeholder_is_read_as_a_rating_of_zero(case, tmp_path, placeholder):
    branch = case["branch"].copy()
    branch[branch[:, 5] == 0, 5] = placeholder
    savemat(tmp_path / "a.mat", case | {"branch": branch})
    assert same(load_grid(tmp_path / "a.mat"), load_grid(AWKWARD))


@pytest.mark.parametrize("struct", ["mpc", "another_name", None])
def test_a_mat_file_is_the_same_grid(case, tmp_path, struct):
    savemat(tmp_path / "a.mat", {struct: case | {"version": "2"}} if struct else case)
    assert same(load_grid(tmp_path / "a.mat"), load_grid(AWKWARD))


@pytest.mark.parametrize(
    "table",
    [
        "mpc.busdc = [1 1 0 1 345];",
        "mpc.dcconv = [1 2 1];",
        "mpc.line3p = [1 2 3 1];",
        "mpc.load = [2 10 0 1];",
        "%column_names% f_bus t_bus x\nmpc.ties = [1 3 0.1];",
    ],
)
def test_a_table_that_changes_the_network_is_refused(tmp_path, table):
    with pytest.raises(gridward.GridwardError, match="changes the network"):
        load_grid(three_buses(tmp_path, table))


@pytest.mark.parametrize(
    "table",
    [
        "mpc.busdc = [\n];",
        "mpc.dcline = []; mpc.switch = []; mpc.storage = [];",
        "mpc.dcline = [1 3 0];",
        "mpc.areas = [1 1]; mpc.dclinecost = [2 0 0 2 1 0]; mpc.bus_name = {'a'; 'b'; 'c'};",
        "%column_names% f_bus t_bus br_x\nmpc.ne_branch = [1 3 0.1];",
        "mpc.storage = [3 20 100 50 70 0.8 0.9 100 -50 70 0.1 0 0 1];",
    ],
)
def test_other_tables_change_nothing(tmp_path, table):
    assert load_grid(three_buses(tmp_path, table)) == load_grid(three_buses(tmp_path))


@pytest.mark.parametrize(
    ("drawn_mw", "status", "load_mw", "capacity_mw"),
    [(-7, 1, 30, [100, 7]), (4, 1, 34, [100]), (4, 0, 30, [100])],
)
def test_storage_counts_by_its_own_sign(tmp_path, drawn_mw, status, load_mw, capacity_mw):
    storage = f"mpc.storage = [2 {drawn_mw} 0 20 100 50 70 1 1 100 -50 70 0 0 0 0 {status}];"
    grid = load_grid(three_buses(tmp_path, storage))
    assert grid.buses.load_mw[1] == load_mw
    assert grid.generators.capacity_mw.tolist() == capacity_mw


def test_a_dispatchable_load_is_demand(tmp_path):
    generators = "mpc.gen = [1 50 0 99 -99 1 100 1 100 0; 2 -4 0 0 0 1 100 1 0 -4];"
    grid = load_grid(three_buses(tmp_path, generators))
    assert grid.buses.load_mw.tolist() == [0, 34, 20]
    assert dc_flow(grid).injection_mw == pytest.approx([54, -34, -20])


def test_links_and_switches_are_the_same_from_every_kind_of_file(tmp_path):
    tables = "mpc.switch = [2 3 0 0 1 99 1]; mpc.dcline = [1 3 1 9 0 0 0 1 1 -5 15 0 0 0 0 1 0];"
    path = three_buses(tmp_path, tables)
    grid = load_grid(path)
    savemat(tmp_path / "a.mat", {"mpc": read_case("a", path.read_text())[0]})
    assert same(load_grid(tmp_path / "a.mat"), grid)
    for name, text in {
        "buses": "bus,load_mw\n1,0\n2,30\n3,20",
        "branches": "from,to,reactance_pu\n1,2,0.1\n1,3,0.1",
        "generators": "bus,capacity_mw\n1,100",
        "switches": "from,to,closed\n2,3,yes\n1,2,no",
        "dc_links": "from,to,sent_mw,loss_mw\n1,3,9,1",
        "storage": "bus,load_mw",
    }.items():
        (tmp_path / f"{name}.csv").write_text(text)
    for read in (grid, load_grid(tmp_path)):
        assert dc_flow(read).flow_mw == pytest.approx([21, 21])
    (tmp_path / "transformers.csv").write_text("from,to\n1,2")
    with pytest.raises(gridward.GridwardError, match="table transformers"):
        load_grid(tmp_path)
