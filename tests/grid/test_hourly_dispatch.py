import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridward.grid import dispatch, load_grid


@given(st.integers(0, 10**6), st.sampled_from(["thesis118", "thesis6", "ieee30"]))
def test_the_compiled_dispatch_agrees_with_highs(seed, name):
    grid, random = load_grid(name), np.random.default_rng(seed)
    dispatcher = dispatch.Dispatcher(
        grid, 0.9 * grid.buses.load_mw, random.choice([110.0, 3706, 6979], len(grid.buses))
    )
    on, dark = random.random(len(grid.generators)) < 0.7, random.random(len(grid.buses)) < 0.1
    given = (
        random.random(len(grid.branches)) < 0.15,
        dark,
        grid.generators.min_mw * on,
        grid.generators.capacity_mw * on,
    )
    ours, (out, _, floor_mw, ceiling_mw) = dispatcher.solve(*given), given
    [free_cost] = dispatcher.costs(out[None], dark[None], ceiling_mw[None])
    assert free_cost == dispatcher.solve(out, dark, 0 * floor_mw, ceiling_mw).cost
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dispatch, "least_cost", lambda *_: [np.nan])
        assert ours.cost == pytest.approx(dispatcher.solve(*given).cost, abs=0.01)
