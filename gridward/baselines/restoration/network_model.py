"""The DC network in the restoration programme (Eqs. 3.14 and 3.23 to 3.26).

A branch is *affected* if it or a bus at its end is damaged, and *sound* otherwise. An affected
branch is *closed* once all of those parts are repaired. Only Ohm's law on an affected branch needs
a big M, which is the least that the sound branches allow. To tighten the relaxation, each load must
also have a path of closed branches to a unit.

The `coarse` form is a relaxation that solves in seconds. It merges sound buses away from the
damage, and drops Ohm's law.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path

from gridward.baselines.restoration.hourly_programme import HourlyProgramme
from gridward.envs.restoration.problem import RestorationProblem
from gridward.grid.dc_links import transfers
from gridward.grid.solvers.highs import INFINITY


class NetworkModel:
    """States the flows, and the load that they serve.

    Args:
        programme: The programme to add to.
        problem: The task's parameters.
        in_service: For each damaged bus and line, by part index, a variable for each hour that is
            1 once the part is repaired.
    """

    def __init__(
        self,
        programme: HourlyProgramme,
        problem: RestorationProblem,
        in_service: dict[int, np.ndarray],
    ) -> None:
        self._programme = programme
        self._problem = problem
        self._in_service = in_service
        self._buses = problem.first_line
        self._load_buses = np.flatnonzero(problem.load_mw)
        self._ends = problem.part_ends[problem.first_line :]  # branches by their two buses
        # For each branch, these are the `in_service` variables of the repairs that it waits for.
        self._prerequisites = [
            [in_service[part] for part in (*ends, self._buses + branch) if part in in_service]
            for branch, ends in enumerate(self._ends.tolist())
        ]
        self._affected = np.array([bool(repairs) for repairs in self._prerequisites])

    def add(self, delivered_mw: np.ndarray, voll: np.ndarray, coarse: bool) -> None:
        """Add the network's variables and rows.

        Args:
            delivered_mw: The variables for the power that units deliver, as units by hours.
            voll: What the objective gains for a MWh served at each bus.
            coarse: Whether to state only the coarse relaxation.
        """
        programme = self._programme
        grid = self._problem.grid
        loads = self._load_buses
        node_of_bus = self._merge_sound_buses() if coarse else np.arange(self._buses)
        from_node, to_node = node_of_bus[self._ends].T
        branches = np.flatnonzero(from_node != to_node)
        rating_mw = grid.branches.rating_mw[branches, None]
        flow_mw = programme.variables(len(branches), -rating_mw, rating_mw)
        served_mw = programme.variables(
            len(loads), 0.0, self._problem.load_mw[loads, None], -voll[loads, None]
        )

        balance = programme.rows(np.zeros((node_of_bus.max() + 1, programme.hours)), 0.0)
        programme.lp.add(balance[from_node[branches]], -1.0, flow_mw)
        programme.lp.add(balance[to_node[branches]], 1.0, flow_mw)
        programme.lp.add(balance[node_of_bus[loads]], -1.0, served_mw)
        programme.lp.add(balance[node_of_bus[grid.generators.bus]], 1.0, delivered_mw)
        self._add_dc_links(balance[node_of_bus])

        # An affected branch carries nothing, either way, until it is closed.
        closed = self._add_closed_states()
        affected = self._affected[branches]
        for sign in (1.0, -1.0):
            programme.rows(
                -INFINITY, 0.0, (sign, flow_mw[affected]), (-rating_mw[affected], closed)
            )
        self._add_supply_paths(closed, served_mw)
        if not coarse:
            self._add_ohms_law(flow_mw, closed)

    def _add_dc_links(self, bus_balance: np.ndarray) -> None:
        """Add each transfer over a DC link, which waits for the repair of the buses at its ends."""
        programme = self._programme
        _, ends, limit_mw = transfers(self._problem.grid)
        for (sending_bus, receiving_bus), most_mw in zip(ends.tolist(), limit_mw, strict=True):
            transfer_mw = programme.variables(1, 0.0, most_mw)[0]
            for bus, sign in ((sending_bus, -1.0), (receiving_bus, 1.0)):
                programme.lp.add(bus_balance[bus], sign, transfer_mw)
                if bus in self._in_service:
                    repaired = self._in_service[bus]
                    programme.rows(-INFINITY, 0.0, (1.0, transfer_mw), (-most_mw, repaired))

    def _merge_sound_buses(self) -> np.ndarray:
        """Give each bus a node, which it shares with its neighbours unless it is near damage."""
        near_damage = np.isin(np.arange(self._buses), self._ends[self._affected])
        far_from_damage = ~near_damage[self._ends].any(axis=1)
        return _components(self._ends[far_from_damage], self._buses)

    def _add_closed_states(self) -> np.ndarray:
        """Add, for each affected branch and hour, the logical AND of its prerequisites."""
        programme = self._programme
        closed = programme.variables(int(self._affected.sum()), 0.0, 1.0)
        for is_closed, branch in zip(closed, np.flatnonzero(self._affected), strict=True):
            repairs = self._prerequisites[branch]
            less_each_repair = [(-1.0, repaired) for repaired in repairs]
            programme.rows(1.0 - len(repairs), INFINITY, (1.0, is_closed), *less_each_repair)
            programme.rows(-INFINITY, 0.0, (1.0, is_closed), (-1.0, np.array(repairs)))
        return closed

    def _add_supply_paths(self, closed: np.ndarray, served_mw: np.ndarray) -> None:
        """Bound each load's served share by its bus's state, and by the paths that reach it.

        The sound branches join the buses into zones. A load in a zone without a unit gets a
        notional flow of its own, which must bring its served share from the zones that have one.
        That flow is at most `closed` on each affected branch.
        """
        programme = self._programme
        problem = self._problem
        zone = _components(self._ends[~self._affected], self._buses)
        # The end of a DC link may bring power too, so it counts as a unit here.
        source_buses = np.append(problem.grid.generators.bus, problem.grid.dc_links.ends)
        has_unit = np.isin(np.arange(zone.max() + 1), zone[source_buses])
        from_zone, to_zone = zone[self._ends[self._affected]].T
        useful = (from_zone != to_zone) & ~(has_unit[from_zone] & has_unit[to_zone])
        least_inflow = np.where(has_unit, -INFINITY, 0.0)[:, None] + np.zeros(programme.hours)

        for bus, bus_served_mw in zip(self._load_buses.tolist(), served_mw, strict=True):
            share_per_mw = 1 / problem.load_mw[bus]
            if bus in self._in_service:
                programme.rows(
                    -INFINITY, 0.0, (share_per_mw, bus_served_mw), (-1.0, self._in_service[bus])
                )
            if has_unit[zone[bus]]:
                continue
            path_flow = programme.variables(useful.sum(), -1.0, 1.0)
            for sign in (1.0, -1.0):
                programme.rows(-INFINITY, 0.0, (sign, path_flow), (-1.0, closed[useful]))
            net_inflow = programme.rows(least_inflow, INFINITY)
            programme.lp.add(net_inflow[from_zone[useful]], -1.0, path_flow)
            programme.lp.add(net_inflow[to_zone[useful]], 1.0, path_flow)
            programme.lp.add(net_inflow[zone[bus]], -share_per_mw, bus_served_mw)

    def _add_ohms_law(self, flow_mw: np.ndarray, closed: np.ndarray) -> None:
        """Tie each closed branch's flow to its buses' angles, with Eq. 3.26's sign put right."""
        programme = self._programme
        grid = self._problem.grid
        affected = self._affected
        # The angles are in radians times the base power, so the susceptances are per unit.
        angle = programme.variables(self._buses, -INFINITY, INFINITY)
        susceptance = grid.susceptance_mw[:, None] / grid.base_mva
        shift_mw = -(grid.susceptance_mw * grid.branches.shift_rad)[:, None]
        widest_angle = self._widest_angles(susceptance, shift_mw)[:, None]
        big_m = affected[:, None] * (np.abs(susceptance) * widest_angle + np.abs(shift_mw))

        # These terms sum to `shift_mw` on a sound branch. On an affected one, two rows hold them
        # within `big_m * (1 - closed)` of it.
        terms = [
            (np.ones_like(susceptance), flow_mw),
            (-susceptance, angle[self._ends[:, 0]]),
            (susceptance, angle[self._ends[:, 1]]),
        ]
        low = np.where(affected[:, None], -INFINITY, shift_mw)
        upper_rows = programme.rows(low, shift_mw + big_m, *terms)
        programme.lp.add(upper_rows[affected], big_m[affected], closed)
        affected_terms = [(factor[affected], variable[affected]) for factor, variable in terms]
        programme.rows(
            (shift_mw - big_m)[affected], INFINITY, *affected_terms, (-big_m[affected], closed)
        )

    def _widest_angles(self, susceptance: np.ndarray, shift_mw: np.ndarray) -> np.ndarray:
        """Bound the angle between each branch's ends, even while the branch is open.

        A closed branch's rating bounds the angle across it. The shortest path of sound branches
        between two buses therefore bounds theirs. Without such a path, the sum over all branches
        does.
        """
        rating_mw = self._problem.grid.branches.rating_mw[:, None]
        angle_limit = (np.abs(rating_mw / susceptance) + np.abs(shift_mw / susceptance))[:, 0]
        from_bus, to_bus = self._ends.T
        sound = ~self._affected
        graph = sparse.csr_array(
            (angle_limit[sound], (from_bus[sound], to_bus[sound])), shape=(self._buses, self._buses)
        )
        distances = shortest_path(graph, directed=False, indices=from_bus)  # branches by buses
        return np.minimum(distances[np.arange(len(to_bus)), to_bus], angle_limit.sum())


def _components(ends: np.ndarray, buses: int) -> np.ndarray:
    """Label each bus with its connected component, in the graph of the branches with these ends."""
    graph = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(buses, buses))
    _, labels = connected_components(graph, directed=False)
    return labels
