"""Which boards there are, how long an attempt is, and the limits. `docs/leaderboard.md` agrees."""

import math
from functools import cache
from typing import Any

import gymnasium

from gridward.envs.registry import Case, Task, get_task, make_case
from gridward.errors import GridwardError, unknown

MAX_BATCH = 256
MAX_BODY_BYTES = 2 * 2**20
MAX_NAME = 60
MAX_EPISODES = 20_000
QUOTA = 20  # attempts per participant and board
IDLE_MINUTES = 30.0
LONGEST_HOURS = 48.0
Z95 = 1.959964

# The reference's score, and the standard deviation that one episode adds to it.
# scripts/measure_boards.py prints this table.
MEASURED = {
    "repair": (0.937, 0.105),
    "maintenance": (0.755, 0.193),
    "hardening": (0.943, 0.384),
    "fleet": (0.896, 0.287),
    "patrol": (0.545, 0.149),
    "outage": (0.639, 0.975),
    "restoration": (0.945, 0.113),
    "preparation": (0.939, 0.120),
    "cascade": (0.788, 0.213),
    "scada": (0.921, 0.035),
}


class Refusal(GridwardError):
    """A request that the board turns down, with its HTTP status."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(status, message)
        self.status = status

    def __str__(self) -> str:
        return str(self.args[1])


def episodes_for(task: str) -> int:
    """Enough for a 95% interval that reaches a quarter of the reference's lead to either side."""
    score, spread = MEASURED[task]
    return 50 * max(math.ceil((4 * Z95 * spread / (1 - score)) ** 2 / 50), 2)


def ranked_id(task: str) -> str:
    """The env id that attempts at a task play."""
    if task not in MEASURED:
        raise Refusal(404, str(unknown("task", task[:MAX_NAME], MEASURED)))
    return get_task(task).env_id("ranked")


def task_of(env_id: str) -> Task:
    return get_task(_arguments(env_id)["task"])


@cache
def case_of(env_id: str) -> Case:
    return make_case(**_arguments(env_id))


def _arguments(env_id: str) -> dict[str, Any]:
    if env_id not in gymnasium.registry:
        raise GridwardError(f"This Gridward has no {env_id}. Upgrade Gridward.")
    return gymnasium.spec(env_id).kwargs


def check_name(name: str) -> str:
    """A participant's or an entry's name, without the spaces around it."""
    name = name.strip()
    if not (1 <= len(name) <= MAX_NAME and name.isprintable()):
        raise GridwardError(f"A name must be 1 to {MAX_NAME} printable characters.")
    return name
