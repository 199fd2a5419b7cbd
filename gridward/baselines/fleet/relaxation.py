"""The Lagrangian relaxation of a fleet: put prices on money and crews, and lift their limits.

Each asset is then a small POMDP of its own, solved exactly. For any prices at or above zero, the
assets' optimal costs less the price of the whole budget and all crews is a lower bound on every
policy's expected cost. Prices may follow the outlook, since the limits hold in every season.
Overlap costs are never negative, so leaving them out keeps the bound valid.

An outlook is `last year's phase * phases + forecast`. A calm round uses those with forecast 0.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridward.compiled import jit, kernel
from gridward.envs.fleet.problem import FleetProblem
from gridward.hazards.wear import LEVELS

_ASCENT_STEPS = 120


class Model(NamedTuple):
    """All money is discounted to the start."""

    chance: np.ndarray
    failure: np.ndarray
    successor: np.ndarray
    initial_nodes: np.ndarray
    initial_outlook: np.ndarray
    move: np.ndarray  # round parity, outlook, next outlook
    hits: np.ndarray  # round, next outlook, asset, hardened: the mean number
    per_failure: np.ndarray
    per_hit: np.ndarray
    job_prices: np.ndarray  # inspection, hardening, and maintenance by level
    discounts: np.ndarray
    timers: int


@dataclass(frozen=True)
class Relaxation:
    """Prices are in dollars at the start, by round and outlook.

    `wait[asset, round, outlook, node, timer]` is an asset's cost if the round ends as it stands.
    """

    model: Model
    money_price: np.ndarray  # of a dollar, on top of its own worth
    crew_price: np.ndarray
    wait: np.ndarray
    bound: float


def build_model(problem: FleetProblem, extra_per_hit: np.ndarray | float = 0.0) -> Model:
    weather, beliefs = problem.weather, problem.beliefs
    phases = len(weather.phase_factor)
    move = np.zeros((2, phases, phases, phases, phases))
    for last in range(phases):
        move[0, last, 0, last] = weather.transition[last] @ weather.forecast_chance
    move[1, ..., 0] = weather.after_forecast
    rates = np.zeros((problem.rounds, phases**2))
    rates[1::2] = np.repeat(problem.yearly_rates, phases, axis=1)
    return Model(
        beliefs.chance,
        beliefs.failure,
        beliefs.successor,
        problem.initial_nodes,
        np.kron(weather.long_run, np.eye(phases)[0]),
        move.reshape(2, phases**2, phases**2),
        rates[..., None, None] * problem.damage_chance,
        problem.corrective_cost + problem.downtime_cost,
        problem.restoration_cost + problem.downtime_cost + extra_per_hit,
        np.array([problem.inspection_cost, problem.hardening_cost, *problem.maintenance_cost]),
        problem.discounts,
        problem.hardening_rounds + 1,
    )


def relax(problem: FleetProblem, model: Model) -> Relaxation:
    """Find good prices by projected supergradient ascent, with a step per price that adapts."""
    reach = [model.initial_outlook]
    for number in range(problem.rounds - 1):
        reach.append(reach[-1] @ model.move[number % 2])
    chance, phases = np.array(reach), len(problem.weather.phase_factor)
    yearly_chance = chance[::2, ::phases]
    budget = max(problem.budget, 1e-9)
    # One vector: money prices by year and last phase, in budgets per crew job; then crew prices.
    unit, split = problem.crews / budget, yearly_chance.size
    prices = np.zeros(split + chance.size)
    step = np.full(len(prices), 0.01 * model.per_failure.mean() + 1e-9)
    before, best = np.zeros(len(prices)), None
    for _ in range(_ASCENT_STEPS):
        yearly = unit * prices[:split].reshape(yearly_chance.shape)
        money, crew = (
            yearly.repeat(2, axis=0).repeat(phases, axis=1),
            prices[split:].reshape(chance.shape),
        )
        total, wait, spent, jobs = _solve_assets(model, money, crew)
        bound = (
            total
            - problem.budget * (yearly * yearly_chance).sum()
            - problem.crews * (crew * chance).sum()
        )
        if best is None or bound > best.bound:
            best = Relaxation(model, money, crew, wait, bound)
        overspent = (
            spent.reshape(-1, 2, phases, phases).sum(axis=(1, 3)) - problem.budget * yearly_chance
        )
        excess = np.concatenate([unit * overspent.ravel(), (jobs - problem.crews * chance).ravel()])
        direction = np.sign(excess) * ((prices > 0) | (excess > 0))
        if not direction.any():
            break
        step *= np.where(direction * before < 0, 0.7, np.where(direction * before > 0, 1.15, 1.0))
        prices, before = np.maximum(prices + step * direction, 0.0), direction
    assert best is not None
    return best


@kernel
def best_work(
    wait: np.ndarray, node: int, timer: int, chance: np.ndarray, prices: np.ndarray, number: int
) -> tuple[bool, int]:
    """Whether an asset is best inspected in a round at these `prices`, and what should follow.

    `wait` is indexed by node and timer. What follows has two bits, maintain and harden, for each
    level that an inspection may find. Without an inspection only the first two count.
    """
    hardening = _hardening_price(prices, timer, number)
    inspected, plan = prices[0], 0
    for level in range(LEVELS):
        cost, choice = _once_found(wait, level, timer, prices, hardening)
        inspected, plan = inspected + chance[node, level] * cost, plan | choice << 2 * level
    if inspected < min(wait[node, timer], hardening + wait[node, -1]):
        return True, plan
    return False, 2 * (hardening + wait[node, -1] < wait[node, timer])


@kernel
def _least_costs(
    wait: np.ndarray, chance: np.ndarray, prices: np.ndarray, number: int, value: np.ndarray
) -> None:
    """Fill `value` with the cost of `best_work` in every state."""
    for timer in range(wait.shape[1]):
        hardening = _hardening_price(prices, timer, number)
        new = _once_found(wait, 0, timer, prices, hardening)[0]
        worn = _once_found(wait, 1, timer, prices, hardening)[0]
        bad = _once_found(wait, 2, timer, prices, hardening)[0]
        for node in range(len(wait)):
            found = chance[node, 0] * new + chance[node, 1] * worn + chance[node, 2] * bad
            value[node, timer] = min(
                wait[node, timer], hardening + wait[node, -1], prices[0] + found
            )


@kernel
def _hardening_price(prices: np.ndarray, timer: int, number: int) -> float:
    return prices[1] if timer <= 1 - number % 2 else np.inf


@kernel
def _once_found(
    wait: np.ndarray, level: int, timer: int, prices: np.ndarray, hardening: float
) -> tuple[float, int]:
    least, choice = np.inf, 0
    for option in range(4):
        maintain, harden = option & 1, option >> 1
        cost = wait[0 if maintain else level, -1 if harden else timer]
        cost += (prices[2 + level] if maintain else 0.0) + (hardening if harden else 0.0)
        if cost < least:
            least, choice = cost, option
    return least, choice


@jit()
def priced(model: Model, number: int, money_price: float, crew_price: float) -> np.ndarray:
    prices = model.job_prices * (model.discounts[number] + money_price)
    prices[:2] += crew_price
    return prices


@jit()
def _solve_assets(
    model: Model, money_price: np.ndarray, crew_price: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """The total optimal cost, the `wait` table, and mean money and jobs by round and outlook."""
    rounds, outlooks = money_price.shape
    shape = (outlooks, len(model.failure), model.timers)
    wait = np.zeros((len(model.initial_nodes), rounds, *shape))
    spent, jobs, total = np.zeros((rounds, outlooks)), np.zeros((rounds, outlooks)), 0.0
    for asset, start in enumerate(model.initial_nodes):
        value = np.zeros(shape)
        for number in range(rounds - 1, -1, -1):
            _expect(model, asset, number, value, wait[asset, number])
            for outlook in np.flatnonzero(model.move[number % 2].sum(axis=1)):
                prices = priced(
                    model, number, money_price[number, outlook], crew_price[number, outlook]
                )
                _least_costs(
                    wait[asset, number, outlook], model.chance, prices, number, value[outlook]
                )
        total += (model.initial_outlook * value[:, start, 0]).sum()
        _add_usage(model, asset, wait[asset], money_price, crew_price, spent, jobs)
    return total, wait, spent, jobs


@jit()
def _expect(model: Model, asset: int, number: int, value: np.ndarray, wait: np.ndarray) -> None:
    """Fill `wait` from the next round's `value`."""
    move, discount = model.move[number % 2], model.discounts[number]
    failure, successor, per_failure = (
        model.failure,
        model.successor,
        discount * model.per_failure[asset],
    )
    for outlook, after in zip(*np.nonzero(move)):  # noqa: B905 (numba has no strict)
        for timer in range(model.timers):
            hits, later = model.hits[number, after, asset, min(timer, 1)], max(timer - 1, 0)
            spared, renewed = np.exp(-hits), value[after, 0, later]
            base = discount * hits * model.per_hit[asset] + (1 - spared) * renewed
            for node in range(len(failure)):
                worn = (
                    failure[node] * (per_failure + renewed)
                    + (1 - failure[node]) * value[after, successor[node], later]
                )
                wait[outlook, node, timer] += move[outlook, after] * (base + spared * worn)


@jit()
def _add_usage(
    model: Model,
    asset: int,
    wait: np.ndarray,
    money_price: np.ndarray,
    crew_price: np.ndarray,
    spent: np.ndarray,
    jobs: np.ndarray,
) -> None:
    """Follow the asset's optimal policy forwards."""
    mass = np.zeros(wait.shape[1:])
    mass[:, model.initial_nodes[asset], 0] = model.initial_outlook
    for number in range(len(wait)):
        worked, move = np.zeros(mass.shape), model.move[number % 2]
        for outlook in np.flatnonzero(move.sum(axis=1)):
            prices = priced(
                model, number, money_price[number, outlook], crew_price[number, outlook]
            )
            table = wait[number, outlook]
            for node, timer in zip(*np.nonzero(mass[outlook])):  # noqa: B905
                inspect, plan = best_work(table, node, timer, model.chance, prices, number)
                for level in range(LEVELS if inspect else 1):
                    share = mass[outlook, node, timer] * (
                        model.chance[node, level] if inspect else 1.0
                    )
                    maintain, harden = plan >> 2 * level & 1, plan >> 2 * level + 1 & 1
                    found = 0 if maintain else level if inspect else node
                    worked[outlook, found, model.timers - 1 if harden else timer] += share
                    jobs[number, outlook] += share * (inspect + harden)
                    money = inspect * model.job_prices[0] + harden * model.job_prices[1]
                    spent[number, outlook] += share * (
                        money + maintain * model.job_prices[2 + level]
                    )
        mass[:] = 0.0
        for outlook, node, timer in zip(*np.nonzero(worked)):  # noqa: B905
            for after in range(len(move)):
                if move[outlook, after]:
                    share, later = (
                        worked[outlook, node, timer] * move[outlook, after],
                        max(timer - 1, 0),
                    )
                    kept = np.exp(-model.hits[number, after, asset, min(timer, 1)]) * (
                        1 - model.failure[node]
                    )
                    mass[after, model.successor[node], later] += share * kept
                    mass[after, 0, later] += share * (1 - kept)
