"""What the hurricane has damaged, and how long each repair will really take."""

from dataclasses import dataclass

import numpy as np

from gridward.envs.restoration.problem import LONGEST_OVERRUN, RestorationProblem


@dataclass(frozen=True)
class Scenario:
    parts: np.ndarray  # one per job
    estimate_h: np.ndarray
    repair_h: np.ndarray  # the only hidden field
    unit_back_h: np.ndarray  # for every unit; 0 if it is undamaged


def draw_scenario(problem: RestorationProblem, random: np.random.Generator) -> Scenario:
    if problem.listed:
        parts, hours = problem.parts(problem.listed), np.array(list(problem.listed.values()))
    else:  # the nearer to the landfall, the likelier
        landfall = problem.part_positions[random.integers(problem.first_line)]
        distance = np.linalg.norm(problem.part_positions - landfall, axis=1)
        parts = problem.nearest_parts(
            (distance + 1) * random.lognormal(0, 0.5, len(distance)), problem.damage_counts
        )
        hours = random.integers(*problem.repair_hours, len(parts), endpoint=True)
    is_job, unit_back_h = (
        parts < problem.first_unit,
        np.zeros(len(problem.grid.generators), dtype=np.int64),
    )
    unit_back_h[parts[~is_job] - problem.first_unit] = hours[~is_job]
    factor = random.lognormal(-(problem.repair_spread**2) / 2, problem.repair_spread, is_job.sum())
    repair_h = np.rint(hours[is_job] * factor.clip(max=LONGEST_OVERRUN)).clip(1).astype(np.int64)
    return Scenario(parts[is_job], hours[is_job], repair_h, unit_back_h)
