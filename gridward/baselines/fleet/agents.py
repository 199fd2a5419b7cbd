"""The rule of thumb, the index policy, and the relaxation played as a bound."""

from typing import Any

import numpy as np

from gridward.baselines.fleet.relaxation import best_work, build_model, priced, relax
from gridward.envs.fleet.dynamics import FleetDynamics
from gridward.envs.fleet.problem import HARDEN, INSPECT, MAINTAIN, FleetProblem
from gridward.envs.fleet.scenario import Scenario, draw_storms
from gridward.envs.observations import Observation
from gridward.hazards.wear import LEVELS

_RISK_ROUNDS = 4  # how far ahead the rule counts wear failures
_SAMPLED_STORMS = 3000
_PRICE_HALVINGS = 12


class RiskRanking:
    """Treats the largest risk first, as long as the risk removed exceeds the job's cost.

    Risk is chance times consequence: of a wear failure within two years, or of storm damage while
    a hardening lasts, at long-run storm rates. Whatever an inspection finds worn is maintained.
    """

    def __init__(self, problem: FleetProblem) -> None:
        self._problem = problem
        self._yearly_rate = problem.yearly_rates @ problem.weather.long_run
        exposure = problem.damage_chance @ [1, -1]
        self._saved_per_storm = exposure * (problem.restoration_cost + problem.downtime_cost)

    def reset(self, seed: int) -> None:
        """The rule has no memory."""

    def act(self, observation: Observation, mask: Any) -> int:
        problem, seen = self._problem, self._problem.decode(observation)
        legal, rounds_left = mask[:-1].reshape(-1, 3) > 0, int(seen["status"]["rounds_left"])
        belief = problem.beliefs.chance[seen["assets"]["belief_node"].astype(int)]
        fails = np.linalg.matrix_power(problem.wear, min(_RISK_ROUNDS, rounds_left))[
            :LEVELS, LEVELS
        ]
        risk = np.outer(problem.corrective_cost + problem.downtime_cost, fails - fails[0])
        gain = np.empty(legal.shape)
        gain[:, MAINTAIN] = (belief * np.maximum(risk - problem.maintenance_cost, 0)).sum(axis=1)
        gain[:, INSPECT] = gain[:, MAINTAIN] - problem.inspection_cost
        year = (problem.rounds - rounds_left) // 2
        storms = self._yearly_rate[year : year + problem.hardening_years].sum()
        gain[:, HARDEN] = storms * self._saved_per_storm - problem.hardening_cost
        return _best_job(gain, legal)


class IndexPolicy:
    """Takes the job whose index is highest: what it saves its own asset, less its price.

    Savings come from the relaxation, in which each hit also carries its asset's mean share of
    overlap costs. In June the budget is about to lapse, so money is priced afresh: just high
    enough that the jobs worth doing fit in what is left.
    """

    def __init__(self, problem: FleetProblem) -> None:
        self._problem = problem
        self._relaxation = relax(problem, build_model(problem, _overlap_per_hit(problem)))

    def reset(self, seed: int) -> None:
        """The policy has no memory."""

    def act(self, observation: Observation, mask: Any) -> int:
        problem, relaxation = self._problem, self._relaxation
        seen, legal = problem.decode(observation), mask[:-1].reshape(-1, 3) > 0
        if not legal.any():
            return legal.size
        status, assets = seen["status"][()], seen["assets"]
        number = problem.rounds - int(status["rounds_left"])
        phases = len(problem.weather.phase_factor)
        outlook = int(status["known_phase"] * phases + max(status["forecast"], 0))
        node, timer = assets["belief_node"].astype(int), assets["hardened_rounds"].astype(int)
        wait, each = relaxation.wait[:, number, outlook], np.arange(len(assets))
        belief, by_level = problem.beliefs.chance[node], wait[each, :LEVELS, timer]
        by_maintaining = by_level - by_level[:, :1]
        by_hardening = wait[each, node, timer] - wait[each, node, -1]

        def indices(money_price: float) -> tuple[np.ndarray, float]:
            """Each job's index, and the expected spending on the best that the crews can do."""
            dollar = problem.discounts[number] + money_price
            net = np.maximum(by_maintaining - dollar * problem.maintenance_cost, 0)
            gain, spend = np.empty((2, *legal.shape))
            gain[:, MAINTAIN] = (belief * net).sum(axis=1)
            spend[:, MAINTAIN] = (belief * (net > 0)) @ problem.maintenance_cost
            gain[:, INSPECT] = gain[:, MAINTAIN] - dollar * problem.inspection_cost
            spend[:, INSPECT] = spend[:, MAINTAIN] + problem.inspection_cost
            gain[:, HARDEN], spend[:, HARDEN] = (
                by_hardening - dollar * problem.hardening_cost,
                problem.hardening_cost,
            )
            gain *= legal
            spend *= gain > 0
            chosen = np.argsort(-gain[:, ::2], axis=None)[: int(status["crews_left"])]
            return gain, spend[:, MAINTAIN].sum() + spend[:, ::2].ravel()[chosen].sum()

        price = relaxation.money_price[number, outlook] * (not status["in_season"])
        if indices(price)[1] > status["budget_left"]:
            step = 1.0
            while indices(price + step)[1] > status["budget_left"]:
                step *= 2
            for _ in range(_PRICE_HALVINGS):
                step /= 2
                price += step * (indices(price + step)[1] > status["budget_left"])
        return _best_job(indices(price)[0], legal)


class LagrangianBound:
    """Plays each asset's relaxed optimum on the scenario, paying prices in place of limits.

    The mean of that is the Lagrangian bound, which `report` gives exactly. A single episode of it
    bounds nothing.
    """

    def __init__(self, problem: FleetProblem) -> None:
        self._problem = problem
        self._relaxation = relax(problem, build_model(problem))
        self.dynamics = FleetDynamics(problem, 1)

    def reset(self, seed: int) -> None:
        """The bound has no memory."""

    def act(self, observation: Observation, mask: Any) -> int:
        raise TypeError("A relaxation ignores the limits, so it cannot play the env.")

    def relaxed_cost(self, scenario: Scenario) -> float:
        problem, relaxation, dynamics = self._problem, self._relaxation, self.dynamics
        dynamics.load(0, scenario)
        dynamics.cost[0] = charge = 0.0
        episode, phases = dynamics.episodes[0], len(problem.weather.phase_factor)
        for number in range(problem.rounds):
            at = (number, episode["known_phase"] * phases + max(episode["forecast"], 0))
            prices = priced(
                relaxation.model, number, relaxation.money_price[at], relaxation.crew_price[at]
            )
            for k, asset in enumerate(dynamics.assets[0]):
                state = (asset["node"], asset["timer"], problem.beliefs.chance)
                inspect, plan = best_work(relaxation.wait[k][at], *state, prices, number)
                plan >>= 2 * asset["level"] * inspect
                for job, wanted in ((INSPECT, inspect), (MAINTAIN, plan & 1), (HARDEN, plan & 2)):
                    if wanted:
                        dynamics.advance(dynamics.all_rows, np.array([[3 * k + job]]))
            # Below zero, what is left is what was taken beyond the limits.
            charge -= relaxation.crew_price[at] * episode["crews_left"]
            charge -= relaxation.money_price[at] * episode["budget_left"] * (number % 2)
            dynamics.advance(dynamics.all_rows, np.array([[3 * len(problem.branches)]]))
        return float(
            dynamics.cost[0] - dynamics.metrics(dynamics.all_rows)["overlap_cost"][0] + charge
        )

    def report(self) -> dict[str, float]:
        return {"expected_cost": self._relaxation.bound}


def _best_job(gain: np.ndarray, legal: np.ndarray) -> int:
    """Maintenance first, as it needs no crew; then the largest gain; and else the round's end."""
    worthwhile = np.where(legal & (gain > 0), gain, 0.0)
    if worthwhile[:, MAINTAIN].any():
        return 3 * int(worthwhile[:, MAINTAIN].argmax()) + MAINTAIN
    return int(worthwhile.argmax()) if worthwhile.any() else legal.size


def _overlap_per_hit(problem: FleetProblem) -> np.ndarray:
    """The overlap cost saved by sparing an asset a hit, with a third of the others hardened."""
    random = np.random.default_rng(0)
    storms = draw_storms(problem, random, _SAMPLED_STORMS)
    damaged = storms > problem.strengths[(random.random(storms.shape) < 1 / 3).astype(int)]
    saved = np.zeros(storms.shape[1])
    for asset, needed in enumerate(storms.T):
        cases = damaged[(needed > problem.strength) & (needed <= problem.hardened_strength)]
        if len(cases):
            own = np.arange(len(saved)) == asset
            saved[asset] = (
                problem.overlap_costs(cases | own) - problem.overlap_costs(cases & ~own)
            ).mean()
    return np.maximum(saved, 0.0)
