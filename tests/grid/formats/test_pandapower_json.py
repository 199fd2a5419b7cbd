import json
import sys
from pathlib import Path

import pandapower as pp
import pandapower.networks as networks
import pytest
from formats_support import assert_alike
from pandapower.control import ConstControl

from gridward import GridwardError
from gridward.grid import dc_flow, load_grid
from gridward.grid.geography import straight_km


@pytest.fixture(scope="module")
def net():
    return networks.example_multivoltage()  # three windings, switches of every kind, wards


@pytest.fixture
def saved(net):
    return json.loads(pp.to_json(net))


def test_json_gives_the_network_that_was_saved(net, tmp_path):
    pp.to_json(net, str(tmp_path / "a.json"))
    assert_alike(load_grid(tmp_path / "a.json"), load_grid(net))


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
