"""A row for each of the lines most worth a thought. Lines are linked where they share a bus."""

import numpy as np
from scipy.special import expit

from gridward.agents.view import Features, Seen, View, squash, stack
from gridward.compiled import jit
from gridward.envs.outage.problem import OutageProblem

_SPARE_ROWS = 7  # beyond the most outages


class OutageView(View[OutageProblem]):
    id = "outage-v1"
    per_row, extra = 2, 1
    blind_to = ("check_cost", "flow")

    def __init__(self, problem: OutageProblem) -> None:
        super().__init__(problem)
        self._ends = ends = problem.pattern.branch[:, :2]
        self._rows = min(problem.max_outages + _SPARE_ROWS, len(ends))
        mean = (problem.min_outages + problem.max_outages) / 2
        self._prior = np.log(max(len(problem.candidates) / mean - 1, 1.0))  # log odds against
        by_bus: list[list[int]] = [[] for _ in range(len(problem.grid.buses))]
        for line in problem.candidates.tolist():
            for bus in ends[line]:
                by_bus[bus].append(line)
        pairs = {(a, b) for near in by_bus for a in near for b in near if a != b}
        self._pairs = np.array(sorted(pairs), dtype=np.int64).reshape(-1, 2)
        self._overlap = _overlap(*ends[self._pairs.T])

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        lines, status = seen["lines"], seen["status"]
        flagged, free = lines["flagged"] > 0, (lines["can_trip"] > 0) & (lines["checked"] == 0)
        # A toggle's log odds: the fit that it gains, less the prior against one more outage.
        turn = np.where(flagged, -1.0, 1.0)
        signal = lines["flow_after_mw"] / status["noise_mw"][:, None]
        alone = np.sign(lines["gain"]) * np.expm1(np.abs(lines["gain"])) - turn * self._prior
        paired = _best_pairs(self._pairs, self._overlap, alone, turn * signal, free)
        interest = np.where(flagged, np.inf, np.where(free, np.maximum(alone, paired), -np.inf))
        chosen = np.argsort(-interest, axis=1, kind="stable")[:, : self._rows]
        picked = (np.arange(len(mask))[:, None], chosen)

        alone, paired, signal, free = alone[picked], paired[picked], signal[picked], free[picked]
        rows = stack(
            flagged[picked],
            free,
            *(free * shape(odds) for odds in (alone, paired) for shape in (expit, _soft)),
            free * _soft(alone - paired),
            free * (alone >= np.where(free, alone, -np.inf).max(axis=1, keepdims=True)),
            lines["evidence"][picked],
            np.log1p(np.abs(signal)) / 2,
        )
        ends = self._ends[chosen]
        links = (_overlap(ends[:, :, None], ends[:, None]) != 0) & ~np.eye(self._rows, dtype=bool)
        general = stack(
            status["misfit"] / 3,
            status["flags"] / self.problem.max_outages,
            status["flags"] < self.problem.min_outages,
            status["flags"] >= self.problem.max_outages,
            np.log1p(self.problem.most_steps - status["steps_left"]) / 2,
        )
        count = len(self._ends)
        slots = (chosen[..., None] + [0, count]).reshape(len(mask), -1)
        return Features(rows, general, np.c_[slots, np.full(len(mask), 2 * count)], links)


def _soft(odds: np.ndarray) -> np.ndarray:
    return squash(odds.clip(-1e3, 1e3)) / 2


def _overlap(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The product of two lines' incidence vectors, given their ends."""
    same = a[..., :, None] == b[..., None, :]
    return same[..., 0, 0] + 1.0 * same[..., 1, 1] - same[..., 0, 1] - same[..., 1, 0]


@jit()
def _best_pairs(
    pairs: np.ndarray, overlap: np.ndarray, alone: np.ndarray, change: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """The best log odds of toggling each line together with one that meets it."""
    best = np.full(alone.shape, -1e30)
    for row in range(len(alone)):
        for k, (a, b) in enumerate(pairs):
            if free[row, b]:
                both = alone[row, a] + alone[row, b] - overlap[k] * change[row, a] * change[row, b]
                best[row, a] = max(best[row, a], both)
    return best
