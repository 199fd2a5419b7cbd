"""The paper's linear model y = A b + noise (Eq. 16), and matching pursuit on it."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Evidence:
    """Column l of A is `flow_mw[l]` at bus `ends[l, 0]`, and minus that at `ends[l, 1]`."""

    ends: np.ndarray
    flow_mw: np.ndarray
    change_mw: np.ndarray

    def matrix(self) -> np.ndarray:
        matrix, lines = (
            np.zeros((len(self.change_mw), len(self.flow_mw))),
            np.arange(len(self.flow_mw)),
        )
        matrix[self.ends[:, 0], lines], matrix[self.ends[:, 1], lines] = self.flow_mw, -self.flow_mw
        return matrix

    def residual(self, flags: np.ndarray) -> np.ndarray:
        flow_mw, buses = self.flow_mw * flags, len(self.change_mw)
        return (
            self.change_mw
            - np.bincount(self.ends[:, 0], flow_mw, buses)
            + np.bincount(self.ends[:, 1], flow_mw, buses)
        )

    def toggle_costs(self, flags: np.ndarray, penalty: np.ndarray) -> np.ndarray:
        """How much toggling each flag adds to the squared residual plus the flags' `penalty`."""
        residual = self.residual(flags)
        pull = self.flow_mw * (residual[self.ends[:, 0]] - residual[self.ends[:, 1]])
        return 2 * self.flow_mw**2 + np.where(flags, -1, 1) * (penalty - 2 * pull)

    def pursue(self, penalty: np.ndarray) -> np.ndarray:
        """Toggle the flag that explains most, until none explains more than its `penalty`."""
        flags = np.zeros(len(self.flow_mw), dtype=bool)
        while (costs := self.toggle_costs(flags, penalty)).min() < -1e-12 * (
            self.change_mw @ self.change_mw
        ):
            flags[costs.argmin()] ^= True
        return flags
