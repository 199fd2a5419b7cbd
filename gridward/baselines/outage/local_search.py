"""Local search over the flags, by moves that toggle a few adjoining lines at once.

Toggling one line at a time gets stuck where tripped lines meet at a bus, because their flows partly
cancel there. It can also explain a line's outage by flagging the other way round a loop. Moves of
up to three lines escape most such traps.
"""

from itertools import combinations

import numpy as np

from gridward.baselines.outage.evidence import Evidence
from gridward.envs.outage.problem import OutageProblem
from gridward.grid.dcflow import incidence

MAX_MOVE_LINES = 3
_MIN_GAIN = 1e-4  # A move must gain this much log probability, so that rounding cannot cycle.


class LocalSearch:
    """Lowers a set's cost, which is minus its log-likelihood plus the penalties of its lines.

    Args:
        problem: It gives the grid, and the lines that can trip.
        penalty: Minus the log of the prior odds that each line is out.

    Attributes:
        moves: For each move, the lines that it toggles.
    """

    def __init__(self, problem: OutageProblem, penalty: np.ndarray) -> None:
        self._penalty = penalty
        links = incidence(problem.grid)
        # The product of two lines' columns of A, at unit flows. It is zero unless they meet.
        overlap = np.pad((links @ links.T).toarray(), (0, 1))
        self.moves = _connected_sets(overlap != 0, problem.candidates)
        # This has a column per move. Short moves are padded with an extra line that does nothing.
        self._lines = np.full((MAX_MOVE_LINES, len(self.moves)), len(penalty))
        for column, move in enumerate(self.moves):
            self._lines[: len(move), column] = move
        self._pairs = [
            (first, second, overlap[first, second])
            for first, second in combinations(self._lines, 2)
        ]

    def descend(
        self, evidence: Evidence, noise_mw: float, flags: np.ndarray, fixed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Keep making the move that lowers the cost most.

        Args:
            evidence: The outage's y and A.
            noise_mw: The standard deviation of the noise.
            flags: The set to start from.
            fixed: For each line, whether its flag must stay as it is.

        Returns:
            A set that no move improves, and what each of `moves` would add to its cost.
        """
        flags = flags.copy()
        while (costs := self._move_costs(evidence, noise_mw, flags, fixed)).min() < -_MIN_GAIN:
            flags[self.moves[costs.argmin()]] ^= True
        return flags, costs

    def _move_costs(
        self, evidence: Evidence, noise_mw: float, flags: np.ndarray, fixed: np.ndarray
    ) -> np.ndarray:
        """A move costs what its toggles would alone, plus a cross term for each pair of them."""
        unit_mw2 = 2 * noise_mw**2
        alone_mw2 = evidence.toggle_costs(flags, unit_mw2 * self._penalty)
        alone_mw2[fixed] = np.inf
        costs_mw2 = np.append(alone_mw2, 0.0)[self._lines].sum(axis=0)
        added_flow_mw = np.append(np.where(flags, -evidence.flow_mw, evidence.flow_mw), 0.0)
        for first, second, overlap in self._pairs:
            costs_mw2 += 2 * overlap * added_flow_mw[first] * added_flow_mw[second]
        return costs_mw2 / unit_mw2


def _connected_sets(adjoining: np.ndarray, lines: np.ndarray) -> list[list[int]]:
    """Every set of up to `MAX_MOVE_LINES` of `lines` that hang together through shared buses."""
    neighbours = {line: lines[adjoining[line, lines]].tolist() for line in lines.tolist()}
    sets = {frozenset([line]) for line in neighbours}
    for _ in range(MAX_MOVE_LINES - 1):
        sets |= {move | {other} for move in sets for line in move for other in neighbours[line]}
    return sorted(sorted(move) for move in sets)
