"""One agent, copied as often as is needed to play many episodes side by side."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gridward.agents.batched import BatchAgent
from gridward.agents.protocol import Agent, Baseline, require_a_plan
from gridward.agents.side_by_side import OWN_POLICY_BATCH
from gridward.envs.actions import Actions
from gridward.envs.problem import Problem
from gridward.envs.registry import Case
from gridward.envs.seeds import derive_seed
from gridward.eval.board.arrays import Shown
from gridward.eval.board.attempt_episodes import AttemptEpisodes


class AgentBatch:
    """Assigns an agent to each episode in play, and reuses it when that episode ends.

    Args:
        case: The problem that is played.
        baseline: The agent. The constructor makes one, and lets any error through.

    Attributes:
        has_memory: Whether each episode needs an agent of its own.
        size: How many episodes can be played side by side, which `grow` raises.
    """

    def __init__(self, case: Case, baseline: Baseline) -> None:
        self._case = case
        self._baseline = baseline
        self._space = Actions(case.problem.action_space())
        self._first = baseline.make(case.problem)
        self._first.reset(0)
        self._agents = [self._first]
        self.has_memory = not (baseline.stateless or isinstance(self._first, BatchAgent))
        self.begin(attempt=0)

    @property
    def size(self) -> int:
        return len(self._agents)

    def grow(self, size: int) -> None:
        """Make agents for `size` episodes, or for fewer if the agent cannot be copied."""
        while self.size < size:
            agent = self._another(self._case.problem) if self.has_memory else self._first
            if agent is None:
                break
            self._agents.append(agent)
        self.begin(self._attempt)

    def begin(self, attempt: int) -> None:
        """Forget the episodes in play. The attempt's id seeds the agents' own randomness."""
        self._attempt = attempt
        self._free_agents = self._agents[::-1]
        self._agent_of_episode: dict[int, Agent] = {}

    def act(self, shown: Shown, on_progress: Callable[[], None] = lambda: None) -> np.ndarray:
        """Choose a row of actions for each episode, calling `on_progress` now and then.

        Raises:
            GridwardError: If an action is outside the space, or a built-in optimiser has no plan.
        """
        # The agents get copies, because the next turn may be sent as changes to these arrays.
        shown = shown.select(shown.episodes)
        if isinstance(self._first, BatchAgent):
            return self._act_together(self._first, shown, on_progress)
        for episode in self._agent_of_episode.keys() - set(shown.episodes):
            self._free_agents.append(self._agent_of_episode.pop(episode))
        actions = []
        for row, episode in enumerate(shown.episodes):
            observation = {name: table[row] for name, table in shown.observations.items()}
            action = self._act_alone(episode, observation, shown.masks[row])
            actions.append(np.asarray(action).tolist())
            on_progress()
        return self._space.checked_rows(actions, len(actions))

    def play_locally(self, seeds: Sequence[int], realised: bool = False) -> AttemptEpisodes:
        """Play an episode for each seed on this machine, as an attempt would on a board."""
        self.begin(attempt=0)
        episodes = AttemptEpisodes(self._case, seeds, self.size, realised)
        while not episodes.all_done:
            episodes.play_turn(self.act(episodes.shown()))
        return episodes

    def _act_alone(self, episode: int, observation: dict[str, np.ndarray], mask: np.ndarray) -> Any:
        is_first_decision = episode not in self._agent_of_episode
        if is_first_decision:
            self._agent_of_episode[episode] = self._free_agents.pop()
            self._agent_of_episode[episode].reset(derive_seed("agent", self._attempt, episode))
        agent = self._agent_of_episode[episode]
        action = agent.act(observation, self._space.sampling_mask(mask))
        if is_first_decision:
            require_a_plan(self._baseline, agent)
        return action

    def _act_together(
        self, agent: BatchAgent, shown: Shown, on_progress: Callable[[], None]
    ) -> np.ndarray:
        parts = []
        for start in range(0, len(shown.episodes), OWN_POLICY_BATCH):
            rows = slice(start, start + OWN_POLICY_BATCH)
            observations = {name: table[rows] for name, table in shown.observations.items()}
            chosen = agent.act_batch(observations, shown.masks[rows])
            parts.append(self._space.checked_rows(chosen, len(shown.episodes[rows])))
            on_progress()
        return np.concatenate(parts)

    def _another(self, problem: Problem) -> Agent | None:
        """A further agent. If the user gave one object, this is a copy of it, or else None."""
        agent = self._baseline.make(problem)
        if agent is not self._first:
            return agent
        try:
            return copy.deepcopy(agent, {id(problem): problem})
        except Exception:
            # It holds something like a socket or a lock, and so plays one episode at a time.
            return None
