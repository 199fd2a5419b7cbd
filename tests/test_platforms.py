"""What differs on Windows, on a console that is not UTF-8, and in a forked process."""

import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from gridward import files
from gridward.studies.speed.measures import memory_mb

# The first solve gives HiGHS a pool of threads, as it would have on a machine with more cores.
SOLVE_AND_FORK = """
import multiprocessing
import highspy
import numpy as np
from gridward.grid.solvers.highs import Programme

def knapsack():
    weights, values = np.random.default_rng(0).integers(20, 99, (2, 30))
    lp = Programme()
    taken = lp.variables(30, 0.0, 1.0, cost=-values, integer=True)
    lp.add(lp.rows(1, 0.0, 500.0), weights, taken)
    return lp.optimise(20).objective

highs = highspy.Highs()
highs.setOptionValue("output_flag", False)
highs.setOptionValue("threads", 4)
highs.run()
in_parent = knapsack()
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(knapsack).get(timeout=30) == in_parent == knapsack()
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="This system cannot fork.")
def test_highs_solves_in_a_parent_and_then_in_a_forked_child():
    subprocess.run([sys.executable, "-c", SOLVE_AND_FORK], check=True, timeout=300)


def test_printing_survives_a_console_that_is_not_utf_8():
    environment = os.environ | {"PYTHONIOENCODING": "cp1251"}
    command = [sys.executable, "-m", "gridward", "list"]
    assert b"Ni?o" in subprocess.check_output(command, env=environment)


def test_a_file_that_is_held_open_for_a_moment_is_still_replaced(tmp_path, monkeypatch):
    refusals = [PermissionError(), PermissionError()]
    rename = Path.replace

    def as_on_windows(source, target):
        if refusals:
            raise refusals.pop()
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    files.write_atomically(tmp_path / "run.json", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


def test_memory_is_measured_without_proc_or_resource(monkeypatch):
    expected = memory_mb("VmRSS")
    process = psutil.Process()
    with monkeypatch.context() as windows:
        windows.setattr(psutil, "Process", lambda: process)
        windows.setattr(sys, "platform", "win32")
        windows.setitem(sys.modules, "resource", None)
        windows.setattr(Path, "exists", lambda path: False)
        found = memory_mb("VmRSS")
    assert found == pytest.approx(expected, rel=0.05)
