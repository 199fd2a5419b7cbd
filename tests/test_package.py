"""The package's shape: its layers, its public names, and its manual."""

import ast
import importlib
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import gridward
from gridward.envs.registry import TASKS, make_case
from gridward.files import write_atomically

ROOT = Path(__file__).parents[1]
LAYERS = ["grid", "hazards", "envs", "agents", "baselines", "train", "eval", "cli"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_imports_point_one_way():
    for rank, layer in enumerate(LAYERS):
        for path in (ROOT / "gridward" / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("gridward."):
                    assert node.module.split(".")[1] not in LAYERS[rank + 1 :], path


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs/api.md").read_text()
    layers = [f"gridward.{name}" for name in LAYERS if (ROOT / "gridward" / name).exists()]
    for module in map(importlib.import_module, ["gridward", "gridward.eval.board", *layers]):
        for name in getattr(module, "__all__", ()):
            assert getattr(module, name) is not None
            assert re.search(f"`{name}[`(]", page), name


@pytest.mark.parametrize("task", list(TASKS))
def test_a_tasks_page_names_its_parameters_columns_presets_and_agents(task):
    page, problem = (ROOT / f"docs/tasks/{task}.md").read_text(), make_case(task).problem
    listed = next(each for each in gridward.list_tasks() if each["name"] == task)
    names = [
        *listed["parameters"],
        *(part["name"] for part in listed["presets"] + listed["agents"]),
    ]
    names += [column for table in problem.observation_tables().values() for column in table.columns]
    assert [name for name in names if f"`{name}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere_and_its_python_runs(page, tmp_path, monkeypatch):
    text = page.read_text()
    for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    monkeypatch.chdir(tmp_path)
    Path("page.py").write_text("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)))
    runpy.run_path("page.py")


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "a", "old")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(gridward.GridwardError, match="No space left"):
        write_atomically(tmp_path / "a", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_an_example_runs_and_prints_its_result(example, tmp_path):
    printed = subprocess.check_output([sys.executable, example], cwd=tmp_path, text=True)
    assert re.search(r"[1-9]", printed)
