"""The fleet's rule of thumb, which ranks jobs by the risk that they remove."""

import numpy as np

from gridward.baselines.fleet.job_choice import best_action, legal_jobs
from gridward.envs.actions import Mask
from gridward.envs.fleet.problem import HARDEN, INSPECT, JOB_COUNT, MAINTAIN, FleetProblem
from gridward.envs.observations import Observation
from gridward.hazards.wear import LEVELS

_LOOKAHEAD_ROUNDS = 4  # how far ahead the rule counts wear failures


class RiskRanking:
    """Treats the largest risk first, as long as the risk removed exceeds the job's cost.

    Risk is chance times consequence: of a wear failure within two years, or of storm damage while
    a hardening lasts, at long-run storm rates. What an inspection finds worn is maintained by the
    same test.

    Args:
        problem: The problem to play.
    """

    def __init__(self, problem: FleetProblem) -> None:
        self._problem = problem
        self._storms_by_year = problem.yearly_rates @ problem.weather.long_run

    def reset(self, seed: int) -> None:
        """Do nothing, since the rule has no memory."""

    def act(self, observation: Observation, mask: Mask) -> int:
        """Return the legal job with the largest net gain, or the end of the round."""
        problem = self._problem
        seen = problem.decode(observation)
        year = (problem.rounds - int(seen["status"]["rounds_left"])) // 2
        storms_covered = self._storms_by_year[year : year + problem.hardening_years].sum()
        hardening_saving = storms_covered * problem.hardening_saving_per_storm
        gain = job_gains(problem, seen, hardening_saving, _LOOKAHEAD_ROUNDS)
        return best_action(gain, legal_jobs(np.asarray(mask)))


def job_gains(
    problem: FleetProblem,
    seen: dict[str, np.ndarray],
    hardening_saving: np.ndarray,
    lookahead_rounds: int,
) -> np.ndarray:
    """Compute the risk that each job removes, less its cost.

    Args:
        problem: The problem being played.
        seen: The decoded observation.
        hardening_saving: The dollars of storm risk that hardening each asset would remove.
        lookahead_rounds: How far ahead wear failures count.

    Returns:
        Dollars by asset and job, whether the job is legal or not.
    """
    rounds_left = int(seen["status"]["rounds_left"])
    belief = problem.beliefs.chance[seen["assets"]["belief_node"].astype(int)]
    wear_ahead = np.linalg.matrix_power(problem.wear, min(lookahead_rounds, rounds_left))
    failure_chance = wear_ahead[:LEVELS, LEVELS]  # by present level
    # Maintenance removes an asset's risk beyond that of a new one. This is by asset and level.
    removable_risk = np.outer(problem.cost_per_failure, failure_chance - failure_chance[0])
    maintenance_gain = np.maximum(removable_risk - problem.maintenance_cost, 0)

    gain = np.empty((len(belief), JOB_COUNT))
    gain[:, MAINTAIN] = (belief * maintenance_gain).sum(axis=1)
    gain[:, INSPECT] = gain[:, MAINTAIN] - problem.inspection_cost
    gain[:, HARDEN] = hardening_saving - problem.hardening_cost
    return gain
