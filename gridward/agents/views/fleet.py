"""The features that a learned policy gets in `fleet`: a row for each asset."""

import numpy as np

from gridward.agents.view import Features, Seen, View, log, stack
from gridward.envs.fleet.problem import JOB_COUNT, FleetProblem


class FleetView(View[FleetProblem]):
    """Gives each asset a row with a slot for each job. One extra slot ends the round.

    Money is measured in hardenings, and the budget and crews per asset, so that the features keep
    their scale on a fleet of another size.
    """

    id = "fleet-v1"
    per_row = JOB_COUNT
    extra = 1
    blind_to = (
        "climate",
        "wear_speed",
        "discount",
        "hardening_years",
        "inspection_cost",
        "preventive_cost",
        "hardening_cost",
    )

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        """Compute the features of a batch of episodes.

        Args:
            seen: The decoded observations.
            mask: Their flat action masks.

        Returns:
            Each asset's condition, risks and legal jobs as its row, and the time, resources and
            storm outlook as the status.
        """
        problem = self.problem
        assets = seen["assets"]
        status = seen["status"]
        asset_count = assets.shape[1]
        hardening_cost = max(problem.hardening_cost, 1.0)
        cost_to_harden_all = hardening_cost * asset_count
        long_run_rate = (problem.yearly_rates @ problem.weather.long_run).mean()
        yearly_hardening_saving = long_run_rate * problem.hardening_saving_per_storm
        failure_cost = problem.corrective_cost + assets["downtime_cost"]
        legal_jobs = mask[:, :-1].reshape(len(mask), asset_count, JOB_COUNT)

        # The constant factors only scale the features. Stored policies depend on them.
        asset_features = stack(
            *(assets[name] for name in ("level_1", "level_2", "level_3", "inspected", "hardened")),
            log(assets["level_2"]),
            log(assets["level_3"]),
            assets["hardened_rounds"] / problem.hardening_rounds,
            log(failure_cost / (10 * hardening_cost)) * 2,
            log(yearly_hardening_saving / hardening_cost) * 2,
            log(10 * assets["damage_chance"]),
            *(legal_jobs[..., job] for job in range(JOB_COUNT)),
        )
        status_features = stack(
            status["in_season"],
            np.minimum(status["rounds_left"] / 6, 1),
            np.minimum(status["rounds_left"] / 20, 1),
            3 * status["budget_left"] / cost_to_harden_all,
            4 * status["crews_left"] / asset_count,
            3 * problem.budget / cost_to_harden_all,
            4 * problem.crews / asset_count,
            4 * log(status["storm_rate"] / max(long_run_rate, 1e-9)),
        )
        actions = np.arange(JOB_COUNT * asset_count + 1)
        return Features(rows=asset_features, status=status_features, actions=actions)
