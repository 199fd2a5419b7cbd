"""`watch`: one episode as an animated GIF."""

import io
from pathlib import Path
from typing import Any

from gridward.agents.play import Episode
from gridward.baselines.lookup import AgentSource
from gridward.envs.registry import make_case
from gridward.envs.single import GridwardEnv
from gridward.errors import GridwardError
from gridward.eval.workers import Player
from gridward.files import PathLike, claim, write_atomically

_MOST_FRAMES = 100  # beyond that, a frame stands for several steps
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

    path = Path(out)
    if path.suffix.lower() != ".gif":
        raise GridwardError(f"The animation is a GIF, so {path} must end in .gif.")
    claim([path], overwrite)
    player = Player(make_case(task, preset, parameters), agent, render_mode="rgb_array")
    frames: list[Image.Image] = []
    stride, step = 1, 0

    def record(env: GridwardEnv) -> None:
        nonlocal stride, step
        if step % stride == 0 or env._dynamics.done[0]:
            if len(frames) == _MOST_FRAMES:
                del frames[1::2]
                stride *= 2
            frames.append(Image.fromarray(env.render()).quantize(256, Image.Quantize.FASTOCTREE))
        step += 1

    result = player.exhibit(seed, episode, record)
    frame_ms = min(max(1000 * _SECONDS // len(frames), 60), 900)
    durations = [frame_ms] * (len(frames) - 1) + [3000]
    content = io.BytesIO()
    frames[0].save(
        content, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0
    )
    write_atomically(path, content.getvalue())
    return result
