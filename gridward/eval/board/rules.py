"""The board's rules: which tasks have a board, how long an attempt is, and the limits.

`docs/leaderboard.md` states the same figures, so change them together.
"""

import math
from typing import NamedTuple

from gridward.envs.registry import Case
from gridward.errors import GridwardError

MAX_BATCH = 1024  # Episodes that an attempt may play side by side.
MAX_BODY_BYTES = 2 * 2**20
MAX_NAME_LENGTH = 60
MAX_EPISODES = 20_000  # The most that a host may set for one attempt.
MAX_QUOTA = 10**6
DEFAULT_QUOTA = 20  # Attempts per participant and board.
IDLE_MINUTES = 30.0  # By default, an attempt expires after this long without a request.
MAX_ATTEMPT_HOURS = 48.0
BUILT_IN_PARTICIPANT = "gridward"  # The participant under whom the baselines are entered.
FALLBACK = "fallback"  # As a control, this takes the task's fallback action at every step.

_MAX_TURNS = 950  # With its few other requests, an attempt stays under 1,000 round trips.


class Terms(NamedTuple):
    """How an attempt on one board is played."""

    episodes: int
    longest_episode: int  # In steps. It is an allowance for a sensible agent, and not a limit.
    controls: tuple[str, ...] = ("rule", "best-rule")  # The first is always the rule.

    def smallest_batch(self, episodes: int) -> int:
        """How many of these episodes must run side by side, to keep the round trips few."""
        episodes_per_row = _MAX_TURNS // self.longest_episode
        return min(math.ceil(episodes / episodes_per_row), MAX_BATCH)


# These are the boards, by preset and task. scripts/measure_boards.py measures what they resolve.
TERMS = {
    "ranked": {
        "repair": Terms(episodes=800, longest_episode=20),
        "maintenance": Terms(episodes=2000, longest_episode=52),
        "hardening": Terms(episodes=1000, longest_episode=155),
        "fleet": Terms(episodes=300, longest_episode=400),
        "patrol": Terms(episodes=900, longest_episode=90, controls=("rule", FALLBACK)),
        "outage": Terms(episodes=12_000, longest_episode=25),
        "restoration": Terms(episodes=300, longest_episode=60),
        "preparation": Terms(episodes=250, longest_episode=230),
        "cascade": Terms(episodes=1200, longest_episode=25),
        "scada": Terms(episodes=100, longest_episode=180),
    },
    "challenge": {
        "repair": Terms(episodes=1000, longest_episode=150),
        "maintenance": Terms(episodes=3000, longest_episode=104),
        "fleet": Terms(episodes=3000, longest_episode=8),
        "patrol": Terms(episodes=1500, longest_episode=40),
        "outage": Terms(episodes=850, longest_episode=150),
        "restoration": Terms(episodes=1500, longest_episode=75),
        "preparation": Terms(episodes=8000, longest_episode=40),
        "cascade": Terms(episodes=2100, longest_episode=65),
    },
}
TASKS_WITH_BOARDS = tuple(TERMS["ranked"])


def terms_of(task: str, preset: str) -> Terms:
    """A board's terms. A contest's other presets take those of the board that they resemble."""
    return TERMS["challenge" if preset in ("challenge", "unseen") else "ranked"][task]


def has_expected_cost(case: Case) -> bool:
    """Whether `Dynamics.bad_luck` is the realised cost minus the expected one, with a mean of zero.

    On other problems it adds up to zero over each episode, or else has a mean of its own.
    """
    task = case.task.name
    return task in ("hardening", "fleet") or (task == "maintenance" and case.is_challenge)


class Refusal(GridwardError):
    """A request that the board turns down, with its HTTP status."""

    def __init__(self, status: int, message: str) -> None:
        # Both go into `args`, so that the error survives pickling on its way out of a worker.
        super().__init__(status, message)
        self.status = status

    def __str__(self) -> str:
        return str(self.args[1])
