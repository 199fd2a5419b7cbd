"""The optimiser for repair with `scouting`: a search over the rule's priorities, and a rollout."""

from math import ceil, log2
from typing import NamedTuple

import numpy as np

from gridward.baselines.repair.scouting.futures import first_choice, play_futures
from gridward.baselines.repair.scouting.policy import ASSIGNED, NO_LINE, REPAIRED
from gridward.baselines.repair.scouting.rule import LEAST_H, IndexRule, Tuning
from gridward.baselines.repair.scouting.situation import Situation, SituationReader
from gridward.envs.actions import Mask
from gridward.envs.observations import Observation
from gridward.envs.repair.problem import RepairProblem
from gridward.envs.repair.scouting.losses import NEGLIGIBLE_MW
from gridward.envs.repair.scouting.scenario import Scenario

_PAIRS_PER_STEP = 25  # One step of the search tries this many opposite changes to the priorities.
_CHANGE_SIZE = 0.3  # the standard deviation of such a change, in the logarithm of a priority
_REGION_KM = 20.0  # A crew's own change is shared by the lines within about this distance.
_KEPT_PRIORITY = 0.98  # At each decision the logarithms fade by this factor, since plans age.
_SCOUT_SHARE = 0.3  # A scout's decision matters less, and gets this share of a crew's futures.
_SUBSTITUTE_SHARE = 0.3  # Candidates are ranked with this share of a gain that others will bring.
_TEAM_VISIT_H = 2.0  # A line that has a team is ranked as if it took no longer than this.


class Effort(NamedTuple):
    """How many futures the planner plays, and how it uses them. The defaults are the reference's.

    A later decision gets fewer futures, by the square root of the share of the loss that is left.
    """

    first_search: int = 1500  # the futures for the search at the first decision
    search: int = 0  # and at each later one
    step_size: float = 0.15  # of the search
    rollout: int = 160  # the futures for trying candidates at a decision
    candidates: int = 5
    spread: float = 0.6  # the factor on the errors of the sampled work
    caution: float = 0.5  # A candidate must beat the rule's choice by this many standard errors.


class SampledPlanner:
    """Improves on the rule by playing it on futures that are drawn from the posterior.

    Each crew has a priority for each line, by which the rule multiplies that line's gain. An
    evolution strategy tunes the priorities, which shares the map out among the crews. Then the
    likeliest lines for the deciding crew are each followed by the tuned rule on common futures, and
    the worse half is dropped until one is left. The limit counts futures and not time.

    Args:
        problem: The problem to play.
        effort: The work that it may do. The default is the reference's.
    """

    def __init__(self, problem: RepairProblem, effort: Effort | None = None) -> None:
        self._problem = problem
        self._effort = effort or Effort()
        self._reader = SituationReader(problem, Tuning())
        self._rule = IndexRule(problem)

    def reset(self, seed: int) -> None:
        """Forget the last episode's priorities."""
        problem = self._problem
        self._reader.reset()
        self._random = np.random.default_rng(seed)
        self._log_priority = np.zeros((problem.crews + problem.scouts, problem.lines))
        self._initial_loss_mw = 0.0

    def act(self, observation: Observation, mask: Mask) -> int:
        """Tune the priorities further, and choose the deciding crew's line by rollout."""
        seen = self._problem.decode(observation)
        now = self._reader.read(seen)
        effort = self._effort
        loss_mw = max(float(seen["status"]["loss_mw"]), NEGLIGIBLE_MW)
        is_first = not self._initial_loss_mw
        if is_first:
            self._initial_loss_mw = loss_mw
            self._regions = np.exp(-np.square(self._reader.distance_km / _REGION_KM))
            self._regions /= np.linalg.norm(self._regions, axis=0)
        deciding = int(seen["crews"]["deciding"].argmax())
        share = min(loss_mw / self._initial_loss_mw, 1.0) ** 0.5
        share *= _SCOUT_SHARE if deciding >= self._problem.crews else 1.0

        if now.clock_h > 0:
            self._log_priority *= _KEPT_PRIORITY
        self._search(now, effort.first_search if is_first else share * effort.search)
        priority = np.exp(self._log_priority)
        line, gains_mw = first_choice(now, priority)
        if line == NO_LINE:
            return int(self._rule.act(observation, mask))
        rank = np.asarray(mask) * priority[deciding] * _promise(now, seen, gains_mw)
        rank[line] = np.inf
        candidates = np.argsort(-rank, kind="stable")[: effort.candidates]
        return self._best_line(now, priority, candidates[rank[candidates] > 0], share)

    def _search(self, now: Situation, futures: float) -> None:
        """Follow the gradient that opposite random changes to the priorities show."""
        random = self._random
        crews, lines = self._log_priority.shape
        for _ in range(round(futures / 2 / _PAIRS_PER_STEP)):
            for_all = random.standard_normal((_PAIRS_PER_STEP, 1, lines))
            by_region = random.standard_normal((_PAIRS_PER_STEP, crews, lines)) @ self._regions
            change = (for_all + by_region) / np.sqrt(2)
            tried = self._log_priority + _CHANGE_SIZE * np.stack([change, -change], axis=1)
            work_h = self._reader.draw_work_h(random, _PAIRS_PER_STEP, self._effort.spread)
            cost = play_futures(now, work_h, np.exp(tried), np.full(2, NO_LINE))
            saving = cost[:, 1] - cost[:, 0]
            if saving.any():
                weight = saving / np.linalg.norm(saving) / np.sqrt(_PAIRS_PER_STEP)
                self._log_priority += self._effort.step_size * np.tensordot(weight, change, 1)

    def _best_line(
        self, now: Situation, priority: np.ndarray, lines: np.ndarray, share: float
    ) -> int:
        """Choose by successive halving. The rule's own line is the first, and always stays in."""
        effort = self._effort
        rounds = ceil(log2(len(lines)))
        extra_cost = np.empty((0, len(lines)))  # over the first line, by future and line
        score = np.zeros(len(lines))
        for _ in range(rounds):
            count = max(int(share * effort.rollout / rounds / len(lines)), 2)
            work_h = self._reader.draw_work_h(self._random, count, effort.spread)
            cost = play_futures(now, work_h, priority[None, None], lines)
            extra_cost = np.vstack([extra_cost, cost - cost[:, :1]])
            standard_error = extra_cost.std(axis=0) / np.sqrt(len(extra_cost))
            score = extra_cost.mean(axis=0) + effort.caution * standard_error
            kept = np.append(0, 1 + score[1:].argsort(kind="stable")[: len(lines) // 2])
            lines = lines[kept]
            extra_cost = extra_cost[:, kept]
            score = score[kept]
        return int(lines[score.argmin()])


class InformedPlanner(SampledPlanner):
    """The same planner, told each line's true work. A line must still be inspected."""

    def foresee(self, scenario: Scenario) -> None:
        """Receive the true work of the episode that is about to be played."""
        self._reader.reset(scenario.work_h)


def _promise(now: Situation, seen: dict[str, np.ndarray], gains_mw: np.ndarray) -> np.ndarray:
    """A rough rate of gain for each line, by which the candidates are chosen."""
    lines = seen["lines"]
    worth_mw = gains_mw[ASSIGNED] + _SUBSTITUTE_SHARE * gains_mw[REPAIRED]
    worth_mw[now.useful] += NEGLIGIBLE_MW
    need_h = np.where(lines["crews"] > 0, np.minimum(now.need_h, _TEAM_VISIT_H), now.need_h)
    if seen["crews"]["deciding"].argmax() < now.repair_crews:
        return worth_mw / (lines["travel_h"] + need_h + LEAST_H)
    visit_h = lines["travel_h"] + lines["inspection_h"]
    return worth_mw * (lines["due_h"] == 0) / (visit_h * need_h + LEAST_H)
