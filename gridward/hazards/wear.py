"""How an oil-filled transformer deteriorates, and the belief about one that still works.

The figures are from chapter 6 of Arab (2015). Deterioration levels count from 1 in the thesis and
in `gas_level`, and from 0 in the arrays here.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridward.errors import GridwardError, unknown

LEVELS = 3  # the number of deterioration levels at which a transformer works
_FAILED = LEVELS  # the index of the level after those

# Eq. 6.24 gives the chance of moving from each level (row) to each level (column) in a month.
_MONTHLY_WEAR = np.array(
    [
        [0.9672, 0.0325, 0.0003, 0.0000],
        [0.0000, 0.9746, 0.0249, 0.0005],
        [0.0000, 0.0000, 0.9571, 0.0429],
        [0.0000, 0.0000, 0.0000, 1.0000],
    ]
)
# Table 6.1 gives the most of each gas at levels 1 to 3. It misprints methane's last limit.
_GAS_LIMITS_PPM = {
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
    """Find the deterioration level that a dissolved-gas analysis shows, by Table 6.1.

    Args:
        **ppm: The concentration in parts per million of any of `hydrogen`, `methane`, `acetylene`,
            `ethylene`, `ethane`, `carbon_monoxide`, `carbon_dioxide` and `tdcg`. The last is the
            total dissolved combustible gas, by default the sum of all but carbon dioxide.

    Returns:
        The level of the worst gas, from 1 (best) to 4.

    Raises:
        GridwardError: If no gas is given, a gas is unknown, or a concentration is negative or NaN.

    Example:
        >>> gas_level(hydrogen=150, acetylene=20)
        2
    """
    if not ppm:
        raise GridwardError(f"Give at least one of: {', '.join(_GAS_LIMITS_PPM)}.")
    for gas, amount in ppm.items():
        if gas not in _GAS_LIMITS_PPM:
            raise unknown("gas", gas, _GAS_LIMITS_PPM)
        if not amount >= 0:  # Unlike `amount < 0`, this also refuses NaN.
            raise GridwardError(f"{gas} must be 0 ppm or more, not {amount}.")
    ppm.setdefault("tdcg", sum(amount for gas, amount in ppm.items() if gas != "carbon_dioxide"))
    limits_exceeded = [
        int(np.searchsorted(_GAS_LIMITS_PPM[gas], amount)) for gas, amount in ppm.items()
    ]
    return 1 + max(limits_exceeded)


def wear_matrix(speed: float = 1.0, months: int = 1) -> np.ndarray:
    """Compute the transition matrix between deterioration levels.

    Args:
        speed: A factor on each of the thesis's monthly chances of moving to a worse level.
        months: The length of the period.

    Returns:
        The chance of ending the period at each level (column), from each level (row). The last
        level is failure.
    """
    identity = np.eye(len(_MONTHLY_WEAR))
    monthly = identity + speed * (_MONTHLY_WEAR - identity)
    return np.linalg.matrix_power(monthly, months)


@dataclass(frozen=True, eq=False)
class Beliefs:
    """Every belief about a working transformer's hidden level that can arise, as numbered nodes.

    Without an inspection, all that is learned is that the transformer has not failed. So a belief
    is fixed by a known start and the periods survived since, and the beliefs lie on the few sample
    paths of section 6.3.2. Nodes 0 to 2 are the beliefs that are certain of each level.

    Attributes:
        chance: The chance of each working level (column) at each node (row).
        failure: Each node's chance of failure in the next period (Eq. 6.13).
        successor: The node that follows each after a period without failure (Eq. 6.11). The last
            node of a path is its own successor.
        initial: The node of the initial belief.
    """

    chance: np.ndarray
    failure: np.ndarray
    successor: np.ndarray
    initial: int

    @classmethod
    def trace(
        cls,
        wear: np.ndarray,
        periods: int,
        initial: Sequence[float] = (1.0, 0.0, 0.0),
        epsilon: float = 0.0,
    ) -> "Beliefs":
        """Follow the sample path from each certain level, and from the initial belief.

        Args:
            wear: One period's transition matrix, as from `wear_matrix`.
            periods: The most steps to follow each path for.
            initial: The chance of each working level at the start.
            epsilon: A path ends early where its next step would move the belief by no more than
                this Euclidean distance.

        Returns:
            The nodes of all paths.
        """
        starts = [tuple(certain) for certain in np.eye(LEVELS).tolist()]
        if tuple(initial) not in starts:
            starts.append(tuple(initial))
        chance = list(np.array(starts))
        successor = list(range(len(starts)))
        for start in range(len(starts)):
            node = start
            for _ in range(periods):
                # The belief ages by one period, and is then conditioned on not having failed.
                next_belief = chance[node] @ wear[:LEVELS, :LEVELS]
                next_belief /= next_belief.sum()
                if np.linalg.norm(next_belief - chance[node]) <= epsilon:
                    break
                next_node = len(chance)
                chance.append(next_belief)
                successor.append(next_node)
                successor[node] = next_node
                node = next_node
        return cls(
            chance=np.array(chance),
            failure=np.array(chance) @ wear[:LEVELS, _FAILED],
            successor=np.array(successor),
            initial=starts.index(tuple(initial)),
        )
