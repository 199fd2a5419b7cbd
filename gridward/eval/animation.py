"""`watch`, which draws one episode as an animated GIF, and the recorder of its frames."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridward.agents.play import Episode
from gridward.baselines.lookup import AgentSource
from gridward.envs.registry import make_case
from gridward.envs.single import GridwardEnv
from gridward.errors import GridwardError
from gridward.eval.player import Player
from gridward.files import PathLike, check_writable, write_atomically

if TYPE_CHECKING:
    from PIL.Image import Image

_MAX_FRAMES = 100
# Frames are timed so that the animation lasts about this long, within the two limits below.
_TARGET_DURATION_MS = 15_000
_SHORTEST_FRAME_MS = 60
_LONGEST_FRAME_MS = 900
_FINAL_FRAME_MS = 3000  # The outcome stays in view before the animation loops.
_PALETTE_SIZE = 256  # A GIF frame cannot hold more colours.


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
    """Draw one episode as an animated GIF.

    It is the episode that `compare` plays under the same `seed` and episode number.

    Args:
        task: The task's name, such as "repair".
        preset: The preset's name. None means the task's first preset.
        agent: The agent, in any form that `compare` accepts.
        out: The file to write. Its name must end in `.gif`.
        seed: Selects the set of evaluation episodes.
        episode: The episode's number in that set, counted from 0.
        overwrite: Whether `out` may be replaced if it exists.
        **parameters: Changes to the preset's parameters.

    Returns:
        The episode's cost and metrics.

    Raises:
        GridwardError: If an argument is invalid, `out` cannot be written, the agent raises, or
            the agent is a relaxation, which plays no episode.
    """
    path = Path(out)
    if path.suffix.lower() != ".gif":
        raise GridwardError(f"The animation is a GIF, so {path} must end in .gif.")
    check_writable([path], overwrite)
    player = Player(make_case(task, preset, parameters), agent, render_mode="rgb_array")
    recorder = GifRecorder(_MAX_FRAMES)
    result = player.play_for_display(seed, episode, recorder.record)
    if result.no_plan:
        raise GridwardError(f"{player.baseline.name} found no plan, so there is nothing to show.")
    write_atomically(path, recorder.gif())
    return result


class GifRecorder:
    """Collects the frames of one episode, whose length is not known in advance.

    Whenever a frame would exceed `max_frames`, every second frame is dropped, and from then on
    frames are taken half as often. The first and the final state are always kept.
    """

    def __init__(self, max_frames: int) -> None:
        self._max_frames = max_frames
        self._steps_per_frame = 1
        self._step = 0
        self._frames: list[Image] = []

    def record(self, env: GridwardEnv) -> None:
        """Draw the env if a frame is due. Call this after the reset and after every step."""
        from PIL import Image

        if self._step % self._steps_per_frame == 0 or env.dynamics.done[0]:
            if len(self._frames) == self._max_frames:
                del self._frames[1::2]
                self._steps_per_frame *= 2
            picture = Image.fromarray(env.render())
            self._frames.append(picture.quantize(_PALETTE_SIZE, Image.Quantize.FASTOCTREE))
        self._step += 1

    def gif(self) -> bytes:
        """Encode the frames as a GIF that loops for ever."""
        first, *rest = self._frames
        frame_ms = _TARGET_DURATION_MS // len(self._frames)
        frame_ms = min(max(frame_ms, _SHORTEST_FRAME_MS), _LONGEST_FRAME_MS)
        durations = [frame_ms] * len(rest) + [_FINAL_FRAME_MS]
        content = io.BytesIO()
        first.save(content, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
        return content.getvalue()
