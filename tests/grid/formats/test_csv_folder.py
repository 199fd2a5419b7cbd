import shutil
from pathlib import Path

import numpy as np
import pytest
from formats_support import awkward_fields, same
from matpowercaseframes import CaseFrames
from scipy.io import savemat

from gridward.grid import dc_flow, load_grid

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def case():
    return awkward_fields()


def test_a_folder_from_matpowercaseframes_is_the_same_grid(case, tmp_path):
    finite = case | {"gen": case["gen"].clip(-1e6, 1e6), "gencost": case["gencost"][[0] * 5, :7]}
    savemat(tmp_path / "a.mat", finite | {"baseMVA": 50.0})
    CaseFrames(finite | {"baseMVA": 50.0, "version": "2"}).to_csv(str(tmp_path / "tables"))
    assert same(load_grid(tmp_path / "tables"), load_grid(tmp_path / "a.mat"))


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
