"""Section 3.3 as a tight mixed-integer programme.

The thesis links work to damage through big-M rows. Here a binary says when each job starts, so a
part's state is a plain sum, and served load, output and flow are bounded by their own limits times
that state. Each load must also have a whole path to a unit. Only Ohm's law on a line that may be
out keeps a big M: the least that the sound lines allow.

The `coarse` form is a relaxation that solves in seconds. It merges sound buses away from the
damage, and drops Ohm's law.
"""

from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path

from gridward.envs.common.hurricane import STARTUP_STEPS
from gridward.envs.common.operation import Operator
from gridward.envs.restoration.dynamics import Restoration
from gridward.envs.restoration.problem import RestorationProblem
from gridward.envs.restoration.scenario import Scenario
from gridward.grid.solvers.highs import INFINITY, Programme

Objective = Literal["energy", "voll", "all"]


class Model:
    """Variables are held as arrays of things by hours. `start` and `on` are the whole ones."""

    def __init__(
        self,
        problem: RestorationProblem,
        operator: Operator,
        scenario: Scenario,
        objective: Objective,
        coarse: bool,
        commit: bool,
    ) -> None:
        self.lp, self._problem, self._hours = Programme(), problem, problem.horizon
        self._full_costs, self._parts = objective == "all", scenario.parts
        self._add_jobs(scenario, objective != "energy")
        self.scheduling = len(self.lp.cost)  # the variables before this carry the wages
        generators = problem.grid.generators
        back = np.arange(self._hours) >= scenario.unit_back_h[:, None]
        ceiling_mw = generators.capacity_mw[:, None] * back
        self._delivered = self._block(
            len(generators),
            0.0,
            ceiling_mw,
            0.0 if commit else generators.price[:, None] * self._full_costs,
        )
        self.on = (
            self._add_units(Restoration(problem, operator, scenario), back)
            if commit
            else np.empty((0, self._hours), dtype=int)
        )
        for unit in np.flatnonzero(np.isin(generators.bus, self._parts)):
            limited = (
                (1.0, self.on[unit])
                if commit
                else (1 / max(generators.capacity_mw[unit], 1e-9), self._delivered[unit])
            )
            self._rows(-INFINITY, 0.0, limited, (-1.0, self._state[generators.bus[unit]]))
        value = np.ones(problem.first_line) if objective == "energy" else problem.bus_value
        self._add_network(value, coarse)
        self.lp.constant = self._hours * (
            value @ problem.load_mw - operator.undamaged.cost * self._full_costs
        )

    def _block(
        self,
        count: int,
        low: np.ndarray | float,
        high: np.ndarray | float,
        cost: np.ndarray | float = 0.0,
        whole: bool = False,
    ) -> np.ndarray:
        shape = (count, self._hours)
        low, high, cost = (np.broadcast_to(each, shape).ravel() for each in (low, high, cost))
        return self.lp.variables(count * self._hours, low, high, cost, whole).reshape(shape)

    def _rows(
        self,
        low: np.ndarray | float,
        high: np.ndarray | float,
        *terms: tuple[np.ndarray | float, np.ndarray],
    ) -> np.ndarray:
        shape = np.broadcast_shapes(
            np.shape(low), np.shape(high), *(np.shape(variable) for _, variable in terms)
        )
        rows = self.lp.rows(
            int(np.prod(shape)),
            np.broadcast_to(low, shape).ravel(),
            np.broadcast_to(high, shape).ravel(),
        ).reshape(shape)
        for coefficient, variable in terms:
            self.lp.add(rows, coefficient, variable)
        return rows

    def _add_lagged(
        self, rows: np.ndarray, coefficient: np.ndarray | float, variable: np.ndarray, lag: int
    ) -> None:
        if lag < self._hours:
            self.lp.add(rows[..., lag:], coefficient, variable[..., : self._hours - lag])

    def _add_jobs(self, scenario: Scenario, paid: bool) -> None:
        """Eqs. 3.9 to 3.13 and 3.40."""
        problem, hours, length = self._problem, np.arange(self._hours), scenario.estimate_h[:, None]
        wages = np.pad(problem.hourly_wages(self._parts, 2 * self._hours), ((0, 0), (1, 0))).cumsum(
            axis=1
        )
        cost = np.take_along_axis(wages, hours + length, axis=1) - wages[:, : self._hours]
        self.start = self._block(
            problem.jobs, 0.0, hours + length <= self._hours, cost * paid, whole=True
        )
        self.lp.add(self.lp.rows(problem.jobs, 1.0, 1.0)[:, None], 1.0, self.start)
        mended, crews = (
            self._block(problem.jobs, 0.0, 1.0),
            self.lp.rows(self._hours, -INFINITY, problem.crews),
        )
        progress = self._rows(0.0, 0.0, (1.0, mended))
        self._add_lagged(progress, -1.0, mended, 1)
        for job, need in enumerate(problem.crews_for(self._parts)):
            self._add_lagged(progress[job], -1.0, self.start[job], scenario.estimate_h[job])
            for lag in range(scenario.estimate_h[job]):
                self._add_lagged(crews, need, self.start[job], lag)
        self._state = dict(zip(self._parts.tolist(), mended, strict=True))

    def _add_units(self, opening: Restoration, back: np.ndarray) -> np.ndarray:
        """Eqs. 3.15 to 3.22 and 3.27 to 3.39."""
        problem, generators, before = self._problem, self._problem.grid.generators, opening.units
        count, first, paid = len(generators), np.arange(self._hours) == 0, self._full_costs
        low_mw, high_mw, ramp_mw = (
            column[:, None]
            for column in (generators.min_mw, generators.capacity_mw, generators.ramp_mw)
        )
        on, was_on = self._block(count, 0.0, back & (high_mw > 0), whole=True), before.on[:, None]
        starts, stops = (
            self._block(count, 0.0, 1.0),
            self._block(count, 0.0, 1.0, problem.shutdown_cost * paid),
        )
        output = self._block(count, 0.0, high_mw, generators.price[:, None] * paid)
        self._rows(0.0, INFINITY, (1.0, output), (-1.0, self._delivered))
        self._rows(0.0, INFINITY, (1.0, output), (-low_mw, on))
        self._rows(-INFINITY, 0.0, (1.0, output), (-high_mw, on))
        self._add_lagged(
            self._rows(first * was_on, first * was_on, (1.0, on), (-1.0, starts), (1.0, stops)),
            -1.0,
            on,
            1,
        )
        for least_h, switches, rows in (
            (generators.min_up_h, starts, self._rows(-INFINITY, 0.0, (-1.0, on))),
            (generators.min_down_h, stops, self._rows(-INFINITY, 1.0, (1.0, on))),
        ):
            for lag in range(least_h.max()):
                self._add_lagged(rows[least_h > lag], 1.0, switches[least_h > lag], lag)

        slow = generators.ramp_mw < generators.capacity_mw
        opening_mw = (first * before.output_mw[:, None])[slow]
        up = self._rows(
            -INFINITY,
            opening_mw,
            (1.0, output[slow]),
            (-ramp_mw[slow], on[slow]),
            (-(low_mw - ramp_mw).clip(0)[slow], starts[slow]),
        )
        down = self._rows(
            opening_mw,
            INFINITY,
            (1.0, output[slow]),
            (ramp_mw[slow], on[slow]),
            (high_mw[slow], stops[slow]),
        )
        for rows in (up, down):
            self._add_lagged(rows, -1.0, output[slow], 1)

        # A start pays the cold price, less a refund if it follows a stop by `off` hours.
        cold = problem.startup_costs(np.array(STARTUP_STEPS))
        self.lp.cost[starts] = cold * paid
        refunds = self._rows(-INFINITY, 0.0, (-1.0, starts))
        for off in range(1, min(STARTUP_STEPS, self._hours) if paid else 0):
            may = (off >= generators.min_down_h[:, None]) & (np.arange(self._hours) >= off)
            warm = self._block(count, 0.0, may, problem.startup_costs(np.array(off)) - cold)
            self.lp.add(refunds, 1.0, warm)
            self._add_lagged(self._rows(-INFINITY, 0.0, (1.0, warm)), -1.0, stops, off)
        return on

    def _add_network(self, value: np.ndarray, coarse: bool) -> None:
        """Eqs. 3.14 and 3.23 to 3.26, with the sign of the last put right."""
        problem, grid = self._problem, self._problem.grid
        ends, buses = (
            np.column_stack([grid.branches.from_bus, grid.branches.to_bus]),
            problem.first_line,
        )
        needs = [
            [self._state[p] for p in (*pair, buses + k) if p in self._state]
            for k, pair in enumerate(ends.tolist())
        ]
        switched = np.array([bool(each) for each in needs])
        touched = np.isin(np.arange(buses), ends[switched])
        node = _components(ends[~touched[ends].any(axis=1)], buses) if coarse else np.arange(buses)
        lines = np.flatnonzero(node[ends[:, 0]] != node[ends[:, 1]])
        rating = grid.branches.rating_mw[lines, None]
        flow, loads = self._block(len(lines), -rating, rating), np.flatnonzero(problem.load_mw)
        served = self._block(len(loads), 0.0, problem.load_mw[loads, None], -value[loads, None])
        balance = self._rows(np.zeros((node.max() + 1, self._hours)), 0.0)
        for at, sign, variable in (
            (ends[lines, 0], -1.0, flow),
            (ends[lines, 1], 1.0, flow),
            (loads, -1.0, served),
            (grid.generators.bus, 1.0, self._delivered),
        ):
            self.lp.add(balance[node[at]], sign, variable)

        closed, own = self._block(switched.sum(), 0.0, 1.0), switched[lines]
        for state, parts in zip(closed, (each for each in needs if each), strict=True):
            self._rows(1.0 - len(parts), INFINITY, (1.0, state), *((-1.0, part) for part in parts))
            self._rows(-INFINITY, 0.0, (1.0, state), (-1.0, np.array(parts)))
        for sign in (1.0, -1.0):
            self._rows(-INFINITY, 0.0, (sign, flow[own]), (-rating[own], closed))
        self._add_paths(ends, switched, closed, loads, served)
        if coarse:
            return
        angle, susceptance = (
            self._block(buses, -INFINITY, INFINITY),
            grid.susceptance_mw[:, None] / grid.base_mva,
        )
        shifted = -(grid.susceptance_mw * grid.branches.shift_rad)[:, None]
        reach = (np.abs(rating / susceptance) + np.abs(shifted / susceptance))[:, 0]
        sound = sparse.csr_array((reach[~switched], tuple(ends[~switched].T)), shape=(buses, buses))
        widest = np.minimum(
            shortest_path(sound, directed=False, indices=ends[:, 0])[
                np.arange(len(ends)), ends[:, 1]
            ],
            reach.sum(),
        )
        slack = switched[:, None] * (np.abs(susceptance) * widest[:, None] + np.abs(shifted))
        ohm = ((1.0, flow), (-susceptance, angle[ends[:, 0]]), (susceptance, angle[ends[:, 1]]))
        below = self._rows(np.where(switched[:, None], -INFINITY, shifted), shifted + slack, *ohm)
        self.lp.add(below[switched], slack[switched], closed)
        self._rows(
            (shifted - slack)[switched],
            INFINITY,
            *((np.broadcast_to(c, (len(ends), 1))[switched], v[switched]) for c, v in ohm),
            (-slack[switched], closed),
        )

    def _add_paths(
        self,
        ends: np.ndarray,
        switched: np.ndarray,
        closed: np.ndarray,
        loads: np.ndarray,
        served: np.ndarray,
    ) -> None:
        """A load's share served is at most its bus's state, and the closed paths that reach it."""
        problem = self._problem
        zone = _components(ends[~switched], problem.first_line)
        fed = np.isin(np.arange(zone.max() + 1), zone[problem.grid.generators.bus])
        a, b = zone[ends[switched]].T
        useful = (a != b) & ~(fed[a] & fed[b])
        for bus, variable in zip(loads, served, strict=True):
            share = (1 / problem.load_mw[bus], variable)
            if bus in self._state:
                self._rows(-INFINITY, 0.0, share, (-1.0, self._state[bus]))
            if not fed[zone[bus]]:
                path = self._block(useful.sum(), -1.0, 1.0)
                for sign in (1.0, -1.0):
                    self._rows(-INFINITY, 0.0, (sign, path), (-1.0, closed[useful]))
                kept = self._rows(
                    np.where(fed, -INFINITY, 0.0)[:, None] + np.zeros(self._hours), INFINITY
                )
                self.lp.add(kept[a[useful]], -1.0, path)
                self.lp.add(kept[b[useful]], 1.0, path)
                self.lp.add(kept[zone[bus]], -share[0], variable)


def _components(ends: np.ndarray, buses: int) -> np.ndarray:
    graph = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(buses, buses))
    return connected_components(graph, directed=False)[1]
