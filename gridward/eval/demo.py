"""`demo`: the main job from end to end."""

from pathlib import Path

from gridward.baselines.lookup import AgentSource, default_agents
from gridward.envs.registry import make_case
from gridward.errors import require_range
from gridward.eval.compare_agents import compare
from gridward.eval.comparison import FILES, Comparison
from gridward.eval.player import MAX_EPISODES
from gridward.files import PathLike, claim, unused_folder
from gridward.train import train

DEMO_EPISODES = 500
DEMO_STEPS = 200_000


def demo_folder(out: PathLike | None) -> Path:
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

    The run and the results go to `out`, by default a new folder under `runs/`.
    """
    require_range("episodes", episodes, 1, MAX_EPISODES)
    folder = demo_folder(out)
    claim((folder / name for name in FILES), overwrite=False)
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
