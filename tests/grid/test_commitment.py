from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridward.grid import commitment, load_grid
from gridward.grid.commitment import UnitCommitment
from gridward.grid.dc_programme import DcProgramme
from gridward.grid.network import Generators

VOLL = np.array([110, 110, 110, 6979, 3706, 110.0])


def with_units(copies):
    """`thesis6`, with each unit split into so many identical ones that have a high minimum."""
    grid = load_grid("thesis6")
    columns = {name: np.repeat(each, copies) for name, each in grid.generators.to_dict().items()}
    columns["capacity_mw"] = columns["capacity_mw"] / np.repeat(copies, copies)
    columns["min_mw"] = 0.7 * columns["capacity_mw"]
    return replace(grid, generators=Generators(**columns))


def cost(grid, dispatch):
    return grid.generators.price @ dispatch.output_mw - VOLL @ dispatch.served_mw


def check_against_the_mixed_integer_solver(grid, out, level, available):
    units = grid.generators
    share = np.full(6, level)
    found = UnitCommitment(grid, VOLL).solve(out, share, available)
    expected = DcProgramme(grid, units.price, VOLL, commit=True).solve(out, share, available)
    assert cost(grid, found) == pytest.approx(cost(grid, expected), rel=1e-7, abs=1e-3)
    assert ((found.output_mw < 1e-5) | (found.output_mw > units.min_mw - 1e-5)).all()


@given(st.lists(st.integers(1, 4), min_size=3, max_size=3), st.integers(0, 2**32))
def test_the_search_finds_the_mixed_integer_optimum(copies, seed):
    grid = with_units(copies)
    random = np.random.default_rng(seed)
    out = random.random(len(grid.branches)) < 0.2
    available = random.random(len(grid.generators)) < 0.9
    check_against_the_mixed_integer_solver(grid, out, random.uniform(0.05, 1.2), available)


def test_the_mixed_integer_solver_takes_over_a_long_search(monkeypatch):
    monkeypatch.setattr(commitment, "MAX_NODES", 1)
    grid = with_units([1, 1, 1])
    check_against_the_mixed_integer_solver(grid, grid.outage(), 0.3, np.ones(3, dtype=bool))


def test_many_identical_units_need_no_mixed_integer_solver(monkeypatch):
    monkeypatch.delattr(UnitCommitment, "_mixed_integer")
    grid = with_units([8, 8, 8])
    solver = UnitCommitment(grid, VOLL)
    for level in np.linspace(0.3, 0.7, 20):
        dispatch = solver.solve(grid.outage(), np.full(6, level), np.ones(24, dtype=bool))
        assert dispatch.served_mw.sum() == pytest.approx(level * grid.load_mw)
