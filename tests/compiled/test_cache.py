"""An edit to anything that a compiled function depends on must reach its machine code."""

import os
import subprocess
import sys

import pytest

CONSTANTS = """
from typing import NamedTuple
import numpy as np
FACTOR = 2
OFFSET = 100
TABLE = np.array([0, 1000])
class Pair(NamedTuple):
    first: int
    second: int
def make_pair():
    return Pair(first=0, second=50_000)
"""
HELPERS = """
from constants import FACTOR
from gridward.compiled import jit
@jit(inline="always")
def scale(x):
    return FACTOR * x
@jit()
def shift(x):
    return scale(x) + 10
"""
MAIN = """
import constants
from constants import TABLE
from helpers import shift
from gridward.compiled import jit, kernel
@kernel
def through_calls(x):
    return shift(x)
@jit()
def through_module():
    return constants.OFFSET
@jit()
def through_array():
    return TABLE[1]
@jit()
def through_argument(pair):
    return pair.second
print(through_calls(1), through_module(), through_array(), through_argument(constants.make_pair()))
functions = through_calls, through_module, through_array, through_argument
print(*(len(function.stats.cache_hits) for function in functions))
"""


@pytest.fixture
def run(tmp_path):
    """Gives a function that edits a file, and then lists the four results and their cache hits."""
    for name, text in {"constants": CONSTANTS, "helpers": HELPERS, "main": MAIN}.items():
        (tmp_path / f"{name}.py").write_text(text)

    def edit_and_run(name="main", *replacements):
        path = tmp_path / f"{name}.py"
        for old, new in replacements:
            path.write_text(path.read_text().replace(old, new))
        environment = os.environ | {"NUMBA_DISABLE_JIT": "0"}
        command = [sys.executable, "-B", tmp_path / "main.py"]
        return subprocess.check_output(command, env=environment, text=True).splitlines()

    return edit_and_run


def test_an_edit_in_another_file_recompiles_just_what_depends_on_it(run):
    assert run() == ["12 100 1000 50000", "0 0 0 0"]
    assert run("constants", ("FACTOR = 2", "FACTOR = 3")) == ["13 100 1000 50000", "0 1 1 1"]
    assert run("helpers", ("+ 10", "+ 20")) == ["23 100 1000 50000", "0 1 1 1"]
    new_values = ("OFFSET = 100", "OFFSET = 200"), ("1000]", "3000]")
    assert run("constants", *new_values) == ["23 200 3000 50000", "1 0 0 1"]


def test_a_named_tuple_may_be_reordered_or_renamed(run):
    run()
    reordered = ("first: int\n    second: int", "second: int\n    first: int")
    assert run("constants", reordered) == ["12 100 1000 50000", "1 1 1 0"]
    assert run("constants", ("Pair", "Couple")) == ["12 100 1000 50000", "1 1 1 0"]
