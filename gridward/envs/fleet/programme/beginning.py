"""How a programme starts: its loads, ages and batches, and then its hidden wear."""

import math

import numpy as np

from gridward.compiled import Queue, jit, take_next
from gridward.envs import compiled_random
from gridward.envs.fleet.programme.model import Model, flows_and_ratings
from gridward.envs.fleet.programme.state import State
from gridward.envs.fleet.programme.transition import NO_FORECAST, show
from gridward.envs.fleet.scenario import select_outcome

FAULTY_CHANCE = 0.35  # that a batch is faulty
# These are the chances that the youngest and the oldest line are worn.
_WORN_IF_NORMAL = (0.05, 0.35)
_WORN_IF_FAULTY = (0.7, 0.95)
_HARDENED_SHARE = 0.1  # of the lines, before the programme


@jit(nogil=True, error_model="numpy")
def begin_episodes(
    queue: Queue, rows: np.ndarray, keys: np.ndarray, is_new: bool, numbers: tuple, arrays: tuple
) -> None:
    """Start each of `rows`, which is a piece of work. Unless `is_new`, its observation is kept."""
    model = Model(*numbers)
    state = State(*arrays)
    piece = take_next(queue)
    while piece < len(rows):
        row = rows[piece]
        compiled_random.start(state.streams[row], keys[row])
        if is_new:
            _draw_loads(model, state.streams[row], state.buses[row])
            _draw_lines(state.streams[row], state.assets[row], state.batches[row])
            _open_first_round(model, state.streams[row], state.status[row])
        _draw_wear(state.streams[row], state.assets[row], state.batches[row], state.is_worn[row])
        _rate_lines(model, state, row)
        show(model, state, row)
        piece = take_next(queue)


@jit(error_model="numpy")
def _draw_loads(model: Model, stream: np.record, buses: np.ndarray) -> None:
    """Give each bus its usual load times a lognormal factor, and keep the usual total."""
    load_mw = model.usual_load_mw.copy()
    for bus in range(len(buses)):
        load_mw[bus] *= math.exp(model.load_spread * compiled_random.standard_normal(stream))
    scale = model.usual_load_mw.sum() / load_mw.sum()
    for bus in range(len(buses)):
        buses[bus].load_mw = scale * load_mw[bus]


@jit(error_model="numpy")
def _draw_lines(stream: np.record, assets: np.ndarray, batches: np.ndarray) -> None:
    """Give each line an age and a batch, from which the first belief follows, and harden some."""
    for line in assets:
        age = compiled_random.random(stream)
        line.hardened = 0.0
        line.worn_if_normal = _WORN_IF_NORMAL[0] + age * (_WORN_IF_NORMAL[1] - _WORN_IF_NORMAL[0])
        line.worn_if_faulty = _WORN_IF_FAULTY[0] + age * (_WORN_IF_FAULTY[1] - _WORN_IF_FAULTY[0])
    places = np.arange(len(assets))
    compiled_random.shuffle(stream, places)
    for asset, line in enumerate(assets):
        line.batch = compiled_random.integers(stream, len(batches))
        if places[asset] < int(_HARDENED_SHARE * len(assets)):
            line.hardened = 1.0
            line.worn_if_normal = 0.0
            line.worn_if_faulty = 0.0
    for batch in batches:
        batch.faulty_chance = FAULTY_CHANCE


@jit(error_model="numpy")
def _open_first_round(model: Model, stream: np.record, status: np.record) -> None:
    status.rounds_left = len(model.discounts)
    status.budget_left = model.grant
    status.known_phase = select_outcome(model.first_phase, compiled_random.random(stream))
    status.forecast = NO_FORECAST


@jit(error_model="numpy")
def _draw_wear(
    stream: np.record, assets: np.ndarray, batches: np.ndarray, is_worn: np.ndarray
) -> None:
    """Draw the wear from the belief that the observation holds."""
    is_faulty = np.empty(len(batches), np.bool_)
    for index, batch in enumerate(batches):
        is_faulty[index] = compiled_random.random(stream) < batch.faulty_chance
    for asset, line in enumerate(assets):
        chance = line.worn_if_faulty if is_faulty[int(line.batch)] else line.worn_if_normal
        is_worn[asset] = compiled_random.random(stream) < chance


@jit(error_model="numpy")
def _rate_lines(model: Model, state: State, row: int) -> None:
    """Work out the flows and the ratings from the loads as the observation rounds them."""
    for bus in range(len(model.usual_load_mw)):
        state.load_mw[row, bus] = state.buses[row, bus].load_mw
    flow_mw, rating_mw = flows_and_ratings(model, state.load_mw[row])
    state.rating_mw[row] = rating_mw
    for asset, branch in enumerate(model.branches):
        state.assets[row, asset].flow_mw = flow_mw[branch]
        state.assets[row, asset].rating_mw = rating_mw[branch]
