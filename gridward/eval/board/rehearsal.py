"""Estimating how long an attempt will take, by playing a few episodes on this machine."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from gridward.envs.registry import Case
from gridward.envs.seeds import derive_seed
from gridward.errors import GridwardError
from gridward.eval.board.agent_batch import AgentBatch
from gridward.eval.board.controls import control_costs, usual_controls
from gridward.eval.board.submission import Submission, agent_failure

_OTHER_REQUESTS = 4  # Those before an attempt's first move, and after its last.
_TIMED_SECONDS = 1.0  # Ever more episodes are played, until one run takes this long.


@dataclass(frozen=True)
class Rehearsal:
    """What `dry_run` found.

    Attributes:
        env_id: What the board plays.
        episodes: How many episodes the attempt has.
        round_trips: About how many requests it takes.
        seconds: About how long it takes, if the host's machine is idle and as fast as this one.
        attempts_left: How many new attempts the participant may make on this board.
        resumes: Whether submitting would go on with an unfinished attempt, and so take less.
        obstacle: Why the board would refuse the attempt just now, or None if it would not.
    """

    env_id: str
    episodes: int
    round_trips: int
    seconds: float
    attempts_left: int
    resumes: bool
    obstacle: str | None


def rehearse(submission: Submission) -> Rehearsal:
    """Play the agent on local episodes, and add up the times of the agent, host and network."""
    preview = submission.preview
    if preview is None:
        raise GridwardError("This board's release of Gridward has no dry runs. Ask the host.")
    with agent_failure("The agent failed in a local episode"):
        agent_seconds, turns = _time_agent(submission.agents, preview.episodes)
    host_seconds = _time_controls(submission.case, preview.episodes)
    round_trips = turns + _OTHER_REQUESTS
    return Rehearsal(
        env_id=submission.env_id,
        episodes=preview.episodes,
        round_trips=round_trips,
        seconds=agent_seconds + host_seconds + round_trips * submission.seconds_per_request(),
        attempts_left=preview.attempts_left,
        resumes=preview.resumed_batch is not None,
        obstacle=preview.obstacle,
    )


def _time_agent(agents: AgentBatch, episodes: int) -> tuple[float, int]:
    """How many seconds an agent and its env take over an attempt, and in how many turns."""
    steps_per_episode = 0.0

    def play(seeds: list[int]) -> None:
        nonlocal steps_per_episode
        steps_per_episode = agents.play_locally(seeds).decisions / len(seeds)

    play(_seeds(1))  # This compiles whatever the later steps of an episode need.
    seconds = episodes * _seconds_per_episode(play, episodes)
    return seconds, round(math.ceil(episodes / agents.size) * steps_per_episode)


def _time_controls(case: Case, episodes: int) -> float:
    """How many seconds the host takes to play the controls beside an attempt."""

    def play(seeds: list[int]) -> None:
        for control in usual_controls(case):
            control_costs(case, control, seeds)

    play(_seeds(1))  # This compiles them, which the host need not do again.
    return episodes * _seconds_per_episode(play, episodes)


def _seconds_per_episode(play: Callable[[list[int]], None], most_episodes: int) -> float:
    episodes = 1
    while True:
        began = time.perf_counter()
        play(_seeds(episodes))
        seconds = time.perf_counter() - began
        if seconds > _TIMED_SECONDS or episodes >= most_episodes:
            return seconds / episodes
        episodes = min(4 * episodes, most_episodes)


def _seeds(episodes: int) -> list[int]:
    return [derive_seed("validation", 0, index) for index in range(episodes)]
