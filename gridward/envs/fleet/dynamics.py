"""A step is one job on one asset, or the end of the round.

Action 3k inspects asset k, 3k + 1 maintains it, and 3k + 2 hardens it. The last action ends the
round: half a year passes, and whatever breaks is renewed at once, outside the budget.
"""

from typing import Any

import numpy as np

from gridward.compiled import jit, kernel, record_dtype
from gridward.envs.dynamics import Dynamics
from gridward.envs.fleet.problem import HARDEN, INSPECT, MAINTAIN, FleetProblem
from gridward.envs.fleet.scenario import Scenario, draw_scenario, select
from gridward.hazards.wear import LEVELS

ASSET = record_dtype([(name, np.int64) for name in ("level", "node", "timer", "inspected")])
EPISODE = record_dtype(
    [
        ("round", np.int64),
        ("crews_left", np.int64),
        ("budget_left", float),
        ("known_phase", np.int64),
        ("forecast", np.int64),
        ("storm_rate", float),
    ]
)
# One round's books. Money is not discounted here.
ACCOUNT = record_dtype(
    [
        ("spent", float, 3),
        ("failures", np.int64),
        ("storm_damages", np.int64),
        ("wear_cost", float),
        ("storm_cost", float),
        ("overlap_cost", float),
    ]
)


class FleetDynamics(Dynamics[FleetProblem]):
    def __init__(self, problem: FleetProblem, size: int) -> None:
        super().__init__(problem, size)
        self.episodes = np.zeros(size, EPISODE)
        self.assets = np.zeros((size, len(problem.branches)), ASSET)
        self.accounts = np.zeros((size, problem.rounds), ACCOUNT)
        self.scenarios: dict[int, Scenario] = {}
        self.seen["assets"]["damage_chance"] = problem.damage_chance[:, 0]
        self.seen["assets"]["downtime_cost"] = problem.downtime_cost
        self._prices = np.empty((3, LEVELS))  # of each job at each level
        self._prices[INSPECT], self._prices[HARDEN] = (
            problem.inspection_cost,
            problem.hardening_cost,
        )
        self._prices[MAINTAIN] = problem.maintenance_cost

    def begin(self, rows: np.ndarray) -> None:
        for row in rows:
            self.load(row, draw_scenario(self.problem, self.random(row)))
        self.publish(rows)

    def load(self, row: int, scenario: Scenario) -> None:
        self.scenarios[row] = scenario
        self.assets[row] = self.accounts[row] = 0
        self.assets["level"][row] = scenario.initial_levels
        self.assets["node"][row] = self.problem.initial_nodes
        self._open_round(row, 0)

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        problem, state = self.problem, (self.episodes, self.assets, self.accounts)
        self.bad_luck[rows] = 0.0
        terms = (self._prices, problem.discounts, problem.hardening_rounds)
        for row in _work(rows, actions, *terms, *state, self.cost):
            self._close_round(row)
        self.publish(rows)

    def caches(self) -> tuple[Any, ...]:
        return (self.problem.delivery[0],)

    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        accounts, discounts = self.accounts[rows], self.problem.discounts
        money = {"planned_cost": accounts["spent"].sum(axis=2)}
        money |= {name: accounts[name] for name in ("wear_cost", "storm_cost", "overlap_cost")}
        counts = {name: accounts[name].sum(axis=1) for name in ("failures", "storm_damages")}
        return {name: (dollars * discounts).sum(axis=1) for name, dollars in money.items()} | counts

    def scenario(self, row: int) -> Scenario:
        return self.scenarios[row]

    def publish(self, rows: np.ndarray) -> None:
        problem, seen = self.problem, (self.seen["assets"], self.seen["status"])
        terms = (self._prices, problem.beliefs.chance, problem.rounds)
        _show(rows, *terms, self.episodes, self.assets, *seen, self.mask)
        self.fallback[rows] = self.mask.shape[1] - 1

    def _open_round(self, row: int, number: int) -> None:
        problem, scenario, episode = self.problem, self.scenarios[row], self.episodes[row]
        year, in_season = divmod(number, 2)
        episode["round"], episode["crews_left"] = number, problem.crews
        episode["known_phase"], episode["forecast"] = scenario.phases[year], -1
        if not in_season:
            episode["budget_left"] = problem.budget
        elif problem.climate == "enso":
            episode["forecast"] = scenario.forecasts[year]
        self.done[row] = number == problem.rounds
        if not self.done[row]:
            weather, known = problem.weather, episode["known_phase"]
            odds = (
                weather.after_forecast[known, episode["forecast"]]
                if in_season
                else weather.transition[known]
            )
            episode["storm_rate"] = odds @ problem.yearly_rates[year]

    def _close_round(self, row: int) -> None:
        problem, scenario, assets = self.problem, self.scenarios[row], self.assets[row]
        number = self.episodes["round"][row]
        account, hardened = self.accounts[row, number], (assets["timer"] > 0).astype(int)
        wear = problem.wear[assets["level"]]
        level = select(wear, scenario.wear_draws[number])
        hits, mean_hits = np.zeros(len(assets), dtype=int), np.zeros(len(assets))
        if number % 2:
            damaged = scenario.storms[number // 2] > problem.strengths[hardened]
            hits = damaged.sum(axis=0)
            rate = problem.yearly_rates[number // 2, scenario.phases[number // 2 + 1]]
            mean_hits = rate * problem.damage_chance[np.arange(len(assets)), hardened]
            if hits.sum() > 1:
                account["overlap_cost"] = problem.overlap_costs(damaged).sum()
        failed = (level == LEVELS) & (hits == 0)  # storm damage overrides wear, as in Eq. 6.16

        per_failure = problem.corrective_cost + problem.downtime_cost
        per_hit = problem.restoration_cost + problem.downtime_cost
        account["failures"], account["wear_cost"] = failed.sum(), failed @ per_failure
        account["storm_damages"], account["storm_cost"] = hits.sum(), hits @ per_hit
        own = account["wear_cost"] + account["storm_cost"]
        expected = (wear[:, LEVELS] * np.exp(-mean_hits)) @ per_failure + mean_hits @ per_hit
        self.cost[row] += problem.discounts[number] * (own + account["overlap_cost"])
        self.bad_luck[row] = problem.discounts[number] * (own - expected)

        kept = ~failed & (hits == 0)
        assets["level"], assets["node"] = (
            level * kept,
            problem.beliefs.successor[assets["node"]] * kept,
        )
        assets["timer"], assets["inspected"] = assets["timer"] - hardened, 0
        self._open_round(row, number + 1)


@jit()
def _work(
    rows: np.ndarray,
    actions: np.ndarray,
    prices: np.ndarray,
    discounts: np.ndarray,
    hardening_rounds: int,
    episodes: np.ndarray,
    assets: np.ndarray,
    accounts: np.ndarray,
    cost: np.ndarray,
) -> np.ndarray:
    """Do the jobs, and return the rows that end their round."""
    closing = np.zeros(len(rows), dtype=np.bool_)
    for i, row in enumerate(rows):
        k, job = divmod(actions[row, 0], 3)
        if k == assets.shape[1]:
            closing[i] = True
            continue
        episode, asset = episodes[row], assets[row, k]
        price = prices[job, asset.level]
        cost[row] += discounts[episode.round] * price
        accounts[row, episode.round].spent[job] += price
        episode.budget_left -= price
        episode.crews_left -= job != MAINTAIN  # the inspecting crew maintains
        if job == INSPECT:
            asset.node, asset.inspected = asset.level, 1
        elif job == MAINTAIN:
            asset.node = asset.level = 0
        else:
            asset.timer = hardening_rounds
    return rows[closing]


@kernel
def _show(
    rows: np.ndarray,
    prices: np.ndarray,
    chance: np.ndarray,
    rounds: int,
    episodes: np.ndarray,
    assets: np.ndarray,
    seen_assets: np.ndarray,
    seen_status: np.ndarray,
    mask: np.ndarray,
) -> None:
    for row in rows:
        episode, status = episodes[row], seen_status[row]
        status.rounds_left, status.in_season = rounds - episode.round, episode.round % 2
        status.budget_left, status.crews_left = episode.budget_left, episode.crews_left
        status.known_phase, status.forecast = episode.known_phase, episode.forecast
        status.storm_rate = episode.storm_rate
        can_inspect = episode.crews_left > 0 and prices[INSPECT, 0] <= episode.budget_left
        can_harden = episode.crews_left > 0 and prices[HARDEN, 0] <= episode.budget_left
        for k, asset in enumerate(assets[row]):
            seen, node = seen_assets[row, k], asset.node
            seen.level_1, seen.level_2, seen.level_3 = (
                chance[node, 0],
                chance[node, 1],
                chance[node, 2],
            )
            seen.inspected, seen.belief_node = asset.inspected, node
            seen.hardened, seen.hardened_rounds = asset.timer > 0, asset.timer
            worn = asset.inspected and asset.level > 0
            mask[row, 3 * k + INSPECT] = can_inspect and not asset.inspected and node != 0
            mask[row, 3 * k + MAINTAIN] = (
                worn and prices[MAINTAIN, asset.level] <= episode.budget_left
            )
            # Only an asset that would meet this year's storms unhardened may be hardened.
            mask[row, 3 * k + HARDEN] = can_harden and asset.timer <= 1 - episode.round % 2
