"""Variable elimination on an outage's evidence, with a fallback for grids that are too wide."""

import numpy as np

from gridward.baselines.outage.elimination import best_set, eliminate, sample_sets
from gridward.baselines.outage.elimination_order import EliminationTree, plan_elimination
from gridward.baselines.outage.evidence import Evidence

_MAX_SUSPECTS = 400
_LARGEST_PENALTY = 1e12  # This stands for infinity where the arithmetic must stay finite.


class Eliminator:
    """Finds or draws sets of lines, under Gaussian noise and independent prior odds for each line.

    It is exact if the grid's elimination width allows. Otherwise it leaves only the most suspect
    lines free, and takes the rest to be in.

    Args:
        ends: A row per line that starts with its from bus and its to bus.
        lines: The indices of the lines that may be flagged.

    Attributes:
        tree: The elimination of all those lines, or None if it would be too wide.
        is_exact: Whether there is such a tree.
    """

    def __init__(self, ends: np.ndarray, lines: np.ndarray) -> None:
        self._ends = ends
        self._lines = lines
        self.tree = plan_elimination(ends, lines)
        self.is_exact = self.tree is not None

    def best(self, evidence: Evidence, noise_mw: float, penalty: np.ndarray) -> np.ndarray:
        """Find the most probable set. Without penalties, that is the least-squares one.

        Args:
            evidence: The outage's y and A.
            noise_mw: The standard deviation of the noise.
            penalty: Minus the log of the prior odds that each line is out.

        Returns:
            A flag per line.
        """
        tree, flag_costs = self._eliminate(evidence, noise_mw, penalty, sum_product=False)
        return best_set(tree, flag_costs, len(penalty))

    def sample(
        self,
        evidence: Evidence,
        noise_mw: float,
        penalty: np.ndarray,
        draws: int,
        random: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw sets from the posterior that these odds give.

        Args:
            evidence: The outage's y and A.
            noise_mw: The standard deviation of the noise.
            penalty: Minus the log of the prior odds that each line is out.
            draws: How many sets to draw.
            random: The source of the draws.

        Returns:
            The distinct sets, as rows of flags, and the probability of each in one draw.
        """
        tree, flag_costs = self._eliminate(evidence, noise_mw, penalty, sum_product=True)
        return sample_sets(tree, flag_costs, len(penalty), draws, random)

    def _eliminate(
        self, evidence: Evidence, noise_mw: float, penalty: np.ndarray, sum_product: bool
    ) -> tuple[EliminationTree, np.ndarray]:
        # In this unit, the squared residual is minus the log-likelihood, up to a constant.
        unit_mw = np.sqrt(2) * noise_mw
        tree = self.tree
        if tree is None:
            finite_penalty = penalty.clip(-_LARGEST_PENALTY, _LARGEST_PENALTY)
            tree = self._plan_for_suspects(evidence, unit_mw**2 * finite_penalty)
        flow = evidence.flow_mw / unit_mw
        change = evidence.change_mw / unit_mw
        return tree, eliminate(tree, self._ends, flow, change, penalty, sum_product)

    def _plan_for_suspects(self, evidence: Evidence, penalty_mw2: np.ndarray) -> EliminationTree:
        """Plan for the lines that matching pursuit flags, and then those cheapest to add to them.

        The least suspect third is dropped until the rest are narrow enough.
        """
        flags = evidence.matching_pursuit(penalty_mw2)
        cost_to_flag = np.where(flags, -np.inf, evidence.toggle_costs(flags, penalty_mw2))
        suspects = self._lines[cost_to_flag[self._lines].argsort()][:_MAX_SUSPECTS]
        while (tree := plan_elimination(self._ends, suspects)) is None:
            suspects = suspects[: 2 * len(suspects) // 3]
        return tree
