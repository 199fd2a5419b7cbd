"""The random part of a repair episode: which lines a storm damages, and how badly."""

from dataclasses import dataclass

import numpy as np

from gridward.envs.repair.problem import (
    COMPONENT_HOURS,
    LEVEL_CHANCE,
    MAX_COMPONENTS,
    REPORT_CHANCE,
    RepairProblem,
)

_SEGMENT_CHANCE = 0.5  # An affected component is as likely to be a segment as a tower.


@dataclass(frozen=True)
class Damage:
    """One storm's damage.

    Every array but `branch` has a row for each damaged line and a column for each component. A
    line with fewer affected components than columns has zero hours in the rest.

    Attributes:
        branch: The rows of the grid's branches that are damaged, in rising order.
        position: Where the component is, as a share of the line from where its survey starts.
        true_h: The component's true repair time.
        reported_h: Its repair time if the aerial survey is right.
        expected_h: Its mean repair time, given the aerial survey.
    """

    branch: np.ndarray
    position: np.ndarray
    true_h: np.ndarray
    reported_h: np.ndarray
    expected_h: np.ndarray


@dataclass(frozen=True)
class Scenario:
    """What a clairvoyant agent is told about each line, in the order of the observation's rows.

    Attributes:
        repair_h: The true duration of the line's repair, including the drive along it.
        survey_end_h: When its ground survey ends, in hours since the storm.
    """

    repair_h: np.ndarray
    survey_end_h: np.ndarray


def draw_damage(problem: RepairProblem, random: np.random.Generator) -> Damage:
    """Draw a storm's damage and the aerial survey's report of it, by the paper's Tables 3 to 5.

    The quality of the survey changes only the reports, so a seed gives the same true damage under
    either quality.

    Args:
        problem: The problem to draw for.
        random: The episode's random numbers.

    Returns:
        The damaged lines and their components.
    """
    branch = np.sort(random.permutation(problem.exposed)[: problem.lines])
    max_components = MAX_COMPONENTS[problem.severity]
    affected_count = random.integers(max_components + 1, size=(problem.lines, 1))
    affected = np.arange(max_components) < affected_count
    draws = random.random((4, problem.lines, max_components))
    position, kind_draw, level_draw, report_draw = draws

    # The kind is a row of COMPONENT_HOURS, and a level (none, light or heavy) is a column.
    kind = (kind_draw < _SEGMENT_CHANCE).astype(int)
    level = LEVEL_CHANCE[problem.severity].cumsum().searchsorted(level_draw, side="right")
    cumulative_chance = REPORT_CHANCE[problem.survey].cumsum(axis=1)
    reported_damaged = report_draw >= cumulative_chance[level, 0]
    reported_heavy = report_draw >= cumulative_chance[level, 1]
    reported_level = reported_damaged.astype(int) + reported_heavy
    return Damage(
        branch=branch,
        position=position,
        true_h=COMPONENT_HOURS[kind, level] * affected,
        reported_h=COMPONENT_HOURS[kind, reported_level] * affected,
        expected_h=problem.posterior_hours[kind, reported_level] * affected,
    )
