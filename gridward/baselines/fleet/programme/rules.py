"""The rule for a programme, which joins loads to generators by the cheapest hardened paths."""

from math import ceil

import numpy as np

from gridward.agents.batched import BatchAgent
from gridward.baselines.fleet.programme.work_order import give_out_jobs, ranked, situation_of
from gridward.compiled import jit, kernel
from gridward.envs.actions import Mask
from gridward.envs.fleet.problem import FleetProblem
from gridward.envs.fleet.programme.model import programme_of
from gridward.envs.observations import Observation

_NO_ARC = -1  # Arc 2k + s leaves branch k's end s.
_PURCHASES_PER_BRANCH = 4  # This only bounds the loop.
_LINES_AHEAD = 4  # Money that none of this many next lines can use is saved.


class CheapestPaths(BatchAgent):
    """Hardens the path that brings most load firm power for each dollar, then the next, and so on.

    Its other crews inspect the lines that are next in that order, for which it has no money yet.

    Args:
        problem: A programme.
    """

    def __init__(self, problem: FleetProblem) -> None:
        self._problem = problem
        self._programme = programme_of(problem)
        self._ends = problem.grid.branches.ends

    def reset(self, seed: int) -> None:
        """Do nothing, since the rule has no state."""

    def act(self, observation: Observation, mask: Mask) -> np.ndarray:
        """Give out one round's jobs."""
        programme = self._programme
        branches = self._problem.branches
        seen = self._problem.decode(observation)
        situation = situation_of(programme, seen, seen["assets"]["worn_chance"])
        buses = seen["buses"]
        price = np.zeros(len(self._ends))
        price[branches] = situation.price * situation.is_open
        rating_mw = programme.operating_point(buses["load_mw"]).rating_mw
        spare_mw = buses["capacity_mw"] - buses["load_mw"]
        rank = _join_loads(self._ends, price, rating_mw, spare_mw, situation.money)[branches]
        others = situation.is_open & (rank == 0)
        to_harden = ranked(rank > 0, rank) + ranked(others, situation.urgency / situation.price)
        if situation.rounds_left == 1:
            return give_out_jobs(programme, situation, [], to_harden)
        affordable = np.searchsorted(situation.price[to_harden].cumsum(), situation.in_hand)
        is_in_doubt = (situation.worn_chance > 0) & (situation.worn_chance < 1)
        to_inspect = [asset for asset in to_harden[affordable:] if is_in_doubt[asset]]
        lines_per_round = ceil(programme.grant / max(self._problem.hardening_cost, 1.0))
        to_harden = to_harden[: max(_LINES_AHEAD, lines_per_round)]
        return give_out_jobs(programme, situation, to_inspect[: self._problem.crews], to_harden)

    def act_batch(self, observations: Observation, masks: np.ndarray) -> np.ndarray:
        """Give out one round's jobs in each episode."""
        actions = [
            self.act({name: table[row] for name, table in observations.items()}, None)
            for row in range(len(masks))
        ]
        return np.array(actions)


@jit()
def _join_loads(
    ends: np.ndarray, price: np.ndarray, rating_mw: np.ndarray, spare_mw: np.ndarray, money: float
) -> np.ndarray:
    """Buy paths to the buses whose `spare_mw` is negative, while the money lasts. It is changed.

    Returns:
        For each branch, a number that is higher the earlier it was bought, or else zero.
    """
    room_mw = np.stack((rating_mw, rating_mw), axis=1)  # from each end of each branch
    rank = np.zeros(len(price))
    for purchase in range(1, _PURCHASES_PER_BRANCH * len(price)):
        path_price, arc_in = _cheapest_paths(ends, price, room_mw, spare_mw)
        merit = np.zeros(len(spare_mw))
        for bus in range(len(spare_mw)):
            if spare_mw[bus] >= 0 or path_price[bus] > money:
                continue
            _, capacity_mw, load_mw = _trace(ends, arc_in, room_mw, spare_mw, bus)
            merit[bus] = min(load_mw, capacity_mw) / (path_price[bus] + 1.0)
        bus = int(merit.argmax())
        if merit[bus] == 0:
            break
        source, capacity_mw, _ = _trace(ends, arc_in, room_mw, spare_mw, bus)
        sent_mw = min(capacity_mw, -spare_mw[bus])
        spare_mw[source] -= sent_mw
        spare_mw[bus] += sent_mw
        money -= path_price[bus]
        while bus != source:
            branch, side = divmod(arc_in[bus], 2)
            room_mw[branch, side] -= sent_mw
            room_mw[branch, 1 - side] += sent_mw
            if price[branch] > 0:
                rank[branch] = 1 / purchase
                price[branch] = 0.0
            bus = ends[branch, side]
    return rank


@kernel
def _trace(
    ends: np.ndarray, arc_in: np.ndarray, room_mw: np.ndarray, spare_mw: np.ndarray, bus: int
) -> tuple[int, float, float]:
    """Follow a bus's path back. Returns its source, what it can carry, and the load along it."""
    load_mw = 0.0
    capacity_mw = np.inf
    while arc_in[bus] != _NO_ARC:
        branch, side = divmod(arc_in[bus], 2)
        load_mw -= spare_mw[bus]
        capacity_mw = min(capacity_mw, room_mw[branch, side])
        bus = ends[branch, side]
    return bus, min(capacity_mw, spare_mw[bus]), load_mw


@jit()
def _cheapest_paths(
    ends: np.ndarray, price: np.ndarray, room_mw: np.ndarray, spare_mw: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each bus's cheapest path from spare generation, as its price and its last arc."""
    path_price = np.where(spare_mw > 0, 0.0, np.inf)
    arc_in = np.full(len(spare_mw), _NO_ARC)
    has_changed = True
    while has_changed:
        has_changed = False
        for branch in range(len(ends)):
            for side in range(2):
                through = path_price[ends[branch, side]] + price[branch]
                if room_mw[branch, side] > 0 and through < path_price[ends[branch, 1 - side]]:
                    path_price[ends[branch, 1 - side]] = through
                    arc_in[ends[branch, 1 - side]] = 2 * branch + side
                    has_changed = True
    return path_price, arc_in
