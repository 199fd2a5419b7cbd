"""`watch`: one episode as an animated GIF."""

import io
from pathlib import Path
from typing import Any

from gridward.agents.play import Episode
from gridward.baselines.lookup import AgentSource
from gridward.envs.registry import make_case
from gridward.envs.seeds import MAX_SEED
from gridward.envs.single import GridwardEnv
from gridward.errors import GridwardError, require_range
from gridward.eval.comparing import MAX_EPISODES
from gridward.eval.workers import AgentFailure, Player
from gridward.files import PathLike, claim, write_atomically

_SECONDS = 15  # a long episode runs faster, to last about this long


def watch(
    task: str,
    preset: str | None = None,
    *,
    agent: AgentSource = "reference",
    out: PathLike,
    seed: int = 0,
    episode: int = 0,
    overwrite: bool = False,
    **parameters: Any,
) -> Episode:
    """Draw the episode that `compare` plays under the same seed and number."""
    from PIL import Image

    require_range("seed", seed, 0, MAX_SEED)
    require_range("episode", episode, 0, MAX_EPISODES - 1)
    path = Path(out)
    if path.suffix.lower() != ".gif":
        raise GridwardError(f"The animation is a GIF, so {path} must end in .gif.")
    claim([path], overwrite)
    player = Player(make_case(task, preset, parameters), agent, render_mode="rgb_array")
    frames: list[Image.Image] = []

    def record(env: GridwardEnv) -> None:
        frames.append(Image.fromarray(env.render()).quantize(128, Image.Quantize.MAXCOVERAGE))

    try:
        result = player.play(seed, episode, record)
    except AgentFailure as failure:
        raise GridwardError(f"{player.baseline.name} failed: {failure}") from failure
    frame_ms = min(max(1000 * _SECONDS // len(frames), 60), 900)
    durations = [frame_ms] * (len(frames) - 1) + [3000]
    content = io.BytesIO()
    frames[0].save(
        content, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0
    )
    write_atomically(path, content.getvalue())
    return result
