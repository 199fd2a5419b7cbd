"""The exact optimum over all assets together, by recursion over the states that can be reached.

It shares nothing with the relaxation, and so serves as a check on it.
"""

from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.special import ndtr

from gridward.envs.fleet.problem import HARDEN, INSPECT, MAINTAIN, FleetProblem
from gridward.envs.observations import Observation
from gridward.hazards.fragility import GUST


class Asset(NamedTuple):
    node: int
    timer: int
    inspected: bool = False


class State(NamedTuple):
    number: int
    known_phase: int
    forecast: int
    budget: float
    crews: int
    assets: tuple[Asset, ...]


def too_large(problem: FleetProblem) -> str | None:
    if (
        len(problem.branches) > 3
        or len(problem.branches) * problem.years * min(problem.crews, 2) > 8
    ):
        return "the joint optimum takes at most 3 assets, and 8 asset-years (4 with several crews)"
    return None


class JointOptimum:
    def __init__(self, problem: FleetProblem) -> None:
        self._problem = problem
        dearest = max(
            problem.hardening_cost, problem.inspection_cost + problem.maintenance_cost.max()
        )
        self._most_per_round = problem.crews * dearest  # any more money is as good as this much
        self._best = cache(self._choose)
        self._ending = cache(self._end_round)
        self._aftermath = cache(self._half_year)
        self._season = cache(self._storm_season)
        assets = tuple(Asset(int(node), 0) for node in problem.initial_nodes)
        self.expected_cost = sum(
            chance * self._best(State(0, phase, 0, problem.budget, problem.crews, assets))[0]
            for phase, chance in enumerate(problem.weather.long_run)
        )

    def reset(self, seed: int) -> None:
        """The policy has no memory."""

    def act(self, observation: Observation, mask: Any) -> int:
        seen = self._problem.decode(observation)
        status, columns = seen["status"][()], ["belief_node", "hardened_rounds", "inspected"]
        state = State(
            self._problem.rounds - int(status["rounds_left"]),
            int(status["known_phase"]),
            max(int(status["forecast"]), 0),
            round(float(status["budget_left"]), 2),
            int(status["crews_left"]),
            tuple(Asset(int(a), int(b), bool(c)) for a, b, c in seen["assets"][columns].tolist()),
        )
        return self._best(state)[1]

    def report(self) -> dict[str, float]:
        return {"expected_cost": self.expected_cost}

    def _choose(self, state: State) -> tuple[float, int]:
        if state.number == self._problem.rounds:
            return 0.0, -1
        idle = tuple(Asset(asset.node, asset.timer) for asset in state.assets)
        ended = state._replace(
            crews=0, assets=idle, budget=0.0 if state.number % 2 else state.budget
        )
        ended = ended._replace(budget=min(ended.budget, self._most_per_round))
        options = [(self._ending(ended), 3 * len(idle))]
        for k, asset in enumerate(state.assets):
            if not (state.crews or asset.inspected):
                continue
            for job, price, outcomes in self._jobs(asset, state.number):
                crews = state.crews - (job != MAINTAIN)
                if crews >= 0 and price <= state.budget:
                    cost, paid = (
                        self._problem.discounts[state.number] * price,
                        state._replace(budget=state.budget - price, crews=crews),
                    )
                    for chance, after in outcomes:
                        assets = (*state.assets[:k], after, *state.assets[k + 1 :])
                        cost += chance * self._best(paid._replace(assets=assets))[0]
                    options.append((cost, 3 * k + job))
        return min(options, key=lambda option: option[0])

    def _jobs(
        self, asset: Asset, number: int
    ) -> Iterator[tuple[int, float, list[tuple[float, Asset]]]]:
        problem = self._problem
        if asset.node and asset.inspected:
            yield MAINTAIN, problem.maintenance_cost[asset.node], [(1.0, asset._replace(node=0))]
        elif asset.node:
            levels = enumerate(problem.beliefs.chance[asset.node])
            yield (
                INSPECT,
                problem.inspection_cost,
                [(p, Asset(level, asset.timer, True)) for level, p in levels if p],
            )
        if asset.timer <= 1 - number % 2:
            yield (
                HARDEN,
                problem.hardening_cost,
                [(1.0, asset._replace(timer=problem.hardening_rounds))],
            )

    def _end_round(self, state: State) -> float:
        problem, weather = self._problem, self._problem.weather
        following = state._replace(number=state.number + 1, crews=problem.crews)
        if state.number % 2:
            rates = problem.yearly_rates[state.number // 2]
            branches = [
                (
                    chance,
                    rates[phase],
                    following._replace(known_phase=phase, forecast=0, budget=problem.budget),
                )
                for phase, chance in enumerate(
                    weather.after_forecast[state.known_phase, state.forecast]
                )
            ]
        else:
            forecasts = enumerate(weather.transition[state.known_phase] @ weather.forecast_chance)
            branches = [(chance, 0.0, following._replace(forecast=f)) for f, chance in forecasts]

        total = 0.0
        for chance, rate, after in branches:
            cost, outcomes = self._aftermath(state.assets, rate)
            total += chance * problem.discounts[state.number] * cost
            if after.number < problem.rounds:
                for weight, assets in outcomes:
                    total += chance * weight * self._best(State(*after[:-1], assets))[0]
        return total

    def _half_year(
        self, assets: tuple[Asset, ...], rate: float
    ) -> tuple[float, list[tuple[float, tuple[Asset, ...]]]]:
        """The mean losses under `rate` storms, and the chance of each state that may follow."""
        problem, sets = self._problem, _subsets(len(assets))
        fails = problem.beliefs.failure[[asset.node for asset in assets]]
        storm_cost, hit_chance = self._season(tuple(int(asset.timer > 0) for asset in assets), rate)
        wear_cost = hit_chance @ ~sets @ (fails * (problem.corrective_cost + problem.downtime_cost))
        outcomes = []
        for renewed in sets:
            # Hit assets are renewed for certain, and the others if they fail.
            by_hits = np.where(sets, renewed, np.where(renewed, fails, 1 - fails)).prod(axis=1)
            after = tuple(
                Asset(
                    0 if new else int(problem.beliefs.successor[asset.node]),
                    max(asset.timer - 1, 0),
                )
                for asset, new in zip(assets, renewed, strict=True)
            )
            outcomes.append((float(hit_chance @ by_hits), after))
        return float(storm_cost + wear_cost), [outcome for outcome in outcomes if outcome[0] > 0]

    def _storm_season(self, hardened: tuple[int, ...], rate: float) -> tuple[float, np.ndarray]:
        """A season's mean storm cost, and the chance of each set of assets being hit in it."""
        problem, sets = self._problem, _subsets(len(hardened))
        # The trapezoid rule over the peak gust, at a step that leaves no error to speak of.
        z = np.linspace(-7, 7, round(30 * GUST.sigma / min(problem.strength_sigma, GUST.sigma)) + 1)
        margin = (
            GUST.mu
            + GUST.sigma * z[:, None, None]
            - problem.shelter
            - problem.strengths[list(hardened)]
        )
        hit, density = ndtr(margin / problem.strength_sigma), np.exp(-(z**2) / 2)
        one_storm = (
            np.array(
                [density @ np.where(each, hit, 1 - hit).prod(axis=2).mean(axis=1) for each in sets]
            )
            / density.sum()
        )
        costs = sets @ (problem.restoration_cost + problem.downtime_cost) + problem.overlap_costs(
            sets
        )
        grows = np.zeros((len(sets), len(sets)))
        for before, added in product(range(len(sets)), repeat=2):
            grows[before, before | added] += one_storm[added]
        return rate * one_storm @ costs, expm(rate * (grows - np.eye(len(sets))))[0]


def _subsets(count: int) -> np.ndarray:
    """Flags for every subset. Row s has the bits of s."""
    return (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)
