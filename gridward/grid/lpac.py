"""Most deliverable load under the LPAC approximation (Coffrin and Van Hentenryck, 2014).

With V = 1 + φ, the AC equations become linear in φ, the angle θ across a branch and a variable
that stands for cos θ. Three rules give every outage an answer:

- An island without generation is dark, so its charging and voltage limits do not count.
- Operators may cancel line charging and shunts with reactors and breakers, and may switch off a
  unit that must otherwise produce reactive power. A lightly loaded island needs both.
- An island that still cannot hold its voltages is dark.
"""

from dataclasses import dataclass

import numpy as np

from gridward.grid.dcflow import energised, in_service, islands
from gridward.grid.network import Grid
from gridward.grid.solvers.highs import INFINITY, Programme

POLYGON_SIDES = 8
MAX_ANGLE_RAD = np.pi / 3
# Where tangents bound the cosine. They crowd near zero because most branches work there.
_TANGENTS_RAD = (0.03, 0.06, 0.1, 0.15, 0.22, 0.32, 0.46, 0.68, 1.0)
# Prices of 1 p.u. of reactive power, against 1 for served load. The cosine must cost more than
# compensation, or it would sink below cos θ to absorb reactive power.
_COSINE_PRICE = 2e-3
_COMPENSATION_PRICE = 1e-3


def inner_polygon(sides: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows `-1 <= a p + b q <= 1` for the regular polygon inscribed in the unit circle.

    A vertex lies on the p axis, so purely active flow gets its full rating.
    """
    normal = (2 * np.arange(sides // 2) + 1) * np.pi / sides
    apothem = np.cos(np.pi / sides)
    return np.cos(normal) / apothem, np.sin(normal) / apothem


@dataclass(frozen=True)
class LpacFlow:
    """An operating point. Everything is zero in a dark island."""

    served_mw: np.ndarray
    voltage_pu: np.ndarray
    compensation_mvar: np.ndarray  # injected at each bus
    generation_mw: np.ndarray
    flow_mw: np.ndarray  # at the from end
    flow_mvar: np.ndarray


class LpacProgramme:
    """The LPAC model of one grid, in per unit."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        buses, generators, base = grid.buses, grid.generators, grid.base_mva
        lp = self._lp = Programme()
        count = len(buses)
        self._angle = lp.variables(count, -INFINITY, INFINITY)
        self._phi = lp.variables(count, buses.min_voltage_pu - 1, buses.max_voltage_pu - 1)
        self._share = lp.variables(count, 0.0, 1.0, cost=-buses.load_mw / base)
        self._absorbed = lp.variables(count, 0.0, 0.0, cost=_COMPENSATION_PRICE)
        self._supplied = lp.variables(count, 0.0, 0.0, cost=_COMPENSATION_PRICE)
        self._output = lp.variables(len(generators), 0.0, generators.capacity_mw / base)
        low, high = np.minimum(generators.min_mvar, 0), np.maximum(generators.max_mvar, 0)
        reactive_output = lp.variables(len(generators), low / base, high / base)

        balances = []
        for load, shunt, output in (
            (buses.load_mw / base, buses.shunt_mw / base, self._output),
            (buses.load_mvar / base, -buses.shunt_mvar / base, reactive_output),
        ):
            rows = lp.rows(count, shunt, shunt, (-load, self._share), (-2 * shunt, self._phi))
            lp.add(rows[generators.bus], 1.0, output)
            balances.append(rows)
        self._balance = np.array(balances)
        lp.add(self._balance[1], -1.0, self._absorbed)
        lp.add(self._balance[1], 1.0, self._supplied)
        self._flows, self._branch_rows = self._add_branches()

    def _add_branches(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the flow variables (p, q at each end) and the rows that an outage lifts."""
        lp, branches = self._lp, self._grid.branches
        count, rating = len(branches), branches.rating_mw / self._grid.base_mva
        series = 1 / (branches.resistance_pu + 1j * branches.reactance_pu)
        own, mutual = series + 0.5j * branches.charging_pu, -series / branches.tap
        price = _COSINE_PRICE * 2 * np.abs(mutual.imag)
        cosine = lp.variables(count, np.cos(MAX_ANGLE_RAD), 1.0, cost=-price)
        theta = lp.variables(count, -MAX_ANGLE_RAD, MAX_ANGLE_RAD)
        across = ((1.0, self._angle[branches.from_bus]), (-1.0, self._angle[branches.to_bus]))
        lifted = [lp.rows(count, branches.shift_rad, branches.shift_rad, *across, (-1.0, theta))]
        for at in (sign * point for point in _TANGENTS_RAD for sign in (1, -1)):
            ceiling = np.cos(at) + at * np.sin(at)
            lp.rows(count, -INFINITY, ceiling, (1.0, cosine), (np.sin(at), theta))

        flows = []
        for near, far, shunt, sign in (
            (branches.from_bus, branches.to_bus, own / branches.tap**2, 1),
            (branches.to_bus, branches.from_bus, own, -1),
        ):
            # S = conj(shunt) (1 + 2 φ_near) + conj(mutual) (cos + φ_near + φ_far ± jθ)
            constant, coupled = shunt.conj(), mutual.conj()
            for part, balance in zip((np.real, np.imag), self._balance, strict=True):
                flow = lp.variables(count, -rating, rating)
                terms = (
                    (1.0, flow),
                    (-part(2 * constant + coupled), self._phi[near]),
                    (-part(coupled), self._phi[far]),
                    (-part(coupled), cosine),
                    (-part(1j * sign * coupled), theta),
                )
                lifted.append(lp.rows(count, part(constant), part(constant), *terms))
                lp.add(balance[near], -1.0, flow)
                flows.append(flow)
            for a, b in zip(*inner_polygon(POLYGON_SIDES), strict=True):
                lp.rows(count, -rating, rating, (a, flows[-2]), (b, flows[-1]))
        return np.array(flows), np.array(lifted)

    def solve(self, out: np.ndarray | None = None) -> LpacFlow:
        """The operating point that serves the most load."""
        grid = self._grid
        closed, island = in_service(grid, out), islands(grid, out)
        live = energised(grid, island)
        x = self._solve_for(closed, live)
        if x is None:
            for label in np.unique(island[live]):
                if self._solve_for(closed, island == label) is None:
                    live[island == label] = False
            x = self._solve_for(closed, live)
        if x is None:
            raise RuntimeError("HiGHS failed on LPAC islands that it had solved one by one.")
        return LpacFlow(
            served_mw=x[self._share] * grid.buses.load_mw,
            voltage_pu=(1 + x[self._phi]) * live,
            compensation_mvar=(x[self._supplied] - x[self._absorbed]) * grid.base_mva * live,
            generation_mw=x[self._output] * grid.base_mva * live[grid.generators.bus],
            flow_mw=x[self._flows[0]] * grid.base_mva,
            flow_mvar=x[self._flows[1]] * grid.base_mva,
        )

    def _solve_for(self, closed: np.ndarray, live: np.ndarray) -> np.ndarray | None:
        lp, buses, branches = self._lp, self._grid.buses, self._grid.branches
        idle = ~(closed & live[branches.from_bus])
        low, high, row_low, row_high = map(np.copy, (lp.low, lp.high, lp.row_low, lp.row_high))
        low[self._flows[:, idle]] = high[self._flows[:, idle]] = high[self._share[~live]] = 0.0
        for lifted in (self._branch_rows[:, idle], self._balance[:, ~live]):
            row_low[lifted], row_high[lifted] = -INFINITY, INFINITY

        half = np.where(idle, 0.0, branches.charging_pu / 2)
        sources = np.concatenate(
            [half / branches.tap**2, half, buses.shunt_mvar / self._grid.base_mva]
        )
        at = np.concatenate([branches.from_bus, branches.to_bus, np.arange(len(buses))])
        for variable, sign in ((self._absorbed, 1), (self._supplied, -1)):
            high[variable] = (
                np.bincount(at, np.maximum(sign * sources, 0)) * buses.max_voltage_pu**2
            )
        return lp.solve(low, high, row_low, row_high)
