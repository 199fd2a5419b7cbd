"""How an oil-filled transformer wears, and what may be believed about one that still works.

The figures are from chapter 6 of Arab (2015). Levels count from 0 here, and from 1 there.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridward.errors import GridwardError, unknown

LEVELS = 3  # in which it works; one more means failure

_MONTHLY_WEAR = np.array(  # Eq. 6.24
    [
        [0.9672, 0.0325, 0.0003, 0.0000],
        [0.0000, 0.9746, 0.0249, 0.0005],
        [0.0000, 0.0000, 0.9571, 0.0429],
        [0.0000, 0.0000, 0.0000, 1.0000],
    ]
)
# Table 6.1: the most of each gas at levels 1 to 3, in ppm. It misprints methane's last.
_GAS_LIMITS = {
    "hydrogen": (100, 700, 1800),
    "methane": (120, 400, 1000),
    "acetylene": (35, 50, 80),
    "ethylene": (50, 100, 200),
    "ethane": (65, 100, 150),
    "carbon_monoxide": (350, 570, 1400),
    "carbon_dioxide": (2500, 4000, 10000),
    "tdcg": (720, 1920, 4630),
}


def gas_level(**ppm: float) -> int:
    """The deterioration level, 1 to 4, that a dissolved-gas analysis shows: that of its worst gas.

    Total dissolved combustible gas, `tdcg`, is the sum of all but carbon dioxide unless given.
    """
    if not ppm:
        raise GridwardError(f"Give at least one of: {', '.join(_GAS_LIMITS)}.")
    for gas, amount in ppm.items():
        if gas not in _GAS_LIMITS:
            raise unknown("gas", gas, _GAS_LIMITS)
        if not amount >= 0:
            raise GridwardError(f"{gas} must be 0 ppm or more, not {amount}.")
    ppm.setdefault("tdcg", sum(amount for gas, amount in ppm.items() if gas != "carbon_dioxide"))
    return 1 + max(int(np.searchsorted(_GAS_LIMITS[gas], amount)) for gas, amount in ppm.items())


def wear_matrix(speed: float = 1.0, months: int = 1) -> np.ndarray:
    """Transitions over `months`, with each monthly chance of wear multiplied by `speed`."""
    return np.linalg.matrix_power(np.eye(4) + speed * (_MONTHLY_WEAR - np.eye(4)), months)


@dataclass(frozen=True, eq=False)
class Beliefs:
    """Every belief that can arise: the sample paths of section 6.3.2, as numbered nodes.

    A node is a known start and the periods survived since. Nodes 0 to 2 are the certain levels.
    """

    chance: np.ndarray  # of each level, per node
    failure: np.ndarray  # in the next period (Eq. 6.13)
    successor: np.ndarray  # the node after surviving it (Eq. 6.11)
    initial: int

    @classmethod
    def trace(
        cls,
        wear: np.ndarray,
        periods: int,
        initial: Sequence[float] = (1.0, 0.0, 0.0),
        epsilon: float = 0.0,
    ) -> "Beliefs":
        """A path ends where its next step would move the belief by no more than `epsilon`."""
        starts = list(dict.fromkeys([*map(tuple, np.eye(LEVELS).tolist()), tuple(initial)]))
        chance, successor = list(np.array(starts)), list(range(len(starts)))
        for node in range(len(starts)):
            for _ in range(periods):
                survived = chance[node] @ wear[:LEVELS, :LEVELS]
                survived /= survived.sum()
                if np.linalg.norm(survived - chance[node]) <= epsilon:
                    break
                successor[node] = node = len(chance)
                chance.append(survived)
                successor.append(node)
        failure = np.array(chance) @ wear[:LEVELS, LEVELS]
        return cls(np.array(chance), failure, np.array(successor), starts.index(tuple(initial)))
