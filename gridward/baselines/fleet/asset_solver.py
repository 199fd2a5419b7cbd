"""Exact solution of each asset on its own, at given shadow prices for money and crews.

Backward induction over the rounds gives an asset's optimal costs. A forward pass then follows the
distribution of its state under that policy, to find how much money and how many crews it uses.

The central table is `wait_cost`, by belief node and timer: the asset's expected cost, discounted to
the start of the episode, if the round ends with no more work on it. Nodes 0 to 2 are certainty of
each level of wear, so an inspection leads to the node of the level found.
"""

from typing import NamedTuple

import numpy as np

from gridward.baselines.fleet.asset_model import AssetModel, ShadowPrices
from gridward.compiled import jit, kernel
from gridward.envs.fleet.problem import HARDEN, INSPECT, JOB_COUNT, MAINTAIN
from gridward.hazards.wear import LEVELS

_AS_NEW = 0  # the node after maintenance or renewal
_FULL_TIMER = -1  # the last timer state, which a hardening leads to


class Usage(NamedTuple):
    """The fleet's expected use of resources, by round and outlook.

    Each entry is weighted by the chance of its outlook, so a round's entries sum to its mean.
    """

    money: np.ndarray  # $, not discounted
    crews: np.ndarray


class _JobPrices(NamedTuple):
    """What jobs cost in one round and outlook, in discounted dollars with shadow prices added."""

    inspection: float
    hardening: float
    maintenance: np.ndarray  # by level
    rounds_before_season: int  # An asset whose timer is above this may not be hardened.


@jit()
def solve_assets(model: AssetModel, prices: ShadowPrices) -> tuple[float, np.ndarray, Usage]:
    """Find every asset's optimal policy when it pays `prices` and has no limits.

    Args:
        model: The assets.
        prices: The shadow prices of money and crews.

    Returns:
        The sum of the assets' expected costs; `wait_cost` by asset, round, outlook, node and
        timer; and the resources that the policies use.
    """
    rounds, outlooks = prices.money.shape
    states = (outlooks, len(model.failure_chance), model.timer_states)
    wait_cost = np.zeros((len(model.initial_nodes), rounds, *states))
    usage = Usage(np.zeros((rounds, outlooks)), np.zeros((rounds, outlooks)))
    total_cost = 0.0
    for asset, initial_node in enumerate(model.initial_nodes):
        cost_to_go = np.zeros(states)
        for round_index in range(rounds - 1, -1, -1):
            round_wait_cost = wait_cost[asset, round_index]
            _fill_wait_cost(model, asset, round_index, cost_to_go, round_wait_cost)
            for outlook in _possible_outlooks(model, round_index):
                job_prices = _job_prices(model, prices, round_index, outlook)
                _fill_cost_to_go(
                    round_wait_cost[outlook], model.level_chances, job_prices, cost_to_go[outlook]
                )
        total_cost += (model.initial_outlook * cost_to_go[:, initial_node, 0]).sum()
        _add_usage(model, prices, asset, wait_cost[asset], usage)
    return total_cost, wait_cost, usage


@jit()
def best_jobs(
    model: AssetModel,
    prices: ShadowPrices,
    wait_cost: np.ndarray,
    assets: np.ndarray,
    round_index: int,
    outlook: int,
) -> np.ndarray:
    """Find the jobs that the assets' optimal policies do in one round of an episode.

    Args:
        model: The assets' model.
        prices: The shadow prices at which it was solved.
        wait_cost: The table that `solve_assets` gave.
        assets: The env's `ASSET` records as the round opens. An asset's hidden level is read only
            if its policy inspects it.
        round_index: The round, from 0.
        outlook: The present outlook.

    Returns:
        Flags by asset and job.
    """
    job_prices = _job_prices(model, prices, round_index, outlook)
    jobs = np.zeros((len(assets), JOB_COUNT), dtype=np.bool_)
    for i, asset in enumerate(assets):
        costs = wait_cost[i, round_index, outlook]
        if _should_inspect(costs, asset.node, asset.timer, model.level_chances, job_prices):
            _, maintain, harden = _after_inspection(costs, asset.level, asset.timer, job_prices)
            jobs[i, INSPECT] = True
            jobs[i, MAINTAIN] = maintain
            jobs[i, HARDEN] = harden
        else:
            jobs[i, HARDEN] = _should_harden(costs, asset.node, asset.timer, job_prices)
    return jobs


@jit()
def _possible_outlooks(model: AssetModel, round_index: int) -> np.ndarray:
    """List the outlooks that a round can have. In December, only those with forecast 0 occur."""
    return np.flatnonzero(model.outlook_transition[round_index % 2].sum(axis=1))


@jit()
def _job_prices(
    model: AssetModel, prices: ShadowPrices, round_index: int, outlook: int
) -> _JobPrices:
    dollar = model.discounts[round_index] + prices.money[round_index, outlook]
    crew = prices.crew[round_index, outlook]
    return _JobPrices(
        inspection=model.inspection_cost * dollar + crew,
        hardening=model.hardening_cost * dollar + crew,
        maintenance=model.maintenance_cost * dollar,  # The crew that inspects also maintains.
        rounds_before_season=1 - round_index % 2,
    )


@kernel
def _hardening_price(prices: _JobPrices, timer: int) -> float:
    """Return the price of hardening, which is infinite if this year's season is already covered."""
    return prices.hardening if timer <= prices.rounds_before_season else np.inf


@kernel
def _after_inspection(
    wait_cost: np.ndarray, level: int, timer: int, prices: _JobPrices
) -> tuple[float, bool, bool]:
    """Return the least cost once `level` is found, and whether it takes maintenance and hardening.

    A tie goes to the option that comes first: nothing, maintenance, hardening, both.
    """
    hardening_price = _hardening_price(prices, timer)
    maintenance_price = prices.maintenance[level]
    maintain_cost = wait_cost[_AS_NEW, timer] + maintenance_price
    harden_cost = wait_cost[level, _FULL_TIMER] + hardening_price
    both_cost = wait_cost[_AS_NEW, _FULL_TIMER] + (maintenance_price + hardening_price)

    best = (wait_cost[level, timer], False, False)
    if maintain_cost < best[0]:
        best = (maintain_cost, True, False)
    if harden_cost < best[0]:
        best = (harden_cost, False, True)
    if both_cost < best[0]:
        best = (both_cost, True, True)
    return best


@kernel
def _should_harden(wait_cost: np.ndarray, node: int, timer: int, prices: _JobPrices) -> bool:
    """Tell whether hardening an asset that is not inspected costs less than leaving it."""
    return _hardening_price(prices, timer) + wait_cost[node, _FULL_TIMER] < wait_cost[node, timer]


@kernel
def _should_inspect(
    wait_cost: np.ndarray, node: int, timer: int, level_chances: np.ndarray, prices: _JobPrices
) -> bool:
    """Tell whether an inspection and the best work after it cost less than any other choice."""
    inspect_cost = prices.inspection
    for level in range(LEVELS):
        cost, _, _ = _after_inspection(wait_cost, level, timer, prices)
        inspect_cost += level_chances[node, level] * cost
    harden_cost = _hardening_price(prices, timer) + wait_cost[node, _FULL_TIMER]
    return inspect_cost < min(wait_cost[node, timer], harden_cost)


@kernel
def _fill_cost_to_go(
    wait_cost: np.ndarray, level_chances: np.ndarray, prices: _JobPrices, cost_to_go: np.ndarray
) -> None:
    """Fill `cost_to_go` with each state's least cost: of waiting, hardening or inspecting."""
    for timer in range(wait_cost.shape[1]):
        hardening_price = _hardening_price(prices, timer)
        if_new, _, _ = _after_inspection(wait_cost, 0, timer, prices)
        if_worn, _, _ = _after_inspection(wait_cost, 1, timer, prices)
        if_badly_worn, _, _ = _after_inspection(wait_cost, 2, timer, prices)
        for node in range(len(wait_cost)):
            inspected_cost = (
                level_chances[node, 0] * if_new
                + level_chances[node, 1] * if_worn
                + level_chances[node, 2] * if_badly_worn
            )
            cost_to_go[node, timer] = min(
                wait_cost[node, timer],
                hardening_price + wait_cost[node, _FULL_TIMER],
                prices.inspection + inspected_cost,
            )


@jit()
def _fill_wait_cost(
    model: AssetModel, asset: int, round_index: int, next_cost: np.ndarray, wait_cost: np.ndarray
) -> None:
    """Fill a round's `wait_cost`, which must be zero, from the next round's cost to go."""
    transition = model.outlook_transition[round_index % 2]
    discount = model.discounts[round_index]
    failure_chance = model.failure_chance
    successor = model.successor
    failure_cost = discount * model.cost_per_failure[asset]
    for outlook, next_outlook in zip(*np.nonzero(transition)):  # noqa: B905 (numba has no strict)
        for timer in range(model.timer_states):
            hardened = min(timer, 1)
            next_timer = max(timer - 1, 0)
            expected_hits = model.expected_hits[round_index, next_outlook, asset, hardened]
            spared_chance = np.exp(-expected_hits)  # The number of hits is Poisson.
            renewed_cost = next_cost[next_outlook, _AS_NEW, next_timer]
            storm_cost = (
                discount * expected_hits * model.cost_per_hit[asset]
                + (1 - spared_chance) * renewed_cost
            )
            for node in range(len(failure_chance)):
                aged_cost = next_cost[next_outlook, successor[node], next_timer]
                cost_if_spared = (
                    failure_chance[node] * (failure_cost + renewed_cost)
                    + (1 - failure_chance[node]) * aged_cost
                )
                cost = storm_cost + spared_chance * cost_if_spared
                wait_cost[outlook, node, timer] += transition[outlook, next_outlook] * cost


@jit()
def _add_usage(
    model: AssetModel, prices: ShadowPrices, asset: int, wait_cost: np.ndarray, usage: Usage
) -> None:
    """Follow one asset's optimal policy forwards, and add the resources that it uses to `usage`."""
    # This and `after_work` hold the chance of each outlook, node and timer.
    before_work = np.zeros(wait_cost.shape[1:])
    before_work[:, model.initial_nodes[asset], 0] = model.initial_outlook
    level_chances = model.level_chances
    for round_index in range(len(wait_cost)):
        after_work = np.zeros(before_work.shape)
        for outlook in _possible_outlooks(model, round_index):
            job_prices = _job_prices(model, prices, round_index, outlook)
            costs = wait_cost[round_index, outlook]
            for node, timer in zip(*np.nonzero(before_work[outlook])):  # noqa: B905
                inspect = _should_inspect(costs, node, timer, level_chances, job_prices)
                # An inspection has an outcome for each level. Without one, there is one outcome.
                for level in range(LEVELS if inspect else 1):
                    chance = before_work[outlook, node, timer]
                    if inspect:
                        chance *= level_chances[node, level]
                        _, maintain, harden = _after_inspection(costs, level, timer, job_prices)
                        new_node = _AS_NEW if maintain else level
                    else:
                        maintain = False
                        harden = _should_harden(costs, node, timer, job_prices)
                        new_node = node
                    after_work[outlook, new_node, _FULL_TIMER if harden else timer] += chance
                    dollars = (
                        inspect * model.inspection_cost
                        + harden * model.hardening_cost
                        + maintain * model.maintenance_cost[level]
                    )
                    usage.money[round_index, outlook] += chance * dollars
                    usage.crews[round_index, outlook] += chance * (int(inspect) + int(harden))
        _pass_half_year(model, asset, round_index, after_work, before_work)


@jit()
def _pass_half_year(
    model: AssetModel, asset: int, round_index: int, after_work: np.ndarray, next_round: np.ndarray
) -> None:
    """Overwrite `next_round` with the chance of each state once wear and storms have acted."""
    transition = model.outlook_transition[round_index % 2]
    next_round[:] = 0.0
    for outlook, node, timer in zip(*np.nonzero(after_work)):  # noqa: B905
        hardened = min(timer, 1)
        next_timer = max(timer - 1, 0)
        for next_outlook in range(len(transition)):
            if transition[outlook, next_outlook]:
                chance = after_work[outlook, node, timer] * transition[outlook, next_outlook]
                expected_hits = model.expected_hits[round_index, next_outlook, asset, hardened]
                intact = np.exp(-expected_hits) * (1 - model.failure_chance[node])
                next_round[next_outlook, model.successor[node], next_timer] += chance * intact
                next_round[next_outlook, _AS_NEW, next_timer] += chance * (1 - intact)
