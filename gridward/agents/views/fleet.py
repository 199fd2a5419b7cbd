"""A row per asset, with its three jobs."""

import numpy as np

from gridward.agents.view import Features, Seen, View, log, stack
from gridward.envs.fleet.problem import FleetProblem


class FleetView(View[FleetProblem]):
    id = "fleet-v1"
    per_row, extra = 3, 1
    blind_to = (
        *("climate", "wear_speed", "discount", "hardening_years"),
        *("inspection_cost", "preventive_cost", "hardening_cost"),
    )

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        problem, assets, status = self.problem, seen["assets"], seen["status"]
        count, price = assets.shape[1], max(problem.hardening_cost, 1.0)
        saved = problem.damage_chance @ [1, -1] * (problem.restoration_cost + problem.downtime_cost)
        usual_rate = (problem.yearly_rates @ problem.weather.long_run).mean()
        rows = stack(
            *(assets[name] for name in ("level_1", "level_2", "level_3", "inspected", "hardened")),
            log(assets["level_2"]),
            log(assets["level_3"]),
            assets["hardened_rounds"] / problem.hardening_rounds,
            log((problem.corrective_cost + assets["downtime_cost"]) / (10 * price)) * 2,
            log(usual_rate * saved / price) * 2,
            log(10 * assets["damage_chance"]),
            *np.moveaxis(mask[:, :-1].reshape(len(mask), count, 3), 2, 0),
        )
        general = stack(
            status["in_season"],
            np.minimum(status["rounds_left"] / 6, 1),
            np.minimum(status["rounds_left"] / 20, 1),
            3 * status["budget_left"] / (price * count),
            4 * status["crews_left"] / count,
            3 * problem.budget / (price * count),
            4 * problem.crews / count,
            4 * log(status["storm_rate"] / max(usual_rate, 1e-9)),
        )
        return Features(rows, general, np.arange(3 * count + 1))
