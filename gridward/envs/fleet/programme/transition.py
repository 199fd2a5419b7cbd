"""A programme's round: the crews' jobs, and then a forecast or a hurricane season.

How many random numbers a round takes never depends on an action, so a seed fixes the storms.
"""

import numpy as np

from gridward.compiled import Queue, jit, kernel, take_next
from gridward.envs import compiled_random
from gridward.envs.fleet.programme.losses import GridModel, lost_load_mw
from gridward.envs.fleet.programme.model import CATALOGUE_SIZE, HARDENED, SOUND, WORN, Model
from gridward.envs.fleet.programme.state import State
from gridward.envs.fleet.programme.work import do_jobs, learn_from_storms, show_beliefs_and_jobs
from gridward.envs.fleet.scenario import select_outcome

NO_FORECAST = -1
_STORMS_FOR_EXPECTATION = 4  # A season's expected cost is estimated from this many.
# A job may exceed the money by this share of a grant, which observations round to float32.
_OVERDRAFT_SHARE = 1e-5


@jit(nogil=True, error_model="numpy")
def advance_episodes(
    queue: Queue, rows: np.ndarray, actions: np.ndarray, numbers: tuple, arrays: tuple
) -> None:
    """Play a round in each of `rows`, which is a piece of work."""
    model = Model(*numbers)
    state = State(*arrays)
    piece = take_next(queue)
    while piece < len(rows):
        row = rows[piece]
        _play_round(model, state, row, actions[row])
        show(model, state, row)
        piece = take_next(queue)


@jit(error_model="numpy")
def _play_round(model: Model, state: State, row: int, actions: np.ndarray) -> None:
    status = state.status[row]
    round_index = len(model.discounts) - int(status.rounds_left)
    account = state.accounts[row, round_index]
    do_jobs(
        actions,
        model.prices,
        model.renewal_price,
        _money(model, status),
        state.is_worn[row],
        state.assets[row],
        state.batches[row],
        state.jobs[row, round_index],
        state.spent[row, round_index],
    )
    spent = state.spent[row, round_index].sum()
    account.planned_cost = model.discounts[round_index] * spent
    saved = max(np.float64(status.budget_left) - spent, 0.0)

    state.bad_luck[row] = 0.0
    if round_index % 2:
        _pass_season(model, state, row, round_index)
    elif model.has_forecast:
        chances = model.next_forecast[int(status.known_phase)]
        status.forecast = select_outcome(chances, compiled_random.random(state.streams[row]))

    status.rounds_left -= 1
    state.done[row] = status.rounds_left == 0
    status.budget_left = saved if state.done[row] else saved + model.grant
    if state.done[row]:
        storm_cost = _mean_storm_cost(model, state, row, model.assessment_storms)
        account.life_cost = model.life_storms * storm_cost
    state.cost[row] += account.planned_cost + account.storm_cost + account.life_cost


@jit(error_model="numpy")
def _pass_season(model: Model, state: State, row: int, round_index: int) -> None:
    """Draw the year's phase and its storms, charge them, and learn from the damage."""
    stream = state.streams[row]
    status = state.status[row]
    # Without ENSO there is no forecast, and -1 picks the only entry.
    chances = model.after_forecast[int(status.known_phase), int(status.forecast)]
    phase = select_outcome(chances, compiled_random.random(stream))
    count = compiled_random.poisson(stream, model.yearly_rates[round_index // 2, phase])
    storms = np.empty(count, np.int64)
    for position in range(count):
        storms[position] = compiled_random.integers(stream, CATALOGUE_SIZE)
    damaged = _draw_damage(model, state, row, storms)
    learn_from_storms(model.damage_chance, storms, damaged, state.assets[row], state.batches[row])

    discount = model.discounts[round_index]
    cost = _cost_of(model, state, row, damaged)
    storm_cost = _mean_storm_cost(model, state, row, _STORMS_FOR_EXPECTATION)
    state.bad_luck[row] = discount * (cost - np.float64(status.storm_rate) * storm_cost)
    account = state.accounts[row, round_index]
    account.storm_cost = discount * cost
    account.storms = count
    account.storm_damages = damaged.sum()
    for asset in range(len(model.branches)):
        state.damaged[row, asset] = damaged[:, asset].any()
    status.known_phase = phase
    status.forecast = NO_FORECAST


@jit(error_model="numpy")
def _mean_storm_cost(model: Model, state: State, row: int, count: int) -> float:
    """An unbiased estimate, from storms that are evenly spaced in the sorted catalogue."""
    offset = compiled_random.random(state.streams[row])
    storms = np.empty(count, np.int64)
    for position in range(count):
        place = (position + offset) / count
        storms[position] = min(int(CATALOGUE_SIZE * place), CATALOGUE_SIZE - 1)
    return _cost_of(model, state, row, _draw_damage(model, state, row, storms)) / count


@jit(error_model="numpy")
def _draw_damage(model: Model, state: State, row: int, storms: np.ndarray) -> np.ndarray:
    """Flag what each storm damages. One draw serves every condition, so work never harms."""
    stream = state.streams[row]
    damaged = np.empty((len(storms), len(model.branches)), np.bool_)
    for position, storm in enumerate(storms):
        for asset in range(len(model.branches)):
            condition = WORN if state.is_worn[row, asset] else SOUND
            if state.assets[row, asset].hardened:
                condition = HARDENED
            chance = model.damage_chance[storm, asset, condition]
            damaged[position, asset] = compiled_random.random(stream) < chance
    return damaged


@jit(error_model="numpy")
def _cost_of(model: Model, state: State, row: int, damaged: np.ndarray) -> float:
    grid = GridModel(*model.grid)
    lost_mw = lost_load_mw(grid, state.load_mw[row], state.rating_mw[row], damaged).sum()
    return model.dollars_per_mw * lost_mw + model.restoration_cost * damaged.sum()


@kernel
def show(model: Model, state: State, row: int) -> None:
    """Fill in what follows from the rest of a row's observation, and its mask."""
    status = state.status[row]
    round_index = len(model.discounts) - int(status.rounds_left)
    status.in_season = round_index % 2
    status.storm_rate = 0.0
    if status.rounds_left > 0:
        outlook = (round_index // 2, int(status.known_phase), int(status.forecast))
        status.storm_rate = model.storm_rates[outlook]
    money = _money(model, status)
    show_beliefs_and_jobs(
        model.prices, money, state.assets[row], state.batches[row], state.mask[row]
    )


@kernel
def _money(model: Model, status: np.record) -> float:
    return float(np.float64(status.budget_left) + _OVERDRAFT_SHARE * model.grant)
