"""A step is one decision. Every action ends the month, except an inspection (Eqs. 6.14 to 6.22)."""

import numpy as np
from numba import njit

from gridward.compiled import kernel
from gridward.envs.dynamics import Dynamics
from gridward.envs.hardening.problem import (
    HARDEN,
    INSPECT,
    MAINTAIN,
    NOTHING,
    REPAIR,
    RESTORE,
    HardeningProblem,
)
from gridward.envs.hardening.scenario import enso_table, monthly_luck, start_luck, yearly_luck
from gridward.envs.philox import pick
from gridward.hazards.outlook import FORECAST_MONTH, REVEAL_MONTH, storm_chances

FAILED, STORM_DAMAGED = 3, 4  # after the three working levels

EPISODE = np.dtype(
    [
        *((name, np.int32) for name in ("month", "level", "node", "timer", "inspected")),
        *((name, np.int32) for name in ("known_phase", "phase", "forecast", "storms")),
        ("taken", np.int32, 6),  # how often, for each action
    ]
)
RECORD = np.dtype(
    [("node", np.int16), *((name, np.int8) for name in ("inspected", "action", "storms", "phase"))]
)
MONTH = np.dtype(
    [("of_year", np.int64), ("discount", float), ("rate", float), ("mean_damage", float, (3, 2))]
)
NODE = np.dtype([("chance", float, 3), ("successor", np.int64)])
MODEL = np.dtype(
    [
        ("price", float, (6, 5)),  # of each action at each level
        ("wear", float, (4, 4)),
        ("enso", float, (7, 3)),
        ("initial_belief", float, (1, 3)),
        ("survival", float, (2, 128)),  # of so many storms, as built and hardened
        *((name, np.int64) for name in ("initial_node", "hardening_months", "inspections")),
        *((name, np.int64) for name in ("has_phases", "most_storms")),
    ]
)


class HardeningDynamics(Dynamics[HardeningProblem]):
    """`history[month, row]` holds each month's opening belief, its actions and its weather."""

    def __init__(self, problem: HardeningProblem, size: int) -> None:
        super().__init__(problem, size)
        self.episodes = np.zeros(size, EPISODE)
        self.history = np.zeros((problem.months + 1, size), RECORD)
        self._arguments = (
            *_tabulate(problem),
            *(self.keys, self.episodes, self.history, self.seen["asset"], self.mask, self.fallback),
        )
        self._outcome = (self.cost, self.bad_luck, self.done)

    def begin(self, rows: np.ndarray) -> None:
        _begin(rows, *self._arguments)

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        _advance(rows, actions, *self._arguments, *self._outcome)

    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        names = ("inspections", "preventive_actions", "repairs", "restorations", "hardenings")
        return dict(zip(names, self.episodes["taken"][rows].T[1:].astype(np.int64), strict=True))


def _tabulate(problem: HardeningProblem) -> tuple[np.ndarray, ...]:
    """The problem as few arrays, since each argument slows a call into compiled code."""
    model = np.zeros(1, MODEL)
    price = model["price"][0]
    price[INSPECT], price[MAINTAIN, :FAILED] = problem.inspection_cost, problem.maintenance_cost
    price[REPAIR], price[RESTORE] = problem.corrective_cost, problem.restoration_cost
    price[HARDEN] = problem.hardening_cost
    model["wear"], model["enso"] = problem.wear, enso_table(problem)
    model["initial_belief"], model["initial_node"] = problem.initial_belief, problem.beliefs.initial
    model["survival"] = problem.survival[:, None] ** np.arange(128)
    model["hardening_months"] = problem.timer_months
    model["inspections"], model["has_phases"] = problem.inspections, problem.climate == "enso"
    model["most_storms"] = problem.observation_tables()["asset"].columns["storms"].high

    weather, count = problem.weather, problem.months + 1
    rates = weather.rates(count)
    months = np.zeros(count, MONTH)
    months["discount"][:-1] = problem.discount ** np.arange(problem.months)
    months["of_year"] = np.arange(count) % 12
    months["rate"] = np.resize(weather.monthly_rates, count)
    months["mean_damage"] = -np.expm1(rates[:, :, None] * (problem.survival - 1))

    nodes = np.zeros(len(problem.beliefs.chance), NODE)
    nodes["chance"], nodes["successor"] = problem.beliefs.chance, problem.beliefs.successor

    seasons = [problem.outlook.belief(month) @ weather.phase_factor for month in range(count)]
    widest = max(season.shape[2] for season in seasons)
    season = np.empty((count, rates.shape[1], rates.shape[1], widest), dtype=np.float32)
    for month, known in enumerate(seasons):
        season[month] = known[:, :, np.minimum(np.arange(widest), known.shape[2] - 1)]
    return model, months, nodes, storm_chances(rates).cumsum(axis=2), season


@kernel
def _begin(
    rows: np.ndarray,
    models: np.ndarray,
    months: np.ndarray,
    nodes: np.ndarray,
    storm_cdf: np.ndarray,
    season: np.ndarray,
    keys: np.ndarray,
    episodes: np.ndarray,
    history: np.ndarray,
    seen: np.ndarray,
    mask: np.ndarray,
    fallback: np.ndarray,
) -> None:
    model = models[0]
    for row in rows:
        episode = episodes[row]
        episode.month = episode.timer = episode.inspected = episode.storms = 0
        episode.taken[:], episode.node = 0, model.initial_node
        episode.known_phase, draw = start_luck(keys, row, model.enso)
        episode.level = pick(model.initial_belief, 0, draw)
        episode.phase, episode.forecast = yearly_luck(keys, row, 0, model.enso, episode.known_phase)
        _open_month(episode, history[0, row])
        _show(row, episode, model, months, nodes, season, seen, mask, fallback)


@kernel
def _advance(
    rows: np.ndarray,
    actions: np.ndarray,
    models: np.ndarray,
    months: np.ndarray,
    nodes: np.ndarray,
    storm_cdf: np.ndarray,
    season: np.ndarray,
    keys: np.ndarray,
    episodes: np.ndarray,
    history: np.ndarray,
    seen: np.ndarray,
    mask: np.ndarray,
    fallback: np.ndarray,
    cost: np.ndarray,
    bad_luck: np.ndarray,
    done: np.ndarray,
) -> None:
    model = models[0]
    price, wear, enso, survival = model.price, model.wear, model.enso, model.survival
    for row in rows:
        episode, action = episodes[row], actions[row, 0]
        month, record = episode.month, history[episode.month, row]
        paid = months[month].discount * price[action, episode.level]
        cost[row] += paid
        bad_luck[row] = paid * (episode.level >= FAILED)
        episode.taken[action] += 1
        if action == INSPECT:
            episode.inspected = record.inspected = 1
            episode.node = episode.level
            _show(row, episode, model, months, nodes, season, seen, mask, fallback)
            continue
        # Products stand in for branches here, which random actions would make slow.
        kept = (action == NOTHING) | (action == HARDEN)
        episode.level, episode.node = episode.level * kept, episode.node * kept
        episode.timer = max(episode.timer, (action == HARDEN) * model.hardening_months)

        hardened = min(episode.timer, 1)
        damage = months[month].mean_damage[episode.phase, hardened]
        risk = (
            damage * price[RESTORE, 0]
            + (1 - damage) * wear[episode.level, FAILED] * price[REPAIR, 0]
        )
        bad_luck[row] -= months[month + 1].discount * risk

        storm_draw, damage_draw, wear_draw = monthly_luck(keys, row, month)
        storms = 0
        for count in range(storm_cdf.shape[2] - 1):
            storms += storm_draw >= storm_cdf[month, episode.phase, count]
        damaged = damage_draw >= survival[hardened, storms]
        episode.level = max(pick(wear, episode.level, wear_draw), damaged * STORM_DAMAGED)
        episode.node = nodes[episode.node].successor
        episode.timer, episode.inspected = episode.timer - hardened, 0
        record.action, record.storms = action, storms

        month = episode.month = month + 1
        episode.storms += storms
        revealed = months[month].of_year == REVEAL_MONTH
        episode.known_phase += revealed * (episode.phase - episode.known_phase)
        if months[month].of_year == 0:
            episode.phase, episode.forecast = yearly_luck(keys, row, month, enso, episode.phase)
            episode.storms = 0
        done[row] = month == len(months) - 1
        _open_month(episode, history[month, row])
        _show(row, episode, model, months, nodes, season, seen, mask, fallback)


@njit(cache=True, inline="always")
def _open_month(episode: np.record, record: np.record) -> None:
    record.node = episode.node if episode.level < FAILED else -episode.level
    record.inspected, record.phase = 0, episode.phase


@njit(cache=True, inline="always")
def _show(
    row: int,
    episode: np.record,
    model: np.record,
    months: np.ndarray,
    nodes: np.ndarray,
    season: np.ndarray,
    seen: np.ndarray,
    mask: np.ndarray,
    fallback: np.ndarray,
) -> None:
    asset, level, month = seen[row], episode.level, episode.month
    working = level < FAILED
    chance = nodes[episode.node].chance
    asset.level_1, asset.level_2, asset.level_3 = (
        chance[0] * working,
        chance[1] * working,
        chance[2] * working,
    )
    asset.failed, asset.storm_damaged = level == FAILED, level == STORM_DAMAGED
    asset.inspected, asset.belief_node = episode.inspected, episode.node * working
    asset.hardened, asset.hardened_months = episode.timer > 0, episode.timer
    asset.month, asset.months_left = months[month].of_year + 1, len(months) - 1 - month
    issued = model.has_phases & (months[month].of_year >= FORECAST_MONTH)
    asset.known_phase, asset.forecast = episode.known_phase, issued * (episode.forecast + 1) - 1
    asset.storms = min(episode.storms, model.most_storms)
    # Before its month, the table is the same for every forecast.
    asset.season = season[
        month, episode.known_phase, episode.forecast, min(episode.storms, season.shape[3] - 1)
    ]
    asset.storm_rate = months[month].rate * asset.season

    free = working & (1 - episode.inspected)
    mask[row, NOTHING], mask[row, MAINTAIN] = working, episode.inspected
    mask[row, INSPECT], mask[row, HARDEN] = (
        free & model.inspections,
        free & (model.hardening_months > 0),
    )
    mask[row, REPAIR], mask[row, RESTORE] = level == FAILED, level == STORM_DAMAGED
    fallback[row, 0] = REPAIR * (level == FAILED) + RESTORE * (level == STORM_DAMAGED)
