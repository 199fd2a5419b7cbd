import pytest

from gridward import GridwardError
from gridward.grid import load_grid


def test_an_unknown_grid_suggests_the_nearest():
    with pytest.raises(GridwardError, match="Did you mean 'ieee39'"):
        load_grid("iee39")
