"""Flags, checks and the submission.

With L lines, action l flags or unflags line l, L + l has it checked, and 2L submits. A check sets
the line's flag to the truth for good.

The paper's y (Eq. 13) is `change_mw`. Column l of its A (Eq. 15) is the line's `flow_after_mw` at
its from bus and minus that at its to bus: the flow that the new angles would drive, were it in.
"""

import numpy as np

from gridward.compiled import kernel, record_dtype
from gridward.envs.dynamics import Dynamics
from gridward.envs.outage.problem import MOST_EVIDENCE, OutageProblem
from gridward.envs.outage.scenario import Scenario, Scenarios
from gridward.grid.network import Grid

LEAST_NOISE = 1e-4  # of the mean injection; observations are not exact below it
EPISODE = record_dtype(
    [
        *((name, np.int64) for name in ("steps_left", "flags", "checks", "wrong", "outages")),
        ("noise_mw", float),
    ]
)
LINE = record_dtype(
    [("flow_mw", float), *((name, np.bool_) for name in ("out", "flagged", "checked"))], align=True
)


def flows_and_change(
    grid: Grid, angles: np.ndarray, wrapped: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The flows that the angles before and after would drive on the intact grid, and y.

    Measured angles are `wrapped`: they are known only up to whole turns.
    """
    branches, buses = grid.branches, len(grid.buses)
    across = angles[:, branches.from_bus] - angles[:, branches.to_bus] - branches.shift_rad
    flow_mw = grid.susceptance_mw * ((across + np.pi) % (2 * np.pi) - np.pi if wrapped else across)
    extra_mw = flow_mw[1] - flow_mw[0]
    return flow_mw, np.bincount(branches.from_bus, extra_mw, buses) - np.bincount(
        branches.to_bus, extra_mw, buses
    )


class OutageDynamics(Dynamics[OutageProblem]):
    def __init__(self, problem: OutageProblem, size: int) -> None:
        super().__init__(problem, size)
        self.episodes = np.zeros(size, EPISODE)
        self.lines = np.zeros((size, len(problem.grid.branches)), LINE)
        self.residual_mw = np.zeros((size, len(problem.grid.buses)))
        self.seen["lines"]["can_trip"] = problem.can_trip
        self.fallback[:] = 2 * len(problem.grid.branches)
        self._scenarios, self._ends = Scenarios(problem), problem.pattern.branch

    def begin(self, rows: np.ndarray) -> None:
        problem = self.problem
        for row in rows:
            scenario: Scenario = self._scenarios.draw(self.random(row))
            flow_mw, change_mw = flows_and_change(
                problem.grid, scenario.angles, problem.flow == "ac"
            )
            lines, seen, outages = (
                self.lines[row],
                self.seen["lines"][row],
                np.count_nonzero(scenario.out),
            )
            lines["out"], lines["flagged"], lines["checked"] = scenario.out, False, False
            seen["flow_before_mw"] = flow_mw[0]
            seen["flow_after_mw"] = lines["flow_mw"] = flow_mw[1]
            self.seen["buses"]["change_mw"][row] = self.residual_mw[row] = change_mw
            noise_mw = max(scenario.noise_mw, LEAST_NOISE * problem.mean_injection_mw)
            self.episodes[row] = (problem.most_steps, 0, 0, outages, outages, noise_mw)
        self._publish(rows)

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        state, outcome = (
            (self.episodes, self.lines, self.residual_mw),
            (self.cost, self.bad_luck, self.done),
        )
        _act(rows, actions, self.problem.check_cost, self._ends, *state, *outcome)
        self._publish(rows)

    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        lines, episodes = self.lines[rows], self.episodes[rows]
        return {
            "identified": (episodes["wrong"] == 0).astype(np.int64),
            "misses": (lines["out"] & ~lines["flagged"]).sum(axis=1),
            "false_alarms": (lines["flagged"] & ~lines["out"]).sum(axis=1),
            "checks": episodes["checks"],
            "outages": episodes["outages"],
            "residual_mw": np.linalg.norm(self.residual_mw[rows], axis=1),
        }

    def _publish(self, rows: np.ndarray) -> None:
        seen = (self.seen["status"], self.seen["lines"], self.seen["buses"])
        _show(rows, self._ends, self.episodes, self.lines, self.residual_mw, *seen, self.mask)


@kernel
def _act(
    rows: np.ndarray,
    actions: np.ndarray,
    check_cost: float,
    ends: np.ndarray,
    episodes: np.ndarray,
    lines: np.ndarray,
    residual_mw: np.ndarray,
    cost: np.ndarray,
    bad_luck: np.ndarray,
    done: np.ndarray,
) -> None:
    for row in rows:
        episode, wrong_before = episodes[row], episodes[row].wrong
        kind, k = divmod(actions[row, 0], len(ends))
        if kind < 2:
            line = lines[row, k]
            change = np.int64(line.out if kind else not line.flagged) - line.flagged
            line.flagged, line.checked = line.flagged ^ (change != 0), kind
            residual_mw[row, ends[k, 0]] -= change * line.flow_mw
            residual_mw[row, ends[k, 1]] += change * line.flow_mw
            episode.flags, episode.checks = episode.flags + change, episode.checks + kind
            episode.wrong += -change if line.out else change
        episode.steps_left -= 1
        done[row] = kind == 2 or not episode.steps_left
        cost[row] = check_cost * episode.checks + done[row] * episode.wrong
        # Shaping charges the outages on the first step, and then each flag as it is set.
        charged = wrong_before * (episode.steps_left < 2 * len(ends))
        bad_luck[row] = charged - episode.wrong * (not done[row])


@kernel
def _show(
    rows: np.ndarray,
    ends: np.ndarray,
    episodes: np.ndarray,
    lines: np.ndarray,
    residual_mw: np.ndarray,
    seen_status: np.ndarray,
    seen_lines: np.ndarray,
    seen_buses: np.ndarray,
    mask: np.ndarray,
) -> None:
    for row in rows:
        episode, status, residual = episodes[row], seen_status[row], residual_mw[row]
        variance, squares = episode.noise_mw**2, 0.0
        for bus, mw in enumerate(residual):
            seen_buses[row, bus].residual_mw, squares = mw, squares + mw * mw
        status.noise_mw, status.misfit = (
            episode.noise_mw,
            np.log1p(squares / (variance * len(residual))),
        )
        status.flags, status.steps_left = episode.flags, episode.steps_left
        for k, line in enumerate(lines[row]):
            seen, flow = seen_lines[row, k], line.flow_mw
            pull = flow * (residual[ends[k, 0]] - residual[ends[k, 1]])
            seen.flagged, seen.checked = line.flagged, line.checked
            fitted = line.flagged + pull / (2 * flow * flow + variance)
            seen.evidence = min(max(fitted, -MOST_EVIDENCE), MOST_EVIDENCE)
            gain = ((-pull if line.flagged else pull) - flow * flow) / variance
            seen.gain = np.sign(gain) * np.log1p(abs(gain))
            mask[row, k] = mask[row, len(ends) + k] = not line.checked
