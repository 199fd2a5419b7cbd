"""How a fleet is worked on, wears and meets hurricanes.

A step is one job on one asset, or the end of the round. Action 3k inspects asset k, 3k + 1
maintains it, and 3k + 2 hardens it. The last action ends the round: half a year passes, and
whatever breaks is renewed at once, outside the budget.
"""

from typing import Any

import numpy as np

from gridward.compiled import jit, kernel, record_dtype
from gridward.envs.dynamics import Dynamics
from gridward.envs.fleet.problem import HARDEN, INSPECT, JOB_COUNT, MAINTAIN, FleetProblem
from gridward.envs.fleet.scenario import Scenario, draw_scenario, select_outcome
from gridward.envs.fleet.state import ACCOUNT, ASSET, EPISODE
from gridward.hazards.wear import LEVELS

_FAILED = LEVELS  # In the wear matrix, failure follows the working levels.

# The parameters that the compiled functions need.
_MODEL = record_dtype(
    [
        ("price", float, (JOB_COUNT, LEVELS)),  # $, by job and level of wear
        ("rounds", np.int64),  # in an episode
        ("hardening_rounds", np.int64),  # what a hardening sets the timer to
    ]
)


class FleetDynamics(Dynamics[FleetProblem]):
    """A batch of fleet episodes.

    Args:
        problem: The parameters that all episodes share.
        size: The number of episodes.

    Attributes:
        episodes: An `EPISODE` record for each row.
        assets: An `ASSET` record for each row and asset.
        accounts: An `ACCOUNT` record for each row and round.
        scenarios: The scenario of each row that has begun.
    """

    def __init__(self, problem: FleetProblem, size: int) -> None:
        super().__init__(problem, size)
        self.episodes = np.zeros(size, EPISODE)
        self.assets = np.zeros((size, len(problem.branches)), ASSET)
        self.accounts = np.zeros((size, problem.rounds), ACCOUNT)
        self.scenarios: dict[int, Scenario] = {}
        # These two columns never change, so they are written once.
        self.seen["assets"]["damage_chance"] = problem.damage_chance[:, 0]
        self.seen["assets"]["downtime_cost"] = problem.downtime_cost

        self._model = np.zeros(1, _MODEL)
        price = self._model["price"][0]
        price[INSPECT] = problem.inspection_cost
        price[MAINTAIN] = problem.maintenance_cost
        price[HARDEN] = problem.hardening_cost
        self._model["rounds"] = problem.rounds
        self._model["hardening_rounds"] = problem.hardening_rounds
        self._end_round_action = problem.end_round_action

    def begin(self, rows: np.ndarray) -> None:
        """Start an episode in each of `rows`, on a newly drawn scenario."""
        for row in rows:
            self.load(row, draw_scenario(self.problem, self.random(row)))
        self._publish(rows)

    def load(self, row: int, scenario: Scenario) -> None:
        """Put a row at the start of `scenario`. Its cost and observation are left as they were."""
        self.scenarios[row] = scenario
        self.accounts[row] = 0
        self.assets[row] = 0
        self.assets["level"][row] = scenario.initial_levels
        self.assets["node"][row] = self.problem.initial_nodes
        self._open_round(row, 0)

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        """Play `actions[row]` in each of `rows`. Only the masks enforce the budget and crews."""
        self.bad_luck[rows] = 0.0
        ending_rows = _do_jobs(
            rows,
            actions,
            self._model,
            self.problem.discounts,
            self.episodes,
            self.assets,
            self.accounts,
            self.cost,
        )
        for row in ending_rows:
            self._end_round(row)
        self._publish(rows)

    def caches(self) -> tuple[Any, ...]:
        """Return the solver that prices overlapping outages, since it keeps solved flows."""
        return (self.problem.delivery.solver,)

    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Return the four discounted parts of each row's cost, and its counts of breakdowns."""
        accounts = self.accounts[rows]
        discounts = self.problem.discounts
        return {
            "planned_cost": (accounts["spent"].sum(axis=2) * discounts).sum(axis=1),
            "wear_cost": (accounts["wear_cost"] * discounts).sum(axis=1),
            "storm_cost": (accounts["storm_cost"] * discounts).sum(axis=1),
            "overlap_cost": (accounts["overlap_cost"] * discounts).sum(axis=1),
            "failures": accounts["failures"].sum(axis=1),
            "storm_damages": accounts["storm_damages"].sum(axis=1),
        }

    def scenario(self, row: int) -> Scenario:
        """Return what chance has decided for a row's episode. Only a bound is shown this."""
        return self.scenarios[row]

    def _publish(self, rows: np.ndarray) -> None:
        """Bring the observations, masks and fallback actions of `rows` up to date."""
        _observe(
            rows,
            self._model,
            self.problem.beliefs.chance,
            self.episodes,
            self.assets,
            self.seen["assets"],
            self.seen["status"],
            self.mask,
        )
        self.fallback[rows] = self._end_round_action

    def _open_round(self, row: int, round_index: int) -> None:
        """Free the crews, and renew the budget in December or issue the forecast in June."""
        problem = self.problem
        scenario = self.scenarios[row]
        episode = self.episodes[row]
        year, in_season = divmod(round_index, 2)
        known_phase = scenario.phases[year]
        episode["round_index"] = round_index
        episode["crews_left"] = problem.crews
        episode["known_phase"] = known_phase
        episode["forecast"] = -1
        if not in_season:
            episode["budget_left"] = problem.budget
        elif problem.climate == "enso":
            episode["forecast"] = scenario.forecasts[year]

        self.done[row] = round_index == problem.rounds
        if self.done[row]:
            return
        if in_season:
            # Without ENSO there is one phase, which the forecast of -1 also indexes.
            phase_chances = problem.weather.after_forecast[known_phase, episode["forecast"]]
        else:
            phase_chances = problem.weather.transition[known_phase]
        episode["storm_rate"] = phase_chances @ problem.yearly_rates[year]

    def _end_round(self, row: int) -> None:
        """Let half a year pass: charge for what wears out or is hit by a storm, and renew it."""
        problem = self.problem
        scenario = self.scenarios[row]
        assets = self.assets[row]
        round_index = self.episodes["round_index"][row]
        account = self.accounts[row, round_index]
        hardened = (assets["timer"] > 0).astype(int)

        wear_chances = problem.wear[assets["level"]]
        next_level = select_outcome(wear_chances, scenario.wear_draws[round_index])
        if round_index % 2:
            year = round_index // 2
            damaged = scenario.storms[year] > problem.strengths[hardened]  # storms by assets
            hits = damaged.sum(axis=0)
            storm_rate = problem.yearly_rates[year, scenario.phases[year + 1]]
            expected_hits = storm_rate * problem.damage_chance[np.arange(len(assets)), hardened]
            if hits.sum() > 1:
                account["overlap_cost"] = problem.overlap_costs(damaged).sum()
        else:
            hits = np.zeros(len(assets), dtype=int)
            expected_hits = np.zeros(len(assets))
        spared = hits == 0
        failed = (next_level == _FAILED) & spared  # Storm damage overrides wear, as in Eq. 6.16.

        account["failures"] = failed.sum()
        account["wear_cost"] = failed @ problem.cost_per_failure
        account["storm_damages"] = hits.sum()
        account["storm_cost"] = hits @ problem.cost_per_hit
        renewal_cost = account["wear_cost"] + account["storm_cost"]
        discount = problem.discounts[round_index]
        self.cost[row] += discount * (renewal_cost + account["overlap_cost"])

        # Shaping replaces the renewal cost by its expectation, and leaves the overlap as it fell.
        failure_chance = wear_chances[:, _FAILED] * np.exp(-expected_hits)
        expected_renewal_cost = (
            failure_chance @ problem.cost_per_failure + expected_hits @ problem.cost_per_hit
        )
        self.bad_luck[row] = discount * (renewal_cost - expected_renewal_cost)

        # A renewed asset is known to be as new, which is level 0 and node 0.
        intact = ~failed & spared
        assets["level"] = next_level * intact
        assets["node"] = problem.beliefs.successor[assets["node"]] * intact
        assets["timer"] -= hardened
        assets["inspected"] = 0
        self._open_round(row, round_index + 1)


@jit()
def _do_jobs(
    rows: np.ndarray,
    actions: np.ndarray,
    models: np.ndarray,
    discounts: np.ndarray,
    episodes: np.ndarray,
    assets: np.ndarray,
    accounts: np.ndarray,
    cost: np.ndarray,
) -> np.ndarray:
    """Do and pay for each row's job, and return the rows that chose to end their round instead."""
    model = models[0]
    ends_round = np.zeros(len(rows), dtype=np.bool_)
    for i, row in enumerate(rows):
        asset_index, job = divmod(actions[row, 0], JOB_COUNT)
        if asset_index == assets.shape[1]:
            ends_round[i] = True
            continue
        episode = episodes[row]
        asset = assets[row, asset_index]
        price = model.price[job, asset.level]
        cost[row] += discounts[episode.round_index] * price
        accounts[row, episode.round_index].spent[job] += price
        episode.budget_left -= price
        if job == INSPECT:
            episode.crews_left -= 1
            asset.node = asset.level  # The first belief nodes are certainty of each level.
            asset.inspected = 1
        elif job == MAINTAIN:  # The crew that inspected does this, so it takes no other.
            asset.node = 0
            asset.level = 0
        else:
            episode.crews_left -= 1
            asset.timer = model.hardening_rounds
    return rows[ends_round]


@kernel
def _observe(
    rows: np.ndarray,
    models: np.ndarray,
    level_chances: np.ndarray,
    episodes: np.ndarray,
    assets: np.ndarray,
    seen_assets: np.ndarray,
    seen_status: np.ndarray,
    mask: np.ndarray,
) -> None:
    """Write the observations of `rows`, and the masks of their jobs."""
    model = models[0]
    price = model.price
    for row in rows:
        episode = episodes[row]
        budget_left = episode.budget_left
        in_season = episode.round_index % 2
        status = seen_status[row]
        status.rounds_left = model.rounds - episode.round_index
        status.in_season = in_season
        status.budget_left = budget_left
        status.crews_left = episode.crews_left
        status.known_phase = episode.known_phase
        status.forecast = episode.forecast
        status.storm_rate = episode.storm_rate

        can_inspect = episode.crews_left > 0 and price[INSPECT, 0] <= budget_left
        can_harden = episode.crews_left > 0 and price[HARDEN, 0] <= budget_left
        rounds_before_season = 1 - in_season
        for asset_index, asset in enumerate(assets[row]):
            node = asset.node
            seen = seen_assets[row, asset_index]
            seen.level_1 = level_chances[node, 0]
            seen.level_2 = level_chances[node, 1]
            seen.level_3 = level_chances[node, 2]
            seen.inspected = asset.inspected
            seen.belief_node = node
            seen.hardened = asset.timer > 0
            seen.hardened_rounds = asset.timer

            known_new = node == 0
            found_worn = asset.inspected and asset.level > 0
            # Only an asset that would meet this year's storms unhardened may be hardened.
            exposed = asset.timer <= rounds_before_season
            first_job = JOB_COUNT * asset_index
            mask[row, first_job + INSPECT] = can_inspect and not asset.inspected and not known_new
            mask[row, first_job + MAINTAIN] = (
                found_worn and price[MAINTAIN, asset.level] <= budget_left
            )
            mask[row, first_job + HARDEN] = can_harden and exposed
