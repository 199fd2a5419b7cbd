"""The picture: the damage on the grid, and a Gantt chart under the served load."""

import numpy as np
from matplotlib.figure import Figure

from gridward.envs.common import drawing, gantt
from gridward.envs.common.drawing import GREEN, INK, SKY
from gridward.envs.restoration.dynamics import RestorationDynamics

_STATES = [("waiting", "#F08A5D"), ("under repair", SKY), ("repaired", "#5CC8A5")]


def draw(dynamics: RestorationDynamics, row: int, figure: Figure) -> None:
    problem, episode = dynamics.problem, dynamics.episodes[row]
    parts, repaired, working = episode.scenario.parts, episode.repaired, episode.working
    drawing.headline(
        figure,
        f"Hour {episode.hour}: {repaired.sum()} of {problem.jobs} repaired, {episode.free_crews} "
        f"of {problem.crews} crews free, {episode.units.on.sum()} units running, "
        f"${episode.cost:,.0f} so far",
    )
    gantt.draw_parts(
        figure, problem, parts, [_STATES[state][1] for state in working + 2 * repaired], _STATES
    )
    lanes = gantt.draw_timetable(
        figure, problem, parts, episode.books[: episode.hour], max(problem.horizon, episode.hour)
    )
    for label, chosen, colour, hours in (
        ("done", repaired, GREEN, episode.scenario.repair_h),
        (
            "under way, as estimated",
            working,
            SKY,
            np.maximum(episode.scenario.estimate_h, episode.hour - episode.start_h),
        ),
    ):
        if chosen.any():
            lanes.barh(
                np.flatnonzero(chosen),
                hours[chosen],
                0.6,
                episode.start_h[chosen],
                color=colour,
                label=label,
            )
    lanes.axvline(episode.hour, color=INK, linewidth=0.8, linestyle="--", label="now")
    drawing.key_above(lanes)
