"""`demo`, which shows Gridward from end to end: it trains, compares, and writes a report."""

from pathlib import Path

from gridward.baselines.lookup import AgentSource, default_agents
from gridward.envs.registry import make_case
from gridward.errors import require_range
from gridward.eval.compare_agents import compare
from gridward.eval.comparison import COMPARISON_FILES, Comparison
from gridward.eval.player import MAX_EPISODES
from gridward.files import PathLike, check_writable, unused_folder
from gridward.train import train

DEMO_EPISODES = 500
DEMO_STEPS = 200_000


def demo_folder(out: PathLike | None) -> Path:
    """Choose the folder that the demo writes to.

    Args:
        out: The folder that the user asked for, if any.

    Returns:
        `out`, or else the first of `runs/demo`, `runs/demo-2` and so on that does not exist.
    """
    return unused_folder(Path("runs/demo")) if out is None else Path(out)


def demo(
    out: PathLike | None = None,
    *,
    steps: int | None = None,
    episodes: int = DEMO_EPISODES,
    seed: int = 0,
    progress: bool = False,
) -> Comparison:
    """Train on `repair`, play the policy against the baselines, and write the report.

    Args:
        out: The folder for the comparison's files, with the training run in its subfolder
            `policy`. None means a new folder under `runs/`.
        steps: How many env steps to train for. None means 200,000.
        episodes: How many evaluation episodes each agent plays.
        seed: Seeds the training, and selects the set of evaluation episodes.
        progress: Whether to show progress bars on standard error.

    Returns:
        The comparison, in which the trained agent is named "policy".

    Raises:
        GridwardError: If an argument is invalid, or `out` cannot be written or holds results
            already.
    """
    require_range("episodes", episodes, 1, MAX_EPISODES)
    folder = demo_folder(out)
    check_writable((folder / name for name in COMPARISON_FILES), overwrite=False)
    run = train(
        "repair",
        steps=DEMO_STEPS if steps is None else steps,
        seed=seed,
        out=folder / "policy",
        progress=progress,
    )
    agents: dict[str, AgentSource] = {"policy": run.folder}
    agents |= {name: name for name in default_agents(make_case("repair"))}
    return compare(
        "repair", agents=agents, episodes=episodes, seed=seed, out=folder, progress=progress
    )
