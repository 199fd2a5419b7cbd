"""The Lagrangian relaxation of a fleet: put prices on money and crews, and lift their limits.

Each asset is then a small POMDP of its own, which `asset_solver` solves exactly. For any prices at
or above zero, the assets' optimal costs less the price of the whole budget and all crews is a lower
bound on every policy's expected cost. Prices may follow the ENSO outlook, since the limits hold in
every season. Overlap costs are never negative, so leaving them out keeps the bound valid.

The prices are found by projected supergradient ascent on that bound. A price rises while its
resource is overused and falls while it is not, but never below zero.
"""

from typing import NamedTuple

import numpy as np

from gridward.baselines.fleet.asset_model import AssetModel, ShadowPrices
from gridward.baselines.fleet.asset_solver import solve_assets
from gridward.envs.fleet.problem import FleetProblem

_ASCENT_STEPS = 120
_FIRST_STEP = 0.01  # as a share of the mean cost of a failure
_STEP_GROWTH = 1.15
_STEP_SHRINKAGE = 0.7
_SUPERGRADIENT_STEPS = 80
_SUPERGRADIENT_STEP_RANGE = (0.015, 0.0003)  # first and last, as shares of a renewal's mean cost
_MAX_OVERUSE = 10.0  # in multiples of the limit; it keeps a tiny limit from causing a huge step
_TINY = 1e-9  # keeps a divisor or a step above zero


class Relaxation(NamedTuple):
    """A fleet's assets, solved at one set of shadow prices. Dollars are discounted to the start."""

    model: AssetModel
    prices: ShadowPrices
    # An asset's expected $ if the round ends with no more work on it, by asset, round, outlook,
    # belief node and hardening timer.
    wait_cost: np.ndarray
    bound: float  # $, the value of the Lagrangian dual at these prices


class _Dual:
    """The Lagrangian dual as a function of one vector of multipliers.

    The vector holds money prices by year and last phase, then crew prices by round and outlook.
    Money is priced per crew's share of the budget, so that both kinds of price are of a like size.

    Attributes:
        chance: The chance of the outlook or phase in which each multiplier applies.
        discount: The discount factor of each multiplier's round.
    """

    def __init__(self, problem: FleetProblem, model: AssetModel) -> None:
        self._problem = problem
        self._model = model
        phases = len(problem.weather.phase_factor)
        self._outlook_chance = _outlook_chances(model, problem.rounds)
        # A budget covers both rounds of a year, so its price can follow only last year's phase.
        self._last_phase_chance = self._outlook_chance[::2, ::phases]
        self.chance = np.append(self._last_phase_chance, self._outlook_chance)
        self.discount = np.append(
            problem.discounts[::2].repeat(phases), problem.discounts.repeat(phases**2)
        )

    def evaluate(self, multipliers: np.ndarray) -> tuple[Relaxation, np.ndarray]:
        """Return the relaxation, and the supergradient: each resource's expected overuse."""
        problem = self._problem
        outlook_chance = self._outlook_chance
        last_phase_chance = self._last_phase_chance
        phases = last_phase_chance.shape[1]
        shares_per_dollar = problem.crews / max(problem.budget, _TINY)
        money_count = last_phase_chance.size
        yearly_price = shares_per_dollar * multipliers[:money_count].reshape(-1, phases)
        prices = ShadowPrices(
            money=yearly_price.repeat(2, axis=0).repeat(phases, axis=1),
            crew=multipliers[money_count:].reshape(outlook_chance.shape),
        )
        asset_costs, wait_cost, usage = solve_assets(self._model, prices)
        budget_worth = problem.budget * (yearly_price * last_phase_chance).sum()
        crews_worth = problem.crews * (prices.crew * outlook_chance).sum()
        bound = asset_costs - budget_worth - crews_worth

        # The axes are year, round of the year, last phase and forecast.
        yearly_spending = usage.money.reshape(-1, 2, phases, phases).sum(axis=(1, 3))
        excess_money = yearly_spending - problem.budget * last_phase_chance
        excess_crews = usage.crews - problem.crews * outlook_chance
        excess = np.append(shares_per_dollar * excess_money, excess_crews)
        return Relaxation(self._model, prices, wait_cost, bound), excess


def relax(problem: FleetProblem, model: AssetModel) -> Relaxation:
    """Search for shadow prices that give a high bound, by the signs of the supergradient.

    As in Rprop, each price has a step size of its own, which grows while the sign holds and shrinks
    when it flips. Work that moves between December and June flips both rounds' signs, so the crew
    prices can stall below their optimum.

    Args:
        problem: The fleet, whose budget and crews are the limits to relax.
        model: Its assets, from `build_model`.

    Returns:
        The relaxation at the best prices that were tried.
    """
    dual = _Dual(problem, model)
    multipliers = np.zeros(len(dual.chance))
    step = np.full(len(multipliers), _FIRST_STEP * model.cost_per_failure.mean() + _TINY)
    last_direction = np.zeros(len(multipliers))
    best = None
    for _ in range(_ASCENT_STEPS):
        relaxation, excess = dual.evaluate(multipliers)
        if best is None or relaxation.bound > best.bound:
            best = relaxation
        free_to_move = (multipliers > 0) | (excess > 0)
        direction = np.sign(excess) * free_to_move
        if not direction.any():
            break
        agreement = direction * last_direction
        step[agreement > 0] *= _STEP_GROWTH
        step[agreement < 0] *= _STEP_SHRINKAGE
        multipliers = np.maximum(multipliers + step * direction, 0.0)
        last_direction = direction
    assert best is not None
    return best


def relax_by_supergradient(problem: FleetProblem, model: AssetModel) -> Relaxation:
    """Search for shadow prices as `relax` does, but move each in proportion to the overuse.

    The steps shrink on a fixed schedule, so the search does not stall where signs keep flipping.
    """
    dual = _Dual(problem, model)
    renewal_cost = max(model.cost_per_failure.mean(), problem.cost_per_hit.mean())
    multipliers = np.zeros(len(dual.chance))
    best = None
    for step in renewal_cost * np.geomspace(*_SUPERGRADIENT_STEP_RANGE, _SUPERGRADIENT_STEPS):
        relaxation, excess = dual.evaluate(multipliers)
        if best is None or relaxation.bound > best.bound:
            best = relaxation
        # This is the overuse as a share of the limit, given the outlook.
        overuse = np.minimum(excess / np.maximum(problem.crews * dual.chance, _TINY), _MAX_OVERUSE)
        multipliers = np.maximum(multipliers + step * dual.discount * overuse, 0.0)
    assert best is not None
    return best


def _outlook_chances(model: AssetModel, rounds: int) -> np.ndarray:
    """Return the chance of each outlook (column) in each round."""
    chances = [model.initial_outlook]
    for round_index in range(rounds - 1):
        chances.append(chances[-1] @ model.outlook_transition[round_index % 2])
    return np.array(chances)
