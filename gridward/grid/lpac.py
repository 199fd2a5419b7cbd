"""The most deliverable load under the LPAC approximation (Coffrin and Van Hentenryck, 2014).

With the voltage magnitude written as V = 1 + φ, the AC equations become linear in φ, the angle θ
across a branch and a variable that stands for cos θ. Three rules give every outage an answer:

- An island without generation is dark, so its charging and voltage limits do not count.
- Operators may cancel line charging and shunts with reactors and breakers, and may switch off a
  unit that must otherwise produce reactive power. A lightly loaded island needs both.
- An island that still cannot hold its voltages is dark.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridward.grid.dcflow import energised, in_service, islands
from gridward.grid.network import Grid
from gridward.grid.solvers.highs import INFINITY, Programme

POLYGON_SIDES = 8  # of the polygon that stands for the circle of a branch's apparent power rating
MAX_ANGLE_RAD = np.pi / 3
# Tangents at these angles bound the cosine. They crowd near zero because most branches work there.
_TANGENTS_RAD = (0.03, 0.06, 0.1, 0.15, 0.22, 0.32, 0.46, 0.68, 1.0)
# These are prices of 1 p.u. of reactive power, against 1 for served load. The cosine must cost more
# than compensation, or it would sink below cos θ to absorb reactive power.
_COSINE_PRICE = 2e-3
_COMPENSATION_PRICE = 1e-3


def inner_polygon(sides: int) -> tuple[np.ndarray, np.ndarray]:
    """Describe the regular polygon inscribed in the unit circle, as rows `-1 <= a p + b q <= 1`.

    A vertex lies on the p axis, so purely active flow gets its full rating.

    Args:
        sides: The number of sides, which is even.

    Returns:
        The coefficients a and b, with an item for each pair of opposite sides.
    """
    normal_rad = (2 * np.arange(sides // 2) + 1) * np.pi / sides
    apothem = np.cos(np.pi / sides)
    return np.cos(normal_rad) / apothem, np.sin(normal_rad) / apothem


@dataclass(frozen=True)
class LpacFlow:
    """An operating point. Everything is zero in a dark island."""

    served_mw: np.ndarray  # per bus
    voltage_pu: np.ndarray  # per bus
    compensation_mvar: np.ndarray  # injected at each bus
    generation_mw: np.ndarray  # per generator
    flow_mw: np.ndarray  # per branch, at its from end
    flow_mvar: np.ndarray  # per branch, at its from end


class _BranchEnd(NamedTuple):
    """The indices that belong to one end of every branch, in a programme."""

    active_flow: np.ndarray  # the variable for the active power that enters the branch
    reactive_flow: np.ndarray  # the variable for the reactive power that enters it
    flow_rows: np.ndarray  # the two rows that tie these to the voltages


class LpacProgramme:
    """The LPAC model of one grid, in per unit.

    Args:
        grid: The intact grid.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._lp = Programme()
        self._add_buses()
        self._add_dc_links()
        self._add_branch_angles()

        # Each branch is a pi model with its tap at the from end.
        branches = grid.branches
        own_admittance = self._series_admittance() + 0.5j * branches.charging_pu
        self._from_end = self._add_branch_end(
            branches.from_bus, branches.to_bus, own_admittance / branches.tap**2, direction=1
        )
        self._to_end = self._add_branch_end(
            branches.to_bus, branches.from_bus, own_admittance, direction=-1
        )

    def solve(self, out: np.ndarray | None = None) -> LpacFlow:
        """Find the operating point that serves the most load.

        Args:
            out: Whether each branch is out of service. None is the intact grid.

        Returns:
            The operating point.

        Raises:
            GridwardError: If `out` is not one boolean per branch.
            RuntimeError: If HiGHS fails on islands together that it has solved one by one.
        """
        grid = self._grid
        closed = in_service(grid, out)
        island = islands(grid, out)
        live = energised(grid, island)
        solution = self._solve_for(closed, live)
        if solution is None:
            # Some island cannot hold its voltages. Solving each one alone shows which.
            for label in np.unique(island[live]):
                if self._solve_for(closed, island == label) is None:
                    live[island == label] = False
            solution = self._solve_for(closed, live)
        if solution is None:
            raise RuntimeError("HiGHS failed on LPAC islands that it had solved one by one.")
        compensation_pu = solution[self._supplied] - solution[self._absorbed]
        return LpacFlow(
            served_mw=solution[self._served_share] * grid.buses.load_mw,
            voltage_pu=(1 + solution[self._phi]) * live,
            compensation_mvar=compensation_pu * grid.base_mva * live,
            generation_mw=solution[self._output] * grid.base_mva * live[grid.generators.bus],
            flow_mw=solution[self._from_end.active_flow] * grid.base_mva,
            flow_mvar=solution[self._from_end.reactive_flow] * grid.base_mva,
        )

    def _add_buses(self) -> None:
        """Add the variables of the buses and the generators, and each bus's two balances."""
        lp = self._lp
        buses = self._grid.buses
        generators = self._grid.generators
        base_mva = self._grid.base_mva
        count = len(buses)
        self._angle = lp.variables(count, -INFINITY, INFINITY)
        self._phi = lp.variables(count, buses.min_voltage_pu - 1, buses.max_voltage_pu - 1)
        self._served_share = lp.variables(count, 0.0, 1.0, cost=-buses.load_mw / base_mva)
        # The limits of reactive compensation depend on the outage, so `_solve_for` sets them.
        self._absorbed = lp.variables(count, 0.0, 0.0, cost=_COMPENSATION_PRICE)
        self._supplied = lp.variables(count, 0.0, 0.0, cost=_COMPENSATION_PRICE)
        self._output = lp.variables(len(generators), 0.0, generators.capacity_mw / base_mva)
        # The reactive range always includes zero, because a unit may be switched off.
        reactive_output = lp.variables(
            len(generators),
            np.minimum(generators.min_mvar, 0) / base_mva,
            np.maximum(generators.max_mvar, 0) / base_mva,
        )

        self._active_balance = self._add_balance(
            buses.load_mw / base_mva, buses.shunt_mw / base_mva, self._output
        )
        self._reactive_balance = self._add_balance(
            buses.load_mvar / base_mva, -buses.shunt_mvar / base_mva, reactive_output
        )
        lp.add(self._reactive_balance, -1.0, self._absorbed)
        lp.add(self._reactive_balance, 1.0, self._supplied)

    def _add_dc_links(self) -> None:
        """Add each DC link's transfer, and the reactive output of its two converters."""
        lp = self._lp
        links = self._grid.dc_links
        base_mva = self._grid.base_mva
        self._transfer = lp.variables(len(links), links.min_mw / base_mva, links.max_mw / base_mva)
        for bus, sign, min_mvar, max_mvar in (
            (links.from_bus, -1.0, links.from_min_mvar, links.from_max_mvar),
            (links.to_bus, 1.0, links.to_min_mvar, links.to_max_mvar),
        ):
            reactive_output = lp.variables(
                len(links), np.minimum(min_mvar, 0) / base_mva, np.maximum(max_mvar, 0) / base_mva
            )
            lp.add(self._active_balance[bus], sign, self._transfer)
            lp.add(self._reactive_balance[bus], 1.0, reactive_output)

    def _add_balance(
        self, load_pu: np.ndarray, shunt_pu: np.ndarray, output: np.ndarray
    ) -> np.ndarray:
        """Add a row per bus, in which a shunt draws in proportion to V², taken as 1 + 2φ."""
        rows = self._lp.rows(
            len(load_pu),
            shunt_pu,
            shunt_pu,
            (-load_pu, self._served_share),
            (-2 * shunt_pu, self._phi),
        )
        self._lp.add(rows[self._grid.generators.bus], 1.0, output)
        return rows

    def _add_branch_angles(self) -> None:
        """Add each branch's θ, and a variable under the tangents of cos θ that a price lifts."""
        lp = self._lp
        branches = self._grid.branches
        count = len(branches)
        price = _COSINE_PRICE * 2 * np.abs(self._mutual_admittance().imag)
        self._cosine = lp.variables(count, np.cos(MAX_ANGLE_RAD), 1.0, cost=-price)
        self._theta = lp.variables(count, -MAX_ANGLE_RAD, MAX_ANGLE_RAD)
        self._theta_rows = lp.rows(
            count,
            branches.shift_rad,
            branches.shift_rad,
            (1.0, self._angle[branches.from_bus]),
            (-1.0, self._angle[branches.to_bus]),
            (-1.0, self._theta),
        )
        for size_rad in _TANGENTS_RAD:
            for angle_rad in (size_rad, -size_rad):
                slope = np.sin(angle_rad)
                intercept = np.cos(angle_rad) + angle_rad * slope
                lp.rows(count, -INFINITY, intercept, (1.0, self._cosine), (slope, self._theta))

    def _add_branch_end(
        self, near_bus: np.ndarray, far_bus: np.ndarray, own_admittance: np.ndarray, direction: int
    ) -> _BranchEnd:
        """Add the power that enters every branch at one end, and hold it within the rating.

        With `direction` 1 at the from end and -1 at the to end, the complex power is
        conj(own) (1 + 2 φ_near) + conj(mutual) (cos θ + φ_near + φ_far + direction j θ).
        """
        lp = self._lp
        count = len(near_bus)
        rating_pu = self._grid.branches.rating_mw / self._grid.base_mva
        own = own_admittance.conj()
        mutual = self._mutual_admittance().conj()
        flows = []
        flow_rows = []
        for part, balance in ((np.real, self._active_balance), (np.imag, self._reactive_balance)):
            flow = lp.variables(count, -rating_pu, rating_pu)
            rows = lp.rows(
                count,
                part(own),
                part(own),
                (1.0, flow),
                (-part(2 * own + mutual), self._phi[near_bus]),
                (-part(mutual), self._phi[far_bus]),
                (-part(mutual), self._cosine),
                (-part(1j * direction * mutual), self._theta),
            )
            lp.add(balance[near_bus], -1.0, flow)
            flows.append(flow)
            flow_rows.append(rows)
        active, reactive = flows
        for a, b in zip(*inner_polygon(POLYGON_SIDES), strict=True):
            lp.rows(count, -rating_pu, rating_pu, (a, active), (b, reactive))
        return _BranchEnd(active_flow=active, reactive_flow=reactive, flow_rows=np.array(flow_rows))

    def _series_admittance(self) -> np.ndarray:
        branches = self._grid.branches
        return 1 / (branches.resistance_pu + 1j * branches.reactance_pu)

    def _mutual_admittance(self) -> np.ndarray:
        return -self._series_admittance() / self._grid.branches.tap

    def _solve_for(self, closed: np.ndarray, live: np.ndarray) -> np.ndarray | None:
        """Solve with only the `closed` branches and the `live` buses. None means no optimum."""
        lp = self._lp
        idle = ~(closed & live[self._grid.branches.from_bus])
        low, high, row_low, row_high = map(np.copy, (lp.low, lp.high, lp.row_low, lp.row_high))
        high[self._served_share[~live]] = 0.0
        stopped = self._transfer[~live[self._grid.dc_links.ends].all(axis=1)]
        low[stopped] = 0.0
        high[stopped] = 0.0
        dropped_rows = [
            self._active_balance[~live],
            self._reactive_balance[~live],
            self._theta_rows[idle],
        ]
        for end in (self._from_end, self._to_end):
            dropped_rows.append(end.flow_rows[:, idle])
            for flow in (end.active_flow, end.reactive_flow):
                low[flow[idle]] = 0.0
                high[flow[idle]] = 0.0
        for rows in dropped_rows:
            row_low[rows] = -INFINITY
            row_high[rows] = INFINITY
        high[self._absorbed], high[self._supplied] = self._compensation_limits(idle)
        return lp.solve(low, high, row_low, row_high)

    def _compensation_limits(self, idle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The most reactive power that each bus may absorb, and supply, in per unit.

        That is enough to cancel its shunt and its working branches' charging at its top voltage.
        """
        buses = self._grid.buses
        branches = self._grid.branches
        end_charging_pu = np.where(idle, 0.0, branches.charging_pu / 2)
        shunt_pu = buses.shunt_mvar / self._grid.base_mva
        source_pu = np.concatenate([end_charging_pu / branches.tap**2, end_charging_pu, shunt_pu])
        source_bus = np.concatenate([branches.from_bus, branches.to_bus, np.arange(len(buses))])
        capacitive_pu = np.bincount(source_bus, np.maximum(source_pu, 0))
        inductive_pu = np.bincount(source_bus, np.maximum(-source_pu, 0))
        return capacitive_pu * buses.max_voltage_pu**2, inductive_pu * buses.max_voltage_pu**2
