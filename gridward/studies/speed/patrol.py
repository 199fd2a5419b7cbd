"""The speed targets of `patrol`."""

import gymnasium

from gridward.envs.registry import make_case
from gridward.eval.player import Player
from gridward.studies.speed.measures import Target, against_cartpole, rates, stepping

ENV_ID = "gridward/Patrol-v0"
_VECTOR_SIZE = 64


def targets(seconds: float) -> list[Target]:
    """Time the env, its vector form and the local search on the paper's case.

    Args:
        seconds: The time for each measurement of a rate. More also plays more local searches.

    Returns:
        Each measured figure, with the target that it must reach.
    """
    native = gymnasium.make_vec(ENV_ID, _VECTOR_SIZE, "vector_entry_point")
    looped = gymnasium.make_vec(ENV_ID, _VECTOR_SIZE, "sync")
    native_rate, looped_rate = rates(seconds, stepping(native), stepping(looped))
    player = Player(make_case("patrol"), "local-search")
    episodes = 1 + int(2 * seconds)
    slowest_seconds = max(player.play(0, index).seconds for index in range(episodes))
    return [
        *against_cartpole(ENV_ID, seconds, single=0.5),
        Target(
            "Vector env, times faster than SyncVectorEnv",
            native_rate / looped_rate,
            "at least",
            5,
            f"{native_rate:,.0f} against {looped_rate:,.0f} a second, {_VECTOR_SIZE} envs",
        ),
        Target("local-search on paper, seconds", slowest_seconds, "at most", 10, "slowest episode"),
    ]
