import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandapower as pp
import pandapower.networks as networks
import pytest
from matpowercaseframes import CaseFrames
from pandapower.control import ConstControl
from pandapower.pypower.makeBdc import makeBdc
from scipy.io import savemat

import gridward
from gridward import GridwardError
from gridward.grid import dc_flow, load_grid
from gridward.grid.formats.matlab import read_case
from gridward.grid.geography import straight_km

ROOT = Path(__file__).parents[2]
AWKWARD = Path(__file__).with_name("awkward.m")
PGLIB = sorted((ROOT.parent / "shared/data/pglib").glob("*.m"))


def same(a, b):
    return replace(a, name="") == replace(b, name="")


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
    fields = read_case("awkward", AWKWARD.read_text())[0]
    return {name: fields[name] for name in ("baseMVA", "bus", "gen", "branch", "gencost")}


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


def test_a_folder_from_matpowercaseframes_is_the_same_grid(case, tmp_path):
    finite = case | {"gen": case["gen"].clip(-1e6, 1e6), "gencost": case["gencost"][[0] * 5, :7]}
    savemat(tmp_path / "a.mat", finite | {"baseMVA": 50.0})
    CaseFrames(finite | {"baseMVA": 50.0, "version": "2"}).to_csv(str(tmp_path / "tables"))
    assert same(load_grid(tmp_path / "tables"), load_grid(tmp_path / "a.mat"))


def test_statements_that_rescale_the_tables_are_applied(tmp_path):
    (tmp_path / "a.m").write_text(
        AWKWARD.read_text()
        + """
        [PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
            VA, BASE_KV] = idx_bus;
        [F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
        Vbase = mpc.bus(1, BASE_KV) * 1e3;  Sbase = mpc.baseMVA * 1e6;  pf = 0.8;
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
        mpc.bus(:, [PD, QD]) = mpc.bus(:, 3:4) ./ 1e3;
        mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
        mpc.gen(1, 9) = -2^2 + 10 - 3 * 2^-1;
        """
    )
    before, after = load_grid(AWKWARD), load_grid(tmp_path / "a.m")
    assert after.branches.reactance_pu == pytest.approx(before.branches.reactance_pu / 190.44)
    assert after.buses.load_mvar == pytest.approx(0.6e-3 * before.buses.load_mw)
    assert after.generators.capacity_mw[0] == 4.5
    assert "Applied 4 statements" in after.source


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        ("mpc = scale_load(2, mpc);", "line 44.*'scale_load' is not"),
        ("if true\n mpc.bus(:, 3) = 0;\nend", "only assignments"),
        ("mpc.bus(mpc.bus(:, 3) > 0, 3) = 1;", "cannot apply"),
        ("mpc.branch(2, :) = [];", "cannot apply"),
        ("mpc.bus(:, 3) = mpc.bus(:, 3)';", "cannot apply"),
        ("mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 4);", "matrix algebra"),
        ("mpc.bus(:, 99) = 1;", "outside the table"),
        ("mpc.bus(:, 3) = 1 / 0;", "divide by zero"),
        ("mpc.gen = [mpc.gen; 1 2];", "not a plain number"),
        ("mpc.gen = [7 1 - 2];", "'-' in row 1"),
        ("mpc.gen = [7 1 2; 3 4];", "row 2 has 2 entries"),
        ("mpc.gen = [7 1 2];", "3 columns, and needs 10"),
        ("mpc.gen = [7 1", "never closed"),
        ("mpc.gen(1, 1) = 8;", "generator 1 is at bus 8"),
        ("mpc.gen(:, 8) = 0; mpc.bus(3, 3) = 0;", "no generator"),
        ("mpc.bus(1, 1) = 7;", "bus 7 twice"),
        ("mpc.branch(1, 4) = 0;", "7-101 .* no reactance"),
        ("mpc.dcline = [7 30 1];", "dcline"),
        ("mpc.version = '1';", "format 1"),
    ],
)
def test_a_case_that_might_be_misread_is_refused(tmp_path, addition, message):
    (tmp_path / "a.m").write_text(AWKWARD.read_text() + addition)
    with pytest.raises(GridwardError, match=message):
        load_grid(tmp_path / "a.m")


@pytest.fixture(scope="module")
def net():
    return networks.example_multivoltage()  # three windings, switches of every kind, wards


@pytest.fixture
def saved(net):
    return json.loads(pp.to_json(net))


def assert_alike(ours, theirs):
    assert ours.branch_names == theirs.branch_names
    np.testing.assert_allclose(dc_flow(ours).flow_mw, dc_flow(theirs).flow_mw, atol=1e-6)
    np.testing.assert_allclose(ours.branches.rating_mw, theirs.branches.rating_mw)
    np.testing.assert_allclose(ours.generators.capacity_mw, theirs.generators.capacity_mw)


def test_json_and_excel_give_the_network_that_was_saved(net, tmp_path):
    pp.to_json(net, str(tmp_path / "a.json"))
    assert_alike(load_grid(tmp_path / "a.json"), load_grid(net))
    pp.to_excel(net, str(tmp_path / "a.xlsx"))
    plain = load_grid(tmp_path / "a.xlsx")
    assert_alike(plain, load_grid(net))

    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    for sheet in (book["bus"], book["line"], book["switch"], book["load"]):
        for cell in sheet[1]:
            cell.value = cell.value and cell.value.upper()
        sheet.insert_rows(3)
        sheet.insert_rows(1, 2)
        sheet["A1"] = "Our network"
    book.save(tmp_path / "a.xlsx")
    assert load_grid(tmp_path / "a.xlsx") == plain
    book["load"]["D4"] = '{"_module": "this", "_class": "s"}'
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(GridwardError, match="sheet load holds a Python object"):
        load_grid(tmp_path / "a.xlsx")


def test_a_file_of_pandapower_2_keeps_its_taps_and_its_geodata():
    # Written by pandapower 2.14, whose rundcpp gave these flows.
    grid = load_grid(Path(__file__).with_name("pandapower2.json"))
    assert dc_flow(grid).flow_mw == pytest.approx(
        [18.340426, 19.659574, 6.340426, 18.40546, 7.59454], abs=1e-6
    )
    assert straight_km(grid, grid.positions_km)[0] == pytest.approx(11.12, abs=0.01)  # 0.1° north


def table(rows):
    split = {"columns": ["object"], "index": list(range(len(rows))), "data": rows}
    return {
        "_module": "pandas",
        "_class": "DataFrame",
        "_object": json.dumps(split),
        "orient": "split",
    }


IMPORT = {"_module": "this", "_class": "function", "_object": "s"}


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("name", IMPORT, "Python object this.function"),
        ("std_types", {"line": [IMPORT]}, "Python object this.function"),
        ("extra", table([[IMPORT]]), "In extra it names"),
        ("load", table([]) | {"_object": "/etc/other.json"}, "For load it names a file"),
        ("bus", 3, "no bus table"),
    ],
)
def test_json_that_is_more_than_data_is_refused_unopened(saved, tmp_path, key, value, message):
    saved["_object"][key] = value
    (tmp_path / "a.json").write_text(json.dumps(saved))
    with pytest.raises(GridwardError, match=message):
        load_grid(tmp_path / "a.json")
    assert "this" not in sys.modules


def test_a_controller_is_named_as_the_cause(tmp_path):
    net = networks.example_simple()
    ConstControl(net, "load", "p_mw", 0)
    pp.to_json(net, str(tmp_path / "a.json"))
    with pytest.raises(GridwardError, match=r"In controller .*ConstControl"):
        load_grid(tmp_path / "a.json")


def test_real_geodata_is_used_and_a_drawings_is_not():
    real, drawn = load_grid(networks.mv_oberrhein()), load_grid(networks.case9())
    lines = ~real.branches.is_transformer
    ratio = straight_km(real, real.positions_km)[lines] / real.branches.length_km[lines]
    assert 0.8 < np.median(ratio) <= 1
    assert not any("Positions" in note for note in real.notes)
    assert "geodata" in drawn.ignored[-1]


def test_plain_tables_need_few_columns():
    grid = load_grid(ROOT / "examples/grid")
    assert grid.load_mw == 307.75
    assert grid.generators.dispatch_mw == pytest.approx(np.array([350, 80]) * 307.75 / 430)
    assert dc_flow(grid).flow_mw[grid.branch_index("20-50")] == pytest.approx(60)
    assert grid.branches.length_km[0] == pytest.approx(39.41, abs=0.05)  # by the haversine formula


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: f"Réseau 2026\n\n{text}\n\n".encode("cp1252"),
        lambda text: text.replace(",", ";").replace(".", ",").upper().encode(),
    ],
)
def test_tables_are_read_however_they_were_saved(tmp_path, resave):
    shutil.copytree(ROOT / "examples/grid", tmp_path / "grid")
    for path in (tmp_path / "grid").iterdir():
        path.write_bytes(resave(path.read_text()))
    assert load_grid(tmp_path / "grid") == load_grid(ROOT / "examples/grid")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.p", b"", "not a kind of grid"),
        ("a.m", b"", "not a MATPOWER case"),
        ("a.mat", b"junk", "not a MATLAB file"),
        ("a.json", b"{", "Cannot read"),
        ("a.json", b"[1]", "not a pandapower network"),
        ("a.xlsx", b"junk", "Cannot read"),
        ("a/bus.csv", b"bus,load\n1,2", "lacks load_mw"),
        ("a/notes.txt", b"", "buses.csv"),
    ],
)
def test_other_files_are_refused_with_the_cause(tmp_path, name, content, message):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(content)
    with pytest.raises(GridwardError, match=message):
        load_grid(tmp_path / name.split("/")[0])
