"""The agents of a search: the greedy rule, and a planner that tunes it."""

import numpy as np

from gridward.agents.batched import BatchAgent
from gridward.baselines.outage.search.greedy import (
    Rule,
    Scores,
    allocate_scores,
    best_action,
    make_rule,
    set_gains,
)
from gridward.baselines.outage.search.priorities import Tuning, make_changes, tune_priorities
from gridward.baselines.outage.search.simulation import Future, Present, first_action
from gridward.compiled import jit
from gridward.envs import compiled_random
from gridward.envs.actions import Mask, flat_mask
from gridward.envs.observations import Observation
from gridward.envs.outage.problem import OutageProblem
from gridward.envs.outage.search.area import Routes
from gridward.envs.outage.search.belief import SETTLED, TRIPPED, new_belief, recall
from gridward.envs.seeds import derive_seed, first_key


class GreedySearch(BatchAgent):
    """Takes the action with the most expected weight for its effort."""

    def __init__(self, problem: OutageProblem) -> None:
        self._problem = problem
        self._rule = make_rule(problem.routes)

    def reset(self, seed: int) -> None:
        pass

    def act(self, observation: Observation, mask: Mask) -> int:
        return int(self.propose(observation, mask, 1)[0])

    def act_batch(self, observations: Observation, masks: np.ndarray) -> np.ndarray:
        return self._ranks(observations, masks).argmax(axis=1)

    def propose(self, observation: Observation, mask: Mask, count: int) -> np.ndarray:
        """The best few legal actions, from the best down, for the generic `rollout` to try."""
        batch = {name: table[None] for name, table in observation.items()}
        [ranks] = self._ranks(batch, flat_mask(mask)[None])
        best = np.argsort(-ranks, kind="stable")[:count]
        return best[ranks[best] >= 0]

    def _ranks(self, observations: Observation, masks: np.ndarray) -> np.ndarray:
        """The score of each legal action, and -1 for each other."""
        seen = self._problem.decode(observations)
        lines = seen["lines"]
        scores = _score_batch(
            self._problem.routes,
            self._rule,
            allocate_scores(self._problem.routes),
            lines["tripped"] + lines["in_service"] < 0.5,
            (lines["chance"] * lines["weight"]).astype(np.float32),
            seen["status"]["substation"].astype(np.int64),
            seen["status"]["minutes_left"].astype(np.float32),
        )
        return np.where(masks, scores, -1)


class Planner:
    """Tunes the rule's priorities on outages drawn from the posterior, and then follows the rule.

    Args:
        problem: The problem to play.
        tuning: The search at each decision, whose limit counts simulated actions and not time.
            The default is the reference's.
    """

    def __init__(self, problem: OutageProblem, tuning: Tuning | None = None) -> None:
        self._problem = problem
        self._tuning = tuning or Tuning()
        self._rule = make_rule(problem.routes)
        self._changes = make_changes(problem.area.middle_km, self._tuning)
        self._belief = new_belief(problem.chance_in_swath, problem.storm_cells)
        self.reset(0)

    def reset(self, seed: int) -> None:
        self._log_priority = np.zeros(len(self._problem.area.ends))
        self._streams = np.zeros(1, compiled_random.STREAM)
        # The seed is hashed, or an env with the same seed would have drawn the truth from it.
        key = first_key(derive_seed("agent", seed, 0))
        compiled_random.start(self._streams[0], np.array(key, dtype=np.uint64))

    def act(self, observation: Observation, mask: Mask) -> int:
        now = self._read(observation)
        tuning = self._tuning
        future = Future.allocate(now)
        self._log_priority *= tuning.kept_share
        tune_priorities(now, tuning, self._changes, self._log_priority, future, self._streams)
        priority = np.exp(self._log_priority).astype(np.float32)
        action = first_action(now, priority, future)
        return action if action >= 0 else int(flat_mask(mask).argmax())

    def _read(self, observation: Observation) -> Present:
        problem = self._problem
        seen = problem.decode(observation)
        self._recall(seen["lines"])
        return Present(
            routes=problem.routes,
            rule=self._rule,
            belief=self._belief,
            weight=seen["lines"]["weight"].astype(np.float32),
            substation=int(seen["status"]["substation"]),
            minutes_left=np.float32(seen["status"]["minutes_left"]),
        )

    def _recall(self, lines: np.ndarray) -> None:
        recall(self._belief, self._problem.chance_in_swath, lines)


class InformedPlanner(Planner):
    """The same planner, told which lines have tripped.

    The env charges an unknown line by its chance, which is fair only to an agent that does not know
    better. So this one is scored by the weight that it really misses.
    """

    cost_metric = "missed_weight"

    def foresee(self, scenario: np.ndarray) -> None:
        self._out = scenario

    def _recall(self, lines: np.ndarray) -> None:
        super()._recall(lines)
        is_to_find = self._out & (lines["patrolled"] < 0.5)
        self._belief.state[:] = np.where(is_to_find, TRIPPED, SETTLED)
        self._belief.chance[:] = is_to_find


@jit(error_model="numpy")
def _score_batch(
    routes: Routes,
    rule: Rule,
    scores: Scores,
    is_unknown: np.ndarray,
    line_gain: np.ndarray,
    substation: np.ndarray,
    minutes_left: np.ndarray,
) -> np.ndarray:
    """Score every action of each episode."""
    result = np.empty((len(line_gain), len(routes.work_min)), dtype=np.float32)
    for row in range(len(line_gain)):
        for line in range(line_gain.shape[1]):
            scores.is_unknown[line] = is_unknown[row, line]
            scores.gain[line] = line_gain[row, line]
        set_gains(routes, scores)
        best_action(rule, scores, substation[row], minutes_left[row])
        result[row] = scores.score
    return result
