"""`watch`: one episode as an animated GIF."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridward.agents.play import Episode
from gridward.baselines.lookup import AgentSource
from gridward.envs.registry import make_case
from gridward.envs.single import GridwardEnv
from gridward.errors import GridwardError
from gridward.eval.player import Player
from gridward.files import PathLike, claim, write_atomically

if TYPE_CHECKING:
    from PIL.Image import Image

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
    path = Path(out)
    if path.suffix.lower() != ".gif":
        raise GridwardError(f"The animation is a GIF, so {path} must end in .gif.")
    claim([path], overwrite)
    player = Player(make_case(task, preset, parameters), agent, render_mode="rgb_array")
    film = Film(most_frames=100)
    result = player.exhibit(seed, episode, film.record)
    write_atomically(path, film.gif())
    return result


class Film:
    """Frames of an episode. Beyond `most_frames`, each stands for several steps."""

    def __init__(self, most_frames: int) -> None:
        self._most, self._stride, self._step = most_frames, 1, 0
        self._frames: list[Image] = []

    def record(self, env: GridwardEnv) -> None:
        from PIL import Image

        if self._step % self._stride == 0 or env.dynamics.done[0]:
            if len(self._frames) == self._most:
                del self._frames[1::2]
                self._stride *= 2
            picture = Image.fromarray(env.render())
            self._frames.append(picture.quantize(256, Image.Quantize.FASTOCTREE))
        self._step += 1

    def gif(self) -> bytes:
        first, *rest = self._frames
        frame_ms = min(max(1000 * _SECONDS // len(self._frames), 60), 900)
        durations = [frame_ms] * len(rest) + [3000]
        content = io.BytesIO()
        first.save(content, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
        return content.getvalue()
