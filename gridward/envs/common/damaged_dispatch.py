"""One hour's dispatch of a damaged grid, with caches, since the same damage recurs often.

Throughout, `down` has a flag for each part (see `hurricane`), which is set while the part is out
of service. A bus that is down also takes out its load, its branches and its units.
"""

import math
from typing import Any, TypeVar

import numpy as np

from gridward.envs.common.hurricane import HurricaneProblem
from gridward.grid.dispatch import Dispatcher, HourlyDispatch
from gridward.grid.network import Grid

T = TypeVar("T")

CACHE_SIZE = 2**13
_MAX_BUSES_FOR_UNIT_ORDER = 150
# This is added, unpaid, to the price in $/MWh of a unit that is off, so that of two equally priced
# units the running one is used.
_OFFLINE_MARKUP = 1e-3


def _tie_breaking_markup(grid: Grid) -> np.ndarray:
    """An unpaid markup in $/MWh that makes the first of two equally priced units run first.

    Outputs decide ramps and commitment, so without it costs would depend on the solver's path. On a
    large grid all units get the same markup, because filling them in turn would congest the grid
    and slow each dispatch.
    """
    units = len(grid.generators)
    ordered = len(grid.buses) <= _MAX_BUSES_FOR_UNIT_ORDER
    rank = np.arange(1, units + 1) if ordered else np.ones(units)
    return _OFFLINE_MARKUP / 2 * np.sqrt(rank / units)


class DamagedDispatch:
    """Solves the DC optimal power flow of a problem's grid under any damage.

    Args:
        problem: The grid, its load, and the value of that load.

    Attributes:
        intact: The `down` flags of the undamaged grid. Copy them before setting any.
        cache_size: The most answers that each of the two caches holds. Caching changes no answer.
    """

    def __init__(self, problem: HurricaneProblem) -> None:
        self._problem = problem
        self._generators = problem.grid.generators
        self._dispatcher = Dispatcher(problem.grid, problem.load_mw, problem.bus_value)
        self._markup = _tie_breaking_markup(problem.grid)
        self._dispatch_cache: dict[bytes, HourlyDispatch] = {}
        self._relaxed_cost_cache: dict[bytes, float] = {}
        self.cache_size = CACHE_SIZE
        self.intact = np.zeros(len(problem.part_names), dtype=bool)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_dispatch_cache": {}, "_relaxed_cost_cache": {}}

    def available_units(self, down: np.ndarray) -> np.ndarray:
        """Flag the units that are not down, and whose bus is not. `down` may have many rows."""
        unit_down = down[..., self._problem.first_unit :]
        bus_down = down.take(self._generators.bus, -1)
        return ~(unit_down | bus_down)

    def solve(
        self,
        down: np.ndarray,
        floor_mw: np.ndarray,
        ceiling_mw: np.ndarray,
        offline: np.ndarray | None = None,
    ) -> HourlyDispatch:
        """Find the cheapest dispatch.

        Args:
            down: The parts that are out of service.
            floor_mw: Each unit's least output.
            ceiling_mw: Each unit's greatest output, which must be 0 if it is not available.
            offline: Flags for the units that would have to start. They lose ties to the others.

        Returns:
            The outputs, the lost load, and their costs. It is shared with the cache.
        """
        offline_key = b"" if offline is None else offline.tobytes()
        key = b"".join([down.tobytes(), floor_mw.tobytes(), ceiling_mw.tobytes(), offline_key])
        if key not in self._dispatch_cache:
            markup = self._markup if offline is None else self._markup + _OFFLINE_MARKUP * offline
            branch_out, bus_out = self._branch_and_bus_outages(down)
            dispatch = self._dispatcher.solve(branch_out, bus_out, floor_mw, ceiling_mw, markup)
            self._store(self._dispatch_cache, key, dispatch)
        return self._dispatch_cache[key]

    def relaxed_cost(self, down: np.ndarray) -> float:
        """The cost in $/h if every available unit could run at any output up to its capacity.

        This leaves out commitment and ramps, and so depends on the damage alone. Planners use it
        to compare states of damage.
        """
        cached = self._relaxed_cost_cache.get(down.tobytes())
        return self._relaxed_costs(down[None])[0] if cached is None else cached

    def extra_costs(self, down: np.ndarray, alternatives: np.ndarray) -> np.ndarray:
        """Compare other states of damage with one, by `relaxed_cost`.

        Args:
            down: The state to compare with.
            alternatives: A row of `down` flags for each other state.

        Returns:
            How much more each alternative costs, in $/h. It is rounded to whole cents, so that
            equal costs stay equal.
        """
        costs = np.array(self._relaxed_costs(np.concatenate([down[None], alternatives])))
        return (costs[1:] - costs[0]).round(2) + 0.0  # Adding zero turns -0.0 into 0.0.

    def _relaxed_costs(self, states: np.ndarray) -> list[float]:
        """The `relaxed_cost` of each row. All that are not cached are solved in one call."""
        keys = [down.tobytes() for down in states]
        costs = [self._relaxed_cost_cache.get(key, math.nan) for key in keys]
        missing = [row for row, cost in enumerate(costs) if math.isnan(cost)]
        if missing:
            unsolved = states[missing]
            ceiling_mw = self._generators.capacity_mw * self.available_units(unsolved)
            branch_out, bus_out = self._branch_and_bus_outages(unsolved)
            solved = self._dispatcher.costs(branch_out, bus_out, ceiling_mw)
            for row, cost in zip(missing, solved.tolist(), strict=True):
                costs[row] = cost
                self._store(self._relaxed_cost_cache, keys[row], cost)
        return costs

    def _branch_and_bus_outages(self, down: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Flag the branches and the buses that are out. `down` may have many rows."""
        problem = self._problem
        branches = problem.grid.branches
        end_down = down.take(branches.from_bus, -1) | down.take(branches.to_bus, -1)
        branch_out = end_down | down[..., problem.first_line : problem.first_unit]
        return branch_out, down[..., : problem.first_line].copy()

    def _store(self, cache: dict[bytes, T], key: bytes, value: T) -> None:
        if len(cache) >= self.cache_size:
            cache.clear()
        cache[key] = value
