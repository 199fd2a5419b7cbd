import json
import pickle

import numpy as np
import pytest
from oracles import CASES

from gridward import GridwardError
from gridward.grid import dc_flow, islands, load_grid
from gridward.grid.catalogue import stored_form


def test_branches_go_by_their_ends_in_either_order():
    grid = load_grid("ieee118")
    first, second = grid.branch_index("42-49"), grid.branch_index(" 49 - 42 #2")
    assert (grid.branch_names[first], grid.branch_names[second]) == ("42-49", "42-49#2")
    assert len(set(grid.branch_names)) == 186


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("3-5", "Bus 3 has 2-3, 3-4, 3-18"),
        ("3-4#2", "no branch 3-4#2"),
        ("L3", "not a branch name"),
    ],
)
def test_a_bad_branch_name_is_explained(name, message):
    with pytest.raises(GridwardError, match=message):
        load_grid("ieee39").outage(name)


def test_an_unknown_grid_suggests_the_nearest():
    with pytest.raises(GridwardError, match="Did you mean 'ieee39'"):
        load_grid("iee39")


def test_a_grid_survives_json_and_pickle_and_stays_read_only():
    grid = load_grid("ieee30")
    assert load_grid(json.loads(json.dumps(grid.to_dict()))) == grid
    assert stored_form(grid) == "ieee30"
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(grid)).buses.load_mw[0] = 1


@pytest.mark.parametrize("name", ["ieee14", "ieee57", "ieee118"])
def test_derived_ratings_cover_every_single_outage_with_the_margin(name):
    grid = load_grid(name)
    outages = [
        out for out in np.eye(len(grid.branches), dtype=bool) if not islands(grid, out).any()
    ]
    worst = np.abs([dc_flow(grid, out).flow_mw for out in [None, *outages]]).max(axis=0)
    expected = 1.2 * np.maximum(worst, np.median(worst))
    assert np.all(
        (grid.branches.rating_mw - expected > -1e-6) & (grid.branches.rating_mw - expected < 1)
    )


def test_real_ratings_are_kept_and_lengths_follow_reactance():
    grid = load_grid("ieee39")
    line = grid.branch_index("1-2")
    assert grid.branches.rating_mw[line] == 600
    assert grid.branches.length_km[line] == pytest.approx(0.0411 * 345**2 / 100 / 0.4)


@pytest.mark.parametrize("name", CASES)
def test_positions_keep_lines_near_their_lengths(name):
    grid = load_grid(name)
    branches, position = grid.branches, grid.positions_km
    straight = np.linalg.norm(position[branches.from_bus] - position[branches.to_bus], axis=1)
    ratio = straight[~branches.is_transformer] / branches.length_km[~branches.is_transformer]
    assert 0.8 < np.median(ratio) < 1.2
