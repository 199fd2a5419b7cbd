"""What a storm does: which lines it damages, and how."""

from dataclasses import dataclass

import numpy as np

from gridward.envs.repair.problem import (
    COMPONENT_HOURS,
    LEVEL_CHANCE,
    MOST_COMPONENTS,
    REPORT_CHANCE,
    RepairProblem,
)


@dataclass(frozen=True)
class Damage:
    """Damaged branches, and a row of components for each. Unused places in a row take no time."""

    branch: np.ndarray
    position: np.ndarray  # as a share of the line, from where its ground survey begins
    true_h: np.ndarray
    reported_h: np.ndarray  # the aerial survey, taken at its word
    expected_h: np.ndarray  # the mean, given the aerial survey


@dataclass(frozen=True)
class Scenario:
    """What a clairvoyant knows beyond the observation, in the order of its rows."""

    repair_h: np.ndarray
    survey_end_h: np.ndarray


def draw_damage(problem: RepairProblem, random: np.random.Generator) -> Damage:
    """The survey's quality changes only the reports, so one seed is one storm under either."""
    branch = np.sort(random.permutation(problem.exposed)[: problem.lines])
    most = MOST_COMPONENTS[problem.severity]
    hit = np.arange(most) < random.integers(most + 1, size=(problem.lines, 1))
    position, kind_draw, level_draw, report_draw = random.random((4, problem.lines, most))
    kind = (kind_draw < 0.5).astype(int)
    level = LEVEL_CHANCE[problem.severity].cumsum().searchsorted(level_draw, side="right")
    thresholds = REPORT_CHANCE[problem.survey].cumsum(axis=1)
    report = (report_draw >= thresholds[level, 0]).astype(int) + (
        report_draw >= thresholds[level, 1]
    )
    return Damage(
        branch,
        position,
        COMPONENT_HOURS[kind, level] * hit,
        COMPONENT_HOURS[kind, report] * hit,
        problem.posterior_hours[kind, report] * hit,
    )
