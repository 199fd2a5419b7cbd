"""The speed targets of `patrol`."""

import gymnasium

from gridward.envs.registry import make_case
from gridward.eval.player import Player
from gridward.studies.speed.measures import Target, against_cartpole, rates, stepping

ENV_ID = "gridward/Patrol-v0"


def targets(seconds: float) -> list[Target]:
    envs = (gymnasium.make_vec(ENV_ID, 64, mode) for mode in ("vector_entry_point", "sync"))
    ours, theirs = rates(seconds, *map(stepping, envs))
    player = Player(make_case("patrol"), "local-search")
    slowest = max(player.play(0, index).seconds for index in range(1 + int(2 * seconds)))
    return [
        *against_cartpole(ENV_ID, seconds, single=0.5),
        Target(
            "Vector env, times faster than SyncVectorEnv",
            ours / theirs,
            "at least",
            5,
            f"{ours:,.0f} against {theirs:,.0f} a second, 64 envs",
        ),
        Target("local-search on paper, seconds", slowest, "at most", 10, "slowest episode"),
    ]
