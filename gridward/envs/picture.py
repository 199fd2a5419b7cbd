"""Turning a task's drawing into pixels. matplotlib loads only when a picture is asked for."""

from pkgutil import resolve_name
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from gridward.envs.dynamics import Dynamics
from gridward.envs.registry import Case
from gridward.errors import GridwardError, unknown

RENDER_METADATA: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 2}


def check_render_mode(case: Case, mode: str | None) -> str | None:
    """Return `mode` if the task can draw in it, and otherwise raise a `GridwardError`."""
    if mode not in (None, "rgb_array"):
        raise unknown("render mode", mode, ["rgb_array"])
    if mode and not case.task.render:
        raise GridwardError(f"The task {case.task.name} has no picture.")
    return mode


def picture(case: Case, dynamics: Dynamics[Any], row: int) -> np.ndarray:
    """Draw one episode's present state as RGB pixels, 720 high and 1280 wide."""
    from matplotlib import rc_context
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    from gridward.envs.common.drawing import STYLE

    if not dynamics.started:
        raise ResetNeeded("There is nothing to draw yet. Call reset() first.")
    with rc_context(STYLE):
        canvas = FigureCanvasAgg(Figure(figsize=(12.8, 7.2), dpi=100))
        resolve_name(str(case.task.render))(dynamics, row, canvas.figure)
        canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()
