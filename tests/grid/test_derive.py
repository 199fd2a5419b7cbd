import numpy as np
import pytest
from oracles import CASES

from gridward.grid import dc_flow, islands, load_grid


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
