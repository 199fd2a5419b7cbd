from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from gridward import GridwardError
from gridward.grid import islands, load_grid, ptdf
from gridward.grid.downtime import OperatingCost, Outage, mean_hourly_downtime_cost
from gridward.grid.load_profile import rts_load

GRID = load_grid("thesis6")
VOLL = np.array([110, 110, 110, 6979, 3706, 110.0])


def test_the_rts_profile_has_its_published_shape():
    load = rts_load()
    assert load.shape == (52, 168)
    assert np.unravel_index(load.argmax(), load.shape) == (50, 24 + 17)  # week 51, Tuesday, 5 pm
    assert (load.max(), load.mean()) == pytest.approx((1, 0.614), abs=0.001)


def every_commitment(outage, level):
    """Try each set of running units, on a PTDF model."""
    units, factors, island = (
        GRID.generators,
        ptdf(GRID, outage.branches),
        islands(GRID, outage.branches),
    )
    injection = np.hstack([np.eye(6)[:, units.bus], -np.eye(6)])
    load, best = level * GRID.buses.load_mw, np.inf
    for running in product([0, 1], repeat=3):
        on = np.array(running) * ~outage.units
        result = linprog(
            np.r_[units.price, -VOLL],
            np.vstack([factors @ injection, -factors @ injection]),
            np.tile(GRID.branches.rating_mw, 2),
            (island == np.unique(island)[:, None]) @ injection,
            np.zeros(island.max() + 1),
            np.c_[
                np.r_[on * units.min_mw, 0 * load],
                np.r_[on * units.capacity_mw, load * ~outage.buses],
            ],
        )
        best = min(best, result.fun if result.success else np.inf)
    return best + VOLL @ load


@pytest.mark.parametrize("component", [None, "1-2", "line 4-5", "bus 4", "Bus 2", "unit 1"])
def test_costs_equal_those_of_trying_every_commitment(component):
    outage, levels = Outage.of(GRID, component), np.sort(rts_load(), axis=None)
    costs = OperatingCost(GRID, VOLL).hourly_costs(outage, levels)
    for hour in np.r_[0:900:60, 900:8736:500, -1]:
        assert costs[hour] == pytest.approx(every_commitment(outage, levels[hour]), rel=1e-7)


def test_mean_downtime_is_exact_where_it_is_linear_in_the_load():
    grid = load_grid("thesis118")  # bus 117 hangs on one line, and all units have one price
    lost_mw = grid.buses.load_mw[grid.bus_index(117)] * rts_load().mean()
    [hourly] = mean_hourly_downtime_cost(grid, 1000.0, ("12-117",))
    assert hourly == pytest.approx(lost_mw * (1000 - 35.09), abs=1e-3)


def test_mean_downtime_counts_the_peak_hours_where_it_is_not_linear():
    fifths = np.array_split(np.sort(rts_load(), axis=None), 5)
    operation = OperatingCost(GRID, np.full(6, 1000.0))
    without, intact = (
        np.array([operation.hourly_cost(Outage.of(GRID, name), part.mean()) for part in fifths])
        for name in ("unit 1", None)
    )
    [hourly] = mean_hourly_downtime_cost(GRID, 1000.0, ("unit 1",))
    assert hourly == pytest.approx((without - intact).mean(), rel=1e-3)


@pytest.mark.parametrize(
    ("component", "message"),
    [
        ("unit 4", "units 1 to 3"),
        ("bus 7", "no bus 7"),
        ("1-3", "no branch"),
        ("tower", "not a component"),
        ("", "not a component"),
    ],
)
def test_a_bad_component_is_explained(component, message):
    with pytest.raises(GridwardError, match=message):
        Outage.of(GRID, component)
