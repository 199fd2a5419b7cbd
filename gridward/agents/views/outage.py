"""The features of `outage`: a row for each of the few lines most worth toggling or checking.

Rows are linked where their lines share a bus. Each has two slots, to toggle its line and to check
it, and one further slot submits.
"""

import numpy as np
from scipy.special import expit

from gridward.agents.view import Features, Seen, View, squash, stack
from gridward.compiled import jit
from gridward.envs.outage.problem import OutageProblem

_SPARE_ROWS = 7  # the rows beyond `max_outages`
_LARGEST_LOG_ODDS = 1e3  # Features clip log odds to plus or minus this.
_NO_PAIR = -1e30  # the log odds of a pair, for a line that has no neighbour to pair with


class OutageView(View[OutageProblem]):
    """Shows the flagged lines, and then those whose toggle has the best posterior log odds."""

    id = "outage-v1"
    per_row = 2
    extra = 1
    blind_to = ("check_cost", "flow")

    def __init__(self, problem: OutageProblem) -> None:
        super().__init__(problem)
        self._ends = problem.pattern.branch[:, :2]
        self._row_count = min(problem.max_outages + _SPARE_ROWS, len(self._ends))
        mean_outages = (problem.min_outages + problem.max_outages) / 2
        odds_against_outage = max(len(problem.candidates) / mean_outages - 1, 1.0)
        self._log_odds_against_outage = np.log(odds_against_outage)
        self._pairs = _adjacent_pairs(problem)
        first_ends, second_ends = self._ends[self._pairs.T]
        self._pair_overlap = _overlap(first_ends, second_ends)

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        lines = seen["lines"]
        status = seen["status"]
        flagged = lines["flagged"] > 0
        undecided = (lines["can_trip"] > 0) & (lines["checked"] == 0)
        signal_to_noise = lines["flow_after_mw"] / status["noise_mw"][:, None]

        # A toggle's log odds are the log-likelihood that it gains, less the prior against one more
        # outage. They are worked out for each line alone, and with its best neighbour.
        flag_change = np.where(flagged, -1.0, 1.0)
        log_likelihood_gain = np.sign(lines["gain"]) * np.expm1(np.abs(lines["gain"]))
        alone = log_likelihood_gain - flag_change * self._log_odds_against_outage
        paired = _best_pair_log_odds(
            self._pairs, self._pair_overlap, alone, flag_change * signal_to_noise, undecided
        )

        priority = np.where(undecided, np.maximum(alone, paired), -np.inf)
        priority = np.where(flagged, np.inf, priority)
        shown = np.argsort(-priority, axis=1, kind="stable")[:, : self._row_count]

        # From here on, each array has a column per shown line.
        in_rows = (np.arange(len(mask))[:, None], shown)
        alone = alone[in_rows]
        paired = paired[in_rows]
        undecided = undecided[in_rows]
        best_alone = np.where(undecided, alone, -np.inf).max(axis=1, keepdims=True)
        rows = stack(
            flagged[in_rows],
            undecided,
            undecided * expit(alone),
            undecided * _compress(alone),
            undecided * expit(paired),
            undecided * _compress(paired),
            undecided * _compress(alone - paired),
            undecided * (alone >= best_alone),
            lines["evidence"][in_rows],
            np.log1p(np.abs(signal_to_noise[in_rows])) / 2,
        )
        return Features(rows, self._status(status), self._actions(shown), self._links(shown))

    def _status(self, status: np.ndarray) -> np.ndarray:
        """The features of each episode as a whole. The divisors bring them to about unit size."""
        problem = self.problem
        steps_taken = problem.most_steps - status["steps_left"]
        return stack(
            status["misfit"] / 3,
            status["flags"] / problem.max_outages,
            status["flags"] < problem.min_outages,
            status["flags"] >= problem.max_outages,
            np.log1p(steps_taken) / 2,
        )

    def _actions(self, shown: np.ndarray) -> np.ndarray:
        """The action of each slot: a toggle and a check for each shown line, and then submit."""
        episodes = len(shown)
        line_count = len(self._ends)
        toggle_and_check = (shown[..., None] + [0, line_count]).reshape(episodes, -1)
        submit = np.full(episodes, 2 * line_count)
        return np.c_[toggle_and_check, submit]

    def _links(self, shown: np.ndarray) -> np.ndarray:
        """Whether each two of the shown lines share a bus."""
        ends = self._ends[shown]
        share_a_bus = _overlap(ends[:, :, None], ends[:, None]) != 0
        return share_a_bus & ~np.eye(self._row_count, dtype=bool)


def _adjacent_pairs(problem: OutageProblem) -> np.ndarray:
    """A row for each ordered pair of lines that can trip and share a bus."""
    lines_at_bus: list[list[int]] = [[] for _ in range(len(problem.grid.buses))]
    for line in problem.candidates.tolist():
        for bus in problem.pattern.branch[line, :2]:
            lines_at_bus[bus].append(line)
    pairs = {(i, j) for lines in lines_at_bus for i in lines for j in lines if i != j}
    return np.array(sorted(pairs), dtype=np.int64).reshape(-1, 2)


def _compress(log_odds: np.ndarray) -> np.ndarray:
    """Bring log odds to a few units in size, by a signed logarithm."""
    return squash(log_odds.clip(-_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)) / 2


def _overlap(first_ends: np.ndarray, second_ends: np.ndarray) -> np.ndarray:
    """The dot product of two lines' incidence vectors. Each last axis holds a from and a to bus."""
    same_bus = first_ends[..., :, None] == second_ends[..., None, :]
    like_ends = same_bus[..., 0, 0].astype(float) + same_bus[..., 1, 1]
    return like_ends - same_bus[..., 0, 1] - same_bus[..., 1, 0]


@jit()
def _best_pair_log_odds(
    pairs: np.ndarray,
    overlap: np.ndarray,
    alone: np.ndarray,
    toggle_signal: np.ndarray,
    undecided: np.ndarray,
) -> np.ndarray:
    """The best log odds of toggling each line together with an undecided line that meets it.

    A pair's log odds are the sum of its lines' own, less the cross term of the squared residual.
    `toggle_signal` is a line's flow over the noise, and is negated if the line is flagged.
    """
    best = np.full(alone.shape, _NO_PAIR)
    for row in range(len(alone)):
        for k, (line, other) in enumerate(pairs):
            if undecided[row, other]:
                cross_term = overlap[k] * toggle_signal[row, line] * toggle_signal[row, other]
                together = alone[row, line] + alone[row, other] - cross_term
                best[row, line] = max(best[row, line], together)
    return best
