"""The fleet's best rule: risk ranking that also counts the buses that a storm may cut off."""

import numpy as np

from gridward.baselines.fleet.job_choice import best_action, legal_jobs
from gridward.baselines.fleet.risk_ranking import job_gains
from gridward.envs.actions import Mask
from gridward.envs.fleet.problem import HARDEN, FleetProblem
from gridward.envs.observations import Observation
from gridward.grid.load_profile import rts_load

# Both were tuned on validation episodes of `ranked`.
_LOOKAHEAD_ROUNDS = 6  # how far ahead the rule counts wear failures
_JOINT_DAMAGE_CHANCE = 0.35  # that a storm which damages a branch damages a given neighbour too


class BusRiskRanking:
    """Treats the largest risk first, like `RiskRanking`, with three changes to hardening.

    A branch's storm risk includes the load at either end, which is lost if the other branches
    there are damaged too. The coming season counts at its forecast rate. December's crews harden
    only what June's would have no time for, which leaves them free to inspect.

    Args:
        problem: The problem to play.
    """

    def __init__(self, problem: FleetProblem) -> None:
        self._problem = problem
        self._storms_by_year = problem.yearly_rates @ problem.weather.long_run
        as_built, hardened = problem.damage_chance.T
        overlap_saving = (as_built - hardened) * isolation_cost_per_hit(problem)
        self._saving_per_storm = problem.hardening_saving_per_storm + overlap_saving

    def reset(self, seed: int) -> None:
        """Do nothing, since the rule has no memory."""

    def act(self, observation: Observation, mask: Mask) -> int:
        """Return the legal job with the largest net gain, or the end of the round."""
        problem = self._problem
        seen = problem.decode(observation)
        status = seen["status"][()]
        legal = legal_jobs(np.asarray(mask))

        year = (problem.rounds - int(status["rounds_left"])) // 2
        later_storms = self._storms_by_year[year + 1 : year + problem.hardening_years].sum()
        hardening_saving = (float(status["storm_rate"]) + later_storms) * self._saving_per_storm
        gain = job_gains(problem, seen, hardening_saving, _LOOKAHEAD_ROUNDS)

        wanted = np.count_nonzero(legal[:, HARDEN] & (gain[:, HARDEN] > 0))
        can_afford_more = status["budget_left"] >= (problem.crews + 1) * problem.hardening_cost
        too_many_for_june = wanted > problem.crews and can_afford_more
        if not status["in_season"] and not too_many_for_june:
            gain[:, HARDEN] = 0.0
        return best_action(gain, legal)


def isolation_cost_per_hit(problem: FleetProblem) -> np.ndarray:
    """Estimate each asset's overlap cost per hit, in dollars, from the buses at its two ends.

    A bus that loses all its branches loses the load that its own generators cannot serve. That
    overlaps only if it has several branches, and can happen only if all of them are assets.
    """
    grid = problem.grid
    bus_count = len(grid.buses)
    ends = grid.branches.ends.T
    asset_ends = ends[:, problem.branches]
    degree = np.bincount(ends.ravel(), minlength=bus_count)
    exposed = (degree > 1) & (np.bincount(asset_ends.ravel(), minlength=bus_count) == degree)

    capacity_mw = np.bincount(grid.generators.bus, grid.generators.capacity_mw, bus_count)
    import_mw = np.maximum(grid.buses.load_mw * rts_load().mean() - capacity_mw, 0.0)
    expected_loss_mw = exposed * import_mw * _JOINT_DAMAGE_CHANCE ** (degree - 1)
    return problem.voll * problem.overlap_hours * expected_loss_mw[asset_ends].sum(axis=0)
