"""Running a damaged grid hour by hour: unit commitment, ramps, and what each hour costs.

Throughout, `down` has a flag for each part (see `hurricane`), which is set while the part is out
of service. A *commitment* has a flag for each unit, which is set if the unit runs.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridward.compiled import record_dtype
from gridward.envs.common.damaged_dispatch import DamagedDispatch
from gridward.envs.common.hurricane import COLD_START_H, HurricaneProblem
from gridward.envs.common.intact import SHED_TOLERANCE_MW
from gridward.grid.dispatch import HourlyDispatch

MAX_HOURS_IN_STATE = 10_000  # The count of a unit's hours on or off stops here.
PAYBACK_H = 8  # The commitment rule switches units only if that pays for itself within this time.
_MIN_SAVING = 0.01  # The commitment rule ignores a saving of less than a cent.

HOURLY_COST = record_dtype(
    [
        ("lost_load_cost", float),  # $
        ("fuel_cost", float),  # $
        ("switching_cost", float),  # $, for starts and stops
        ("lost_mw", float),  # MW, over all buses
    ]
)


@dataclass(frozen=True)
class UnitState:
    """The generating units at the end of an hour, with an entry for each unit."""

    on: np.ndarray  # whether it runs
    hours: np.ndarray  # h for which it has been on, or off
    output_mw: np.ndarray  # MW, from which the next hour's output must ramp


class Operator:
    """Commits and dispatches units an hour at a time, without foresight.

    It keeps no state of any episode, so one operator can serve many.

    Args:
        problem: The grid and its prices.

    Attributes:
        dispatch: The solver for single hours, which also prices states of damage.
        undamaged: The dispatch of an hour before the storm.
        intact_shed_mw: The load that is shed in that hour.
    """

    def __init__(self, problem: HurricaneProblem) -> None:
        self._problem = problem
        self._generators = problem.grid.generators
        self.dispatch = DamagedDispatch(problem)
        on, self.undamaged = self._commit_before_storm()
        self.intact_shed_mw = float(self.undamaged.lost_mw.sum())
        hours = np.full(len(self._generators), MAX_HOURS_IN_STATE)
        self._before_storm = UnitState(on, hours, self.undamaged.output_mw)

    def after_landfall(self, down: np.ndarray) -> UnitState:
        """The units' state at hour 0, given the damage.

        The storm trips units without charge. They may start, cold, as soon as they are back.
        """
        on = self._before_storm.on & self.dispatch.available_units(down)
        return replace(self._before_storm, on=on, output_mw=self._before_storm.output_mw * on)

    def may_switch(self, units: UnitState, down: np.ndarray) -> np.ndarray:
        """Flag the available units that have served their minimum up or down time."""
        generators = self._generators
        minimum_h = np.where(units.on, generators.min_up_h, generators.min_down_h)
        usable = self.dispatch.available_units(down) & (generators.capacity_mw > 0)
        return (units.hours >= minimum_h) & usable

    def run(
        self,
        units: UnitState,
        down: np.ndarray,
        hourly_costs: np.ndarray,
        commitment: np.ndarray | None = None,
    ) -> UnitState:
        """Operate the grid through some hours in which the damage does not change.

        Args:
            units: The state before the first hour.
            down: The parts that are out of service.
            hourly_costs: A `HOURLY_COST` record for each hour to run, which this fills in.
            commitment: The units to run in all of these hours. With None, the commitment rule
                chooses them each hour.

        Returns:
            The state after the last hour.
        """
        for hour in range(len(hourly_costs)):
            if commitment is None:
                on, dispatch = self._commit_by_rule(units, down)
            else:
                on = commitment
                dispatch = self._dispatch_committed(units, down, on)
            costs = hourly_costs[hour]
            costs["lost_load_cost"] = dispatch.lost_load_cost
            costs["fuel_cost"] = dispatch.fuel_cost
            costs["switching_cost"] = self._switching_cost(units, on)
            costs["lost_mw"] = dispatch.lost_mw.sum()

            switched = on != units.on
            hours_left = len(hourly_costs) - hour
            repeats = hours_left > 1 and not switched.any() and self._is_steady(units, dispatch)
            hours_in_state = units.hours * ~switched + (hours_left if repeats else 1)
            units = UnitState(
                on, np.minimum(hours_in_state, MAX_HOURS_IN_STATE), dispatch.output_mw
            )
            if repeats:
                hourly_costs[hour:] = costs
                break
        return units

    def summary(self, hourly_costs: np.ndarray) -> dict[str, float]:
        """Total some hours in the way that the thesis breaks its costs down.

        Args:
            hourly_costs: A `HOURLY_COST` record for each hour since landfall.

        Returns:
            `lost_load_cost` in $ and `lost_mwh`, both beyond what the undamaged grid sheds;
            `generation_cost` in $; `extra_cost`, the two costs less the undamaged grid's fuel; and
            `interruption_h`, the end of the last hour in which more load was lost than on the
            undamaged grid.
        """
        undamaged = self.undamaged
        lost_load_cost = (hourly_costs["lost_load_cost"] - undamaged.lost_load_cost).sum()
        generation_cost = hourly_costs["fuel_cost"].sum() + hourly_costs["switching_cost"].sum()
        undamaged_fuel_cost = len(hourly_costs) * undamaged.fuel_cost
        lost_mw = hourly_costs["lost_mw"] - self.intact_shed_mw
        interrupted_hours = np.flatnonzero(lost_mw > SHED_TOLERANCE_MW)
        return {
            "lost_load_cost": lost_load_cost,
            "generation_cost": generation_cost,
            "extra_cost": lost_load_cost + generation_cost - undamaged_fuel_cost,
            "lost_mwh": lost_mw.sum(),
            "interruption_h": float(interrupted_hours[-1] + 1) if len(interrupted_hours) else 0.0,
        }

    def _commit_before_storm(self) -> tuple[np.ndarray, HourlyDispatch]:
        """Run all units, or only those that a dispatch without minimum outputs uses if cheaper."""
        capacity_mw = self._generators.capacity_mw
        intact = self.dispatch.intact
        used = self.dispatch.solve(intact, 0 * capacity_mw, capacity_mw).output_mw > 0
        options = [
            (on, self.dispatch.solve(intact, self._generators.min_mw * on, capacity_mw * on))
            for on in (capacity_mw > 0, used)
        ]
        return min(options, key=lambda option: round(option[1].cost, 2))

    def _is_steady(self, units: UnitState, dispatch: HourlyDispatch) -> bool:
        """Whether an hour in which no unit was switched will repeat until the damage changes.

        It will if no output moved, no minimum up or down time is still running, and every unit
        that is off has been off for so long that the cost of a start has stopped rising.
        """
        minimum_h = np.maximum(self._generators.min_up_h, self._generators.min_down_h)
        return bool(
            np.array_equal(dispatch.output_mw, units.output_mw)
            and (units.hours >= minimum_h).all()
            and (units.on | (units.hours >= COLD_START_H)).all()
        )

    def _commit_by_rule(
        self, units: UnitState, down: np.ndarray
    ) -> tuple[np.ndarray, HourlyDispatch]:
        """Run the units that a dispatch without minimum outputs would use, if changing pays.

        No unit is stopped while anything is still down: it could be needed before it may restart.
        """
        switchable = self.may_switch(units, down)
        unchanged = self._dispatch_committed(units, down, units.on)
        floor_mw, ceiling_mw = self._output_limits(units, units.on | switchable)
        relaxed = self.dispatch.solve(down, floor_mw * ~switchable, ceiling_mw, offline=~units.on)
        best = (units.on, unchanged)
        if unchanged.cost - relaxed.cost < _MIN_SAVING:
            return best

        wanted = np.where(switchable, relaxed.output_mw > 0, units.on)
        starts_only = units.on | wanted
        candidates = [starts_only] if down.any() else [starts_only, wanted]
        best_cost = PAYBACK_H * unchanged.cost
        for on in candidates:
            dispatch = self._dispatch_committed(units, down, on)
            cost = PAYBACK_H * dispatch.cost + self._switching_cost(units, on)
            if cost < best_cost - _MIN_SAVING:
                best = (on, dispatch)
                best_cost = cost
        return best

    def _dispatch_committed(
        self, units: UnitState, down: np.ndarray, on: np.ndarray
    ) -> HourlyDispatch:
        """The next hour's dispatch if the units in `on` run."""
        floor_mw, ceiling_mw = self._output_limits(units, on)
        return self.dispatch.solve(down, floor_mw, ceiling_mw)

    def _output_limits(self, units: UnitState, on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest outputs in the next hour (Eqs. 3.15, 3.31 and 3.33).

        Whatever its ramp, a unit may start at its minimum, and stop from any output.
        """
        generators = self._generators
        floor_mw = np.maximum(generators.min_mw, units.output_mw - generators.ramp_mw)
        reachable_mw = np.maximum(units.output_mw + generators.ramp_mw, floor_mw)
        ceiling_mw = np.minimum(generators.capacity_mw, reachable_mw)
        return floor_mw * on, ceiling_mw * on

    def _switching_cost(self, units: UnitState, on: np.ndarray) -> float:
        """The cost of the starts and stops that lead to the commitment `on`."""
        if on is units.on:  # This is the usual case, and the test is far quicker than the sums.
            return 0.0
        startup_cost = self._problem.startup_costs(units.hours) @ (on & ~units.on)
        stops = np.count_nonzero(units.on & ~on)
        return float(startup_cost + self._problem.shutdown_cost * stops)
