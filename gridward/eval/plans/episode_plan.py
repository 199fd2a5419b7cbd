"""`plan`: what an agent does in one episode, as tables."""

from pkgutil import resolve_name
from typing import Any

from gridward.baselines.lookup import AgentSource
from gridward.envs.registry import make_case
from gridward.errors import GridwardError
from gridward.eval.player import Player
from gridward.eval.report import Listing, Report, show


def plan(
    task: str,
    preset: str | None = None,
    *,
    agent: AgentSource = "reference",
    seed: int = 0,
    episode: int = 0,
    **parameters: Any,
) -> Report:
    """Play the episode that `compare` plays under the same seed and number, and list the work."""
    case = make_case(task, preset, parameters)
    if case.task.plan is None:
        raise GridwardError(f"The task {task} has no tables of its plans.")
    player = Player(case, agent)
    played = player.exhibit(seed, episode)
    return Report(
        f"{player.baseline.name} on {case.task.name}, preset {case.preset}",
        f"Episode {episode} of seed {seed} costs {show(played.cost)} {case.task.unit}.",
        [
            *resolve_name(case.task.plan)(player.env.dynamics, player.agent),
            Listing("Metrics", {"Metric": "", "Value": ""}, list(played.metrics.items())),
        ],
    )
