"""The load that stays lost once some of a storm's lines are repaired."""

import numpy as np

from gridward.compiled import jit
from gridward.envs.repair.problem import RepairProblem
from gridward.grid.delivery import Flow, LoadDelivery

_TABLE_BUDGET = 2**22  # entries kept, over all storms' switching tables
_CHUNK = 2**12


class Losses:
    """Loss of service in MW. Bit k of a repaired set stands for a storm's k-th branch."""

    def __init__(self, problem: RepairProblem, flow: Flow, switching: bool) -> None:
        self.delivery = LoadDelivery(problem.grid, flow)
        self._switching = switching
        self._tables: dict[bytes, np.ndarray] = {}

    @classmethod
    def of(cls, problem: RepairProblem) -> "Losses":
        """The losses that the problem's episodes are charged."""
        return cls(problem, problem.flow, problem.switching)

    def loss_mw(self, branches: np.ndarray, repaired: np.ndarray) -> np.ndarray:
        """For one storm's branches, the loss under each of the repaired sets."""
        flat = repaired.ravel()
        chunks = np.split(flat, range(_CHUNK, len(flat), _CHUNK))
        losses = [self.each_loss_mw(branches[None], chunk[None])[0] for chunk in chunks]
        return np.concatenate(losses).reshape(repaired.shape)

    def each_loss_mw(self, branches: np.ndarray, repaired: np.ndarray) -> np.ndarray:
        """`loss_mw` for several storms: both arguments have a row per storm."""
        if self._switching:
            return np.array([self._table(b)[r] for b, r in zip(branches, repaired, strict=True)])
        return self._all_closed(branches, repaired)

    def _all_closed(self, branches: np.ndarray, repaired: np.ndarray) -> np.ndarray:
        grid = self.delivery.grid
        served = self.delivery.served_each_mw(_outages(branches, repaired, len(grid.branches)))
        return grid.load_mw - served.reshape(repaired.shape)

    def _table(self, branches: np.ndarray) -> np.ndarray:
        """Eq. 13: a repaired line may stay open, so a set loses no more than any of its subsets."""
        key = branches.tobytes()
        if key not in self._tables:
            table = self._all_closed(branches[None], np.arange(2 ** len(branches))[None])[0]
            for bit in range(len(branches)):
                pairs = table.reshape(-1, 2, 2**bit)
                np.minimum(pairs[:, 1], pairs[:, 0], out=pairs[:, 1])
            if len(self._tables) >= min(_TABLE_BUDGET // len(table), 2**12):
                del self._tables[next(iter(self._tables))]
            self._tables[key] = table
        return self._tables[key]


@jit()
def _outages(branches: np.ndarray, repaired: np.ndarray, branch_count: int) -> np.ndarray:
    storms, sets = repaired.shape
    out = np.zeros((storms * sets, branch_count), dtype=np.bool_)
    for storm in range(storms):
        for s in range(sets):
            for k in range(branches.shape[1]):
                out[storm * sets + s, branches[storm, k]] = not repaired[storm, s] >> k & 1
    return out
