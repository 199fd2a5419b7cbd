"""`plan`: what an agent does in one episode, as tables. Each task has a module here."""

from typing import Any

from gridward.baselines.lookup import AgentSource
from gridward.envs.registry import make_case
from gridward.errors import GridwardError
from gridward.eval.by_task import task_module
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
    player = Player(case, agent)
    played = player.exhibit(seed, episode)
    module = task_module(__name__, case.task.name)
    if module is None:
        raise GridwardError(f"The task {task} has no tables of its plans.")
    return Report(
        f"{player.baseline.name} on {case.task.name}, preset {case.preset}",
        f"Episode {episode} of seed {seed} costs {show(played.cost)} {case.task.unit}.",
        [
            *module.tables(player.env._dynamics, player.agent),
            Listing("Metrics", {"Metric": "", "Value": ""}, list(played.metrics.items())),
        ],
    )
