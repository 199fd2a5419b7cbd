"""What the hurricane has damaged, and how long each repair will really take."""

from dataclasses import dataclass

import numpy as np

from gridward.envs.restoration.problem import MAX_OVERRUN_FACTOR, RestorationProblem

_DISTANCE_NOISE = 0.5  # The standard deviation of the logarithm of a random factor on distance.


@dataclass(frozen=True)
class Scenario:
    """One episode's damage. Only `repair_h` is hidden from the agent."""

    parts: np.ndarray  # the part index of each job
    estimate_h: np.ndarray  # h, each job's estimated repair time
    repair_h: np.ndarray  # h, each job's true repair time
    unit_back_h: np.ndarray  # h, when each unit of the grid is repaired; 0 if it is undamaged


def draw_scenario(problem: RestorationProblem, random: np.random.Generator) -> Scenario:
    """Draw an episode's damage.

    Args:
        problem: The problem, which either lists the damage or says how much to draw.
        random: The episode's random numbers.

    Returns:
        The damage. A job's true repair time is its estimate times a lognormal factor of mean 1,
        which is capped, and is then rounded to a whole number of hours from 1 up.
    """
    if problem.listed_damage:
        parts = problem.parts(problem.listed_damage)
        hours = np.array(list(problem.listed_damage.values()))
    else:
        # Noise on the distances makes the parts near the landfall likely, but not certain, to fail.
        distance_km = problem.draw_landfall_distances(random)
        noise = random.lognormal(0, _DISTANCE_NOISE, len(distance_km))
        parts = problem.nearest_parts((distance_km + 1) * noise, problem.damage_counts)
        shortest_h, longest_h = problem.repair_hours
        hours = random.integers(shortest_h, longest_h, len(parts), endpoint=True)

    is_job = parts < problem.first_unit
    unit_back_h = np.zeros(len(problem.grid.generators), dtype=np.int64)
    unit_back_h[parts[~is_job] - problem.first_unit] = hours[~is_job]

    estimate_h = hours[is_job]
    sigma = problem.repair_spread
    factor = random.lognormal(-(sigma**2) / 2, sigma, len(estimate_h)).clip(max=MAX_OVERRUN_FACTOR)
    repair_h = np.rint(estimate_h * factor).clip(1).astype(np.int64)
    return Scenario(parts[is_job], estimate_h, repair_h, unit_back_h)
