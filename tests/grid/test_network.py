import json
import pickle

import pytest

from gridward import GridwardError
from gridward.grid import load_grid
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


def test_a_grid_survives_json_and_pickle_and_stays_read_only():
    grid = load_grid("ieee30")
    assert load_grid(json.loads(json.dumps(grid.to_dict()))) == grid
    assert stored_form(grid) == "ieee30"
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(grid)).buses.load_mw[0] = 1
