"""The rollout algorithm, which improves on a base agent by simulating it (Bertsekas, 2020)."""

import copy
from math import ceil, log2
from typing import Any

import numpy as np

from gridward.agents.batched import BatchAgent
from gridward.agents.protocol import Agent
from gridward.agents.side_by_side import Choose, step_until_done
from gridward.baselines.alternatives import alternatives
from gridward.baselines.halving import successive_halving
from gridward.envs.actions import Mask
from gridward.envs.history import History, why_no_history
from gridward.envs.observations import Observation
from gridward.envs.problem import Problem
from gridward.envs.registry import Case, task_of
from gridward.errors import GridwardError, require_range

MAX_CANDIDATES = 256
MAX_SAMPLES = 256
# The base's action is given up only for one that saves this many standard errors.
_STANDARD_ERRORS_TO_SWITCH = 1.0


class Rollout:
    """Tries several actions on futures in which a base agent plays on, and takes the best.

    The futures start from the agent's own history, with the hidden state drawn from the posterior.
    All candidates meet the same futures. The worse half is dropped after each round, so most
    simulation goes to the close calls. The base's own action always stays in, and is taken unless
    another is clearly better.

    Args:
        problem: A problem whose episodes can start from a history.
        base: The agent to improve. One with `act_batch` plays all futures in one call. Any other
            is copied for each future, with what it remembers. If it has `propose(observation,
            mask, count)`, the actions that this lists are the candidates. Otherwise they are random
            changes to its action.
        candidates: The most actions that are tried at a decision, the base's own included.
        samples: The futures that are simulated for a candidate, on average.
        horizon: The most steps in a future. With None, each is played to its end. A cut-off
            future is a fair test only where steps last equally long and cost is paid as it arises,
            which is not so on `repair`, `outage`, `restoration` or `preparation`.

    Raises:
        GridwardError: If the problem cannot start from a history, or a count is out of range.
    """

    def __init__(
        self,
        problem: Problem,
        base: Agent,
        candidates: int = 8,
        samples: int = 32,
        horizon: int | None = None,
    ) -> None:
        if reason := why_no_history(problem):
            raise GridwardError(f"Rollout cannot play this problem: {reason}.")
        require_range("candidates", candidates, 2, MAX_CANDIDATES)
        require_range("samples", samples, 1, MAX_SAMPLES)
        if horizon is not None:
            require_range("horizon", horizon, 1, 10**6)
        self._problem = problem
        self._base = base
        self._candidate_count = candidates
        self._horizon = horizon
        self._rounds = ceil(log2(candidates))
        futures_per_round = candidates * max(samples // self._rounds, 1)
        self._futures = Case(task_of(problem), "", problem).dynamics(futures_per_round)
        self.reset(0)

    def reset(self, seed: int) -> None:
        """Forget the last episode.

        Args:
            seed: Seeds the futures, and the base.
        """
        self._base.reset(seed)
        self._random = np.random.default_rng(seed)
        self._history = History([])

    def act(self, observation: Observation, mask: Mask) -> Any:
        """Choose an action.

        Args:
            observation: The env's observation.
            mask: Its `info["action_mask"]`.

        Returns:
            The candidate with the lowest simulated cost.
        """
        self._history.observations.append(observation)
        space = self._futures.actions
        proposed = [self._base.act(observation, mask)]
        if hasattr(self._base, "propose"):
            proposed.extend(self._base.propose(observation, mask, self._candidate_count))
            actions = _without_repeats(space.as_rows(proposed, len(proposed)))
        else:
            own = space.as_rows(proposed, 1)[0]
            others = alternatives(space, own, mask, self._candidate_count - 1, self._random)
            actions = np.vstack([own, others])
        actions = actions[: self._candidate_count]
        best = self._best_candidate(actions) if len(actions) > 1 else 0
        action = actions[best].astype(space.space.dtype).reshape(space.space.shape or ())[()]
        self._history.actions.append(action)
        return action

    def _best_candidate(self, actions: np.ndarray) -> int:
        """The index of the action to take, by successive halving. The base's own is the first."""

        def extra_costs(rivals: np.ndarray) -> np.ndarray:
            costs = self._simulate(actions, np.append(0, 1 + rivals))
            return costs[1:] - costs[0]

        rival, extra_cost = successive_halving(len(actions) - 1, self._rounds, extra_costs)
        standard_error = extra_cost.std() / np.sqrt(len(extra_cost))
        is_clearly_better = extra_cost.mean() < -_STANDARD_ERRORS_TO_SWITCH * standard_error
        return 1 + rival if is_clearly_better else 0

    def _simulate(self, actions: np.ndarray, tried: np.ndarray) -> np.ndarray:
        """Play new futures after each of `actions[tried]`, and give a row of costs for each."""
        futures = self._futures
        future_count = futures.size // len(tried)
        rows = np.arange(len(tried) * future_count)
        seeds = self._random.integers(2**63, size=future_count).tolist()
        futures.done.fill(True)
        futures.start_from(self._history, rows, seeds * len(tried))

        first_actions = futures.fallback.copy()
        first_actions[rows] = actions[tried].repeat(future_count, axis=0)
        futures.step(rows, first_actions)
        # A masked action has just been replaced by the fallback, and the history needs that one.
        actions[tried] = first_actions[rows[::future_count]]
        bad_luck = futures.bad_luck.copy()
        steps_left = None if self._horizon is None else self._horizon - 1
        bad_luck += step_until_done(futures, self._base_policy(len(rows)), steps_left)
        return (futures.cost - bad_luck)[rows].reshape(len(tried), future_count)

    def _base_policy(self, count: int) -> Choose:
        """The base agent, as it chooses for the first `count` rows of the futures."""
        base = self._base
        space = self._futures.actions
        if isinstance(base, BatchAgent):
            return lambda observations, masks, rows: space.as_rows(
                base.act_batch(observations, masks), len(rows)
            )
        # The problem is frozen, so the copies share it.
        copies = [copy.deepcopy(base, {id(self._problem): self._problem}) for _ in range(count)]

        def choose(observations: Observation, masks: np.ndarray, rows: np.ndarray) -> np.ndarray:
            chosen = []
            for index, row in enumerate(rows):
                observation = {name: table[index] for name, table in observations.items()}
                chosen.append(copies[row].act(observation, space.sampling_mask(masks[index])))
            return space.as_rows(chosen, len(rows))

        return choose


def _without_repeats(actions: np.ndarray) -> np.ndarray:
    """The different rows, in the order in which they first occur."""
    _, first = np.unique(actions, axis=0, return_index=True)
    return actions[np.sort(first)]
