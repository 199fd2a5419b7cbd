"""Running a damaged grid hour by hour: dispatch, unit commitment and their books."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridward.compiled import record_dtype
from gridward.envs.common.hurricane import HurricaneProblem
from gridward.grid.dispatch import Dispatcher, Hour
from gridward.grid.network import Grid

LONG_AGO_H = 10_000
CACHE_SIZE = 2**13
_MOST_ORDERED_BUSES = 150
PAYBACK_H = 8  # the rule switches units only if that pays for itself within this time
_COLD_MARKUP = 1e-3  # $/MWh, so that of two equal units the running one is used
HOURLY_COST = record_dtype(
    [(name, float) for name in ("lost_load_cost", "fuel_cost", "switching_cost", "lost_mw")]
)


@dataclass(frozen=True)
class Units:
    on: np.ndarray
    hours: np.ndarray  # in that state
    output_mw: np.ndarray


def _unit_order(grid: Grid) -> np.ndarray:
    """An unpaid markup that makes the first of two equally priced units run first.

    Outputs decide ramps and commitment, so without it costs would depend on the solver's path. A
    large grid does without: filling its units in turn would congest it, and slow each dispatch.
    """
    units = len(grid.generators)
    place = np.arange(1, units + 1) if len(grid.buses) <= _MOST_ORDERED_BUSES else np.ones(units)
    return _COLD_MARKUP / 2 * np.sqrt(place / units)


class Operator:
    """`down` is a flag per part throughout. Its caches are bounded, and change no answer."""

    def __init__(self, problem: HurricaneProblem) -> None:
        self._problem, self._generators = problem, problem.grid.generators
        self._dispatcher = Dispatcher(problem.grid, problem.load_mw, problem.bus_value)
        self._hours: dict[bytes, Hour] = {}
        self._costs: dict[bytes, float] = {}
        self.cache_size = CACHE_SIZE
        self._markup = _unit_order(problem.grid)
        self.intact = np.zeros(len(problem.part_names), dtype=bool)
        # Before the storm: all units, or those that a free dispatch uses, whichever is cheaper.
        capacity_mw, ages = self._generators.capacity_mw, np.full(len(self._generators), LONG_AGO_H)
        needed = self._dispatch(self.intact, 0 * capacity_mw, capacity_mw).output_mw > 0
        options = [
            (self._dispatch(self.intact, self._generators.min_mw * on, capacity_mw * on), on)
            for on in (capacity_mw > 0, needed)
        ]
        self.undamaged, on = min(options, key=lambda option: round(option[0].cost, 2))
        self._before = Units(on, ages, self.undamaged.output_mw)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_hours": {}, "_costs": {}}

    def available(self, down: np.ndarray) -> np.ndarray:
        return ~(down[..., self._problem.first_unit :] | down.take(self._generators.bus, -1))

    def after_landfall(self, down: np.ndarray) -> Units:
        """The storm trips units without charge. They may start, cold, as soon as they are back."""
        on = self._before.on & self.available(down)
        return replace(self._before, on=on, output_mw=self._before.output_mw * on)

    def may_switch(self, units: Units, down: np.ndarray) -> np.ndarray:
        rested = units.hours >= np.where(
            units.on, self._generators.min_up_h, self._generators.min_down_h
        )
        return rested & self.available(down) & (self._generators.capacity_mw > 0)

    def free_cost(self, down: np.ndarray) -> float:
        """An hour's cost if every available unit could run at any output. Planners go by this."""
        known = self._costs.get(down.tobytes())
        return self._free_costs(down[None])[0] if known is None else known

    def extra_costs(self, down: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Each row's `free_cost` above that of `down`, in whole cents so that equals stay equal."""
        costs = np.array(self._free_costs(np.concatenate([down[None], others])))
        return (costs[1:] - costs[0]).round(2) + 0.0

    def _free_costs(self, downs: np.ndarray) -> list[float]:
        keys = [down.tobytes() for down in downs]
        costs = [self._costs.get(key, math.nan) for key in keys]
        if fresh := [row for row, cost in enumerate(costs) if math.isnan(cost)]:
            new = downs[fresh]
            ceiling_mw = self._generators.capacity_mw * self.available(new)
            solved = self._dispatcher.costs(*self._out_and_dark(new), ceiling_mw)
            for row, cost in zip(fresh, solved.tolist(), strict=True):
                costs[row] = cost
                self._remember(self._costs, keys[row], cost)
        return costs

    def run(
        self, units: Units, down: np.ndarray, books: np.ndarray, on: np.ndarray | None = None
    ) -> Units:
        """Fill an entry of `books` for each hour, under the commitment `on` or else the rule's."""
        for now in range(len(books)):
            if on is None:
                chosen, hour = self._rule(units, down)
            else:
                chosen, hour = on, self._under(units, down, on)
            switched = chosen != units.on
            books[now] = (
                hour.lost_load_cost,
                hour.fuel_cost,
                self._switching_cost(units, chosen),
                hour.lost_mw.sum(),
            )
            steady = not switched.any() and np.array_equal(hour.output_mw, units.output_mw)
            steady = (
                steady
                and (
                    units.hours
                    >= np.maximum(self._generators.min_up_h, self._generators.min_down_h)
                ).all()
            )
            span = (
                len(books) - now if steady and (units.on | (units.hours >= PAYBACK_H)).all() else 1
            )
            units = Units(
                chosen, np.minimum(units.hours * ~switched + span, LONG_AGO_H), hour.output_mw
            )
            if span > 1:
                books[now:] = books[now]
                break
        return units

    def _under(self, units: Units, down: np.ndarray, on: np.ndarray) -> Hour:
        return self._dispatch(down, *self._limits(units, on))

    def _rule(self, units: Units, down: np.ndarray) -> tuple[np.ndarray, Hour]:
        """Run the units that a dispatch without minimum outputs would use, if changing pays.

        No unit is stopped while anything is still down: it could be needed before it may restart.
        """
        free, kept = self.may_switch(units, down), self._under(units, down, units.on)
        floor_mw, ceiling_mw = self._limits(units, units.on | free)
        ideal = self._dispatch(down, floor_mw * ~free, ceiling_mw, ~units.on)
        best, least = (units.on, kept), PAYBACK_H * kept.cost
        if kept.cost - ideal.cost < 0.01:
            return best
        wanted = np.where(free, ideal.output_mw > 0, units.on)
        for on in (units.on | wanted, wanted)[: 1 if down.any() else 2]:
            hour = self._under(units, down, on)
            cost = PAYBACK_H * hour.cost + self._switching_cost(units, on)
            if cost < least - 0.01:
                best, least = (on, hour), cost
        return best

    def _limits(self, units: Units, on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Eqs. 3.15, 3.31 and 3.33. A unit may start at its minimum, and stop from any output."""
        generators = self._generators
        floor_mw = np.maximum(generators.min_mw, units.output_mw - generators.ramp_mw)
        ceiling_mw = np.minimum(
            generators.capacity_mw, np.maximum(units.output_mw + generators.ramp_mw, floor_mw)
        )
        return floor_mw * on, ceiling_mw * on

    def _switching_cost(self, units: Units, on: np.ndarray) -> float:
        if on is units.on:
            return 0.0
        starts = self._problem.startup_costs(units.hours) @ (on & ~units.on)
        return float(starts + self._problem.shutdown_cost * np.count_nonzero(units.on & ~on))

    def _dispatch(
        self,
        down: np.ndarray,
        floor_mw: np.ndarray,
        ceiling_mw: np.ndarray,
        cold: np.ndarray | None = None,
    ) -> Hour:
        key = b"".join(
            [
                down.tobytes(),
                floor_mw.tobytes(),
                ceiling_mw.tobytes(),
                b"" if cold is None else cold.tobytes(),
            ]
        )
        if key not in self._hours:
            markup = self._markup if cold is None else self._markup + _COLD_MARKUP * cold
            hour = self._dispatcher.solve(*self._out_and_dark(down), floor_mw, ceiling_mw, markup)
            self._remember(self._hours, key, hour)
        return self._hours[key]

    def _out_and_dark(self, down: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Flags for branches and for buses. `down` may have a row per case."""
        problem, branches = self._problem, self._problem.grid.branches
        ends = down.take(branches.from_bus, -1) | down.take(branches.to_bus, -1)
        out = ends | down[..., problem.first_line : problem.first_unit]
        return out, down[..., : problem.first_line].copy()

    def _remember(self, cache: dict[bytes, Any], key: bytes, value: Any) -> None:
        if len(cache) >= self.cache_size:
            cache.clear()
        cache[key] = value

    def summary(self, books: np.ndarray) -> dict[str, float]:
        """The thesis's breakdown, and the `extra_cost` of operation above the undamaged grid's."""
        lost_cost, generation = (
            books["lost_load_cost"].sum(),
            books["fuel_cost"].sum() + books["switching_cost"].sum(),
        )
        interrupted = books["lost_mw"] > self.undamaged.lost_mw.sum() + 1e-4
        return {
            "lost_load_cost": lost_cost,
            "generation_cost": generation,
            "extra_cost": lost_cost + generation - len(books) * self.undamaged.cost,
            "lost_mwh": books["lost_mw"].sum(),
            "interruption_h": float(np.flatnonzero([True, *interrupted])[-1]),
        }
