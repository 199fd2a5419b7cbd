"""The Lagrangian relaxation of a fleet: put prices on money and crews, and lift their limits.

Each asset is then a small POMDP of its own, which `asset_solver` solves exactly. For any prices at
or above zero, the assets' optimal costs less the price of the whole budget and all crews is a lower
bound on every policy's expected cost. Prices may follow the ENSO outlook, since the limits hold in
every season. Overlap costs are never negative, so leaving them out keeps the bound valid.

The prices are found by projected supergradient ascent on that bound. A price rises while its
resource is overused and falls while it is not, but never below zero. As in Rprop, only the sign of
the supergradient is used, and each price has a step size of its own, which grows while the sign
holds and shrinks when it flips.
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
_TINY = 1e-9  # keeps a divisor or a step above zero


class Relaxation(NamedTuple):
    """A fleet's assets, solved at one set of shadow prices. Dollars are discounted to the start."""

    model: AssetModel
    prices: ShadowPrices
    # An asset's expected $ if the round ends with no more work on it, by asset, round, outlook,
    # belief node and hardening timer.
    wait_cost: np.ndarray
    bound: float  # $, the value of the Lagrangian dual at these prices


def relax(problem: FleetProblem, model: AssetModel) -> Relaxation:
    """Search for the shadow prices that give the highest bound.

    Args:
        problem: The fleet, whose budget and crews are the limits to relax.
        model: Its assets, from `build_model`.

    Returns:
        The relaxation at the best prices that were tried.
    """
    phases = len(problem.weather.phase_factor)
    outlook_chance = _outlook_chances(model, problem.rounds)
    # A budget covers both rounds of a year, so its price can follow only last year's phase.
    last_phase_chance = outlook_chance[::2, ::phases]

    # The ascent works on one vector: money prices by year and last phase, then crew prices by
    # round and outlook. There, money is priced per crew's share of the budget, so that both kinds
    # of price are of a like size.
    shares_per_dollar = problem.crews / max(problem.budget, _TINY)
    money_count = last_phase_chance.size
    multipliers = np.zeros(money_count + outlook_chance.size)
    step = np.full(len(multipliers), _FIRST_STEP * model.cost_per_failure.mean() + _TINY)
    last_direction = np.zeros(len(multipliers))
    best = None
    for _ in range(_ASCENT_STEPS):
        yearly_price = shares_per_dollar * multipliers[:money_count].reshape(-1, phases)
        prices = ShadowPrices(
            money=yearly_price.repeat(2, axis=0).repeat(phases, axis=1),
            crew=multipliers[money_count:].reshape(outlook_chance.shape),
        )
        asset_costs, wait_cost, usage = solve_assets(model, prices)
        budget_worth = problem.budget * (yearly_price * last_phase_chance).sum()
        crews_worth = problem.crews * (prices.crew * outlook_chance).sum()
        bound = asset_costs - budget_worth - crews_worth
        if best is None or bound > best.bound:
            best = Relaxation(model, prices, wait_cost, bound)

        # The axes are year, round of the year, last phase and forecast.
        yearly_spending = usage.money.reshape(-1, 2, phases, phases).sum(axis=(1, 3))
        excess_money = yearly_spending - problem.budget * last_phase_chance
        excess_crews = usage.crews - problem.crews * outlook_chance
        excess = np.concatenate([shares_per_dollar * excess_money.ravel(), excess_crews.ravel()])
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


def _outlook_chances(model: AssetModel, rounds: int) -> np.ndarray:
    """Return the chance of each outlook (column) in each round."""
    chances = [model.initial_outlook]
    for round_index in range(rounds - 1):
        chances.append(chances[-1] @ model.outlook_transition[round_index % 2])
    return np.array(chances)
