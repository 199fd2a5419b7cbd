"""The paper's linear model y = A b + noise (Eq. 16), and matching pursuit on it."""

from dataclasses import dataclass

import numpy as np

from gridward.envs.outage.problem import OutageProblem
from gridward.grid.solvers.laplacian import FROM_BUS, TO_BUS

# For Gaussian noise, the standard deviation is about this many times the median absolute value.
_DEVIATION_PER_MEDIAN = 1.5
# A toggle must gain this share of y's squared norm, so that rounding cannot make pursuit cycle.
_MIN_RELATIVE_GAIN = 1e-12


@dataclass(frozen=True)
class Evidence:
    """The y and A of one outage. A set of lines, b, is given as a flag per line.

    Attributes:
        ends: A row per line that starts with its from bus and its to bus.
        flow_mw: Each line's `flow_after_mw`. Its column of A is this at its from bus, and minus
            this at its to bus.
        change_mw: y, per bus.
    """

    ends: np.ndarray
    flow_mw: np.ndarray
    change_mw: np.ndarray

    def matrix(self) -> np.ndarray:
        """A, with a row per bus and a column per line."""
        lines = np.arange(len(self.flow_mw))
        matrix = np.zeros((len(self.change_mw), len(lines)))
        matrix[self.ends[:, FROM_BUS], lines] = self.flow_mw
        matrix[self.ends[:, TO_BUS], lines] = -self.flow_mw
        return matrix

    def residual(self, flags: np.ndarray) -> np.ndarray:
        """y - A b for the set `flags`, in MW per bus."""
        flagged_flow_mw = self.flow_mw * flags
        buses = len(self.change_mw)
        return (
            self.change_mw
            - np.bincount(self.ends[:, FROM_BUS], flagged_flow_mw, buses)
            + np.bincount(self.ends[:, TO_BUS], flagged_flow_mw, buses)
        )

    def robust_noise_mw(self) -> float:
        """Estimate the noise from the median of y, which the few buses at outages barely move."""
        return _DEVIATION_PER_MEDIAN * float(np.median(np.abs(self.change_mw)))

    def toggle_costs(self, flags: np.ndarray, penalty: np.ndarray) -> np.ndarray:
        """Work out what toggling each flag alone would add to the penalised squared residual.

        Args:
            flags: The present set.
            penalty: The cost of having each line flagged, in MW².

        Returns:
            The change for each line, in MW².
        """
        residual = self.residual(flags)
        across = residual[self.ends[:, FROM_BUS]] - residual[self.ends[:, TO_BUS]]
        correlation = self.flow_mw * across
        flag_change = np.where(flags, -1, 1)
        return 2 * self.flow_mw**2 + flag_change * (penalty - 2 * correlation)

    def matching_pursuit(self, penalty: np.ndarray) -> np.ndarray:
        """From no flags, keep toggling the one that lowers the penalised squared residual most.

        Args:
            penalty: The cost of having each line flagged, in MW².

        Returns:
            A set that no single toggle improves.
        """
        flags = np.zeros(len(self.flow_mw), dtype=bool)
        min_gain = _MIN_RELATIVE_GAIN * (self.change_mw @ self.change_mw)
        while (costs := self.toggle_costs(flags, penalty)).min() < -min_gain:
            flags[costs.argmin()] ^= True
        return flags


def read_evidence(problem: OutageProblem, seen: dict[str, np.ndarray]) -> Evidence:
    """Take y and A from an observation that `problem.decode` has put in real units."""
    return Evidence(
        ends=problem.pattern.branch,
        flow_mw=seen["lines"]["flow_after_mw"].copy(),
        change_mw=seen["buses"]["change_mw"].copy(),
    )
