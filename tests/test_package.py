"""The package's shape: its public names, and its wheel."""

import importlib
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import gridward
from gridward.files import write_atomically

ROOT = Path(__file__).parents[1]
LAYERS = ["grid", "hazards", "envs", "agents", "baselines", "train", "eval", "studies", "cli"]


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs/api.md").read_text()
    layers = [f"gridward.{name}" for name in LAYERS if (ROOT / "gridward" / name).exists()]
    for module in map(importlib.import_module, ["gridward", "gridward.eval.board", *layers]):
        for name in getattr(module, "__all__", ()):
            assert getattr(module, name) is not None
            assert re.search(f"`{name}[`(]", page), name


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "a", "old")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(gridward.GridwardError, match="No space left"):
        write_atomically(tmp_path / "a", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_wheel_works_from_outside_the_checkout_without_writing_to_itself(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(
        ROOT / "gridward", source / "gridward", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = "import setuptools.build_meta as b; b.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    zipfile.ZipFile(next(source.glob("dist/*.whl"))).extractall(site)
    wanted, shipped = (
        {p.relative_to(top) for p in top.glob("gridward/**/*.*")} for top in (source, site)
    )
    assert shipped == wanted

    # Files where the cache folders would go keep even root from writing there.
    for folder in {path.parent for path in site.rglob("*.py")}:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "home"))
    script = (
        "import gridward; print(gridward.__file__);"
        "print(gridward.compare('maintenance', 'ranked', agents='pretrained').agents[0].cost)"
    )
    environment = os.environ | nowhere | {"PYTHONPATH": str(site)}
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True
    )
    place, cost = printed.split()
    assert Path(place).is_relative_to(site)
    assert (
        float(cost) == gridward.compare("maintenance", "ranked", agents="pretrained").agents[0].cost
    )
