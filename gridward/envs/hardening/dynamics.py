"""A step is one decision. Every action ends the month, except an inspection (Eqs. 6.14 to 6.22)."""

import numpy as np

from gridward.compiled import jit, kernel, nonnegative, record_dtype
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
_FEW_STORMS = 5  # more in a month are rare

EPISODE = record_dtype(
    [
        *((name, np.int32) for name in ("month", "level", "node", "timer", "inspected")),
        *((name, np.int32) for name in ("known_phase", "phase", "forecast", "storms")),
        ("taken", np.int32, 6),  # how often, for each action
    ]
)
RECORD = record_dtype(
    [("node", np.int16), *((name, np.int8) for name in ("inspected", "action", "storms", "phase"))]
)
MONTH = record_dtype(
    [("of_year", np.int64), ("discount", float), ("rate", float), ("mean_damage", float, (3, 2))]
)
NODE = record_dtype([("chance", float, 3), ("successor", np.int64)])
MODEL = record_dtype(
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
        return dict(zip(names, _taken(rows, self.episodes), strict=True))


@jit()
def _taken(rows: np.ndarray, episodes: np.ndarray) -> np.ndarray:
    counts = np.empty((HARDEN, len(rows)), np.int64)
    for k, row in enumerate(rows):
        counts[:, k] = episodes[row].taken[1:]
    return counts


def _tabulate(problem: HardeningProblem) -> tuple[np.ndarray, ...]:
    """The problem as few arrays, since each argument slows a call into compiled code."""
    model = np.zeros(1, MODEL)
    price = model["price"][0]
    price[INSPECT], price[MAINTAIN, :FAILED] = problem.inspection_cost, problem.maintenance_cost
    price[REPAIR], price[RESTORE] = problem.renewal_costs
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
    below = storm_chances(rates).cumsum(axis=2)[..., :-1]  # the last count takes what is left
    storm_cdf = np.pad(below, ((0, 0), (0, 0), (0, _FEW_STORMS)), constant_values=2.0)
    return model, months, nodes, storm_cdf, season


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
    for each in rows:
        row = nonnegative(each)
        episode, action = episodes[row], nonnegative(actions[row, 0])
        month, level, phase = (
            nonnegative(episode.month),
            nonnegative(episode.level),
            nonnegative(episode.phase),
        )
        record, now, ahead = history[month, row], months[month], months[month + 1]
        paid = now.discount * price[action, level]
        cost[row] += paid
        episode.taken[action] += 1
        if action == INSPECT:
            episode.inspected = record.inspected = 1
            episode.node, bad_luck[row] = level, 0.0
            _show(row, episode, model, months, nodes, season, seen, mask, fallback)
            continue
        # Products stand in for branches here, which random actions would make slow.
        struck, kept = paid * (level >= FAILED), (action == NOTHING) | (action == HARDEN)
        level, node = level * kept, nonnegative(episode.node) * kept
        timer = max(episode.timer, (action == HARDEN) * model.hardening_months)
        hardened = int(timer > 0)
        damage = now.mean_damage[phase, hardened]
        risk = damage * price[RESTORE, 0] + (1 - damage) * wear[level, FAILED] * price[REPAIR, 0]
        bad_luck[row] = struck - ahead.discount * risk

        storm_draw, damage_draw, wear_draw = monthly_luck(keys, row, month)
        storms = 0
        for count in range(_FEW_STORMS):
            storms += storm_draw >= storm_cdf[month, phase, count]
        if storms == _FEW_STORMS:
            while storm_draw >= storm_cdf[month, phase, storms]:
                storms += 1
        damaged, worn = damage_draw >= survival[hardened, nonnegative(storms)], 0
        for after in range(FAILED):
            wear_draw -= wear[level, after]
            worn += wear_draw >= 0
        episode.level, episode.node = max(worn, damaged * STORM_DAMAGED), nodes[node].successor
        episode.month, episode.timer, episode.inspected = month + 1, timer - hardened, 0
        record.action, record.storms = action, storms

        episode.storms += storms
        episode.known_phase += (ahead.of_year == REVEAL_MONTH) * (phase - episode.known_phase)
        if ahead.of_year == 0:
            episode.storms = 0
            if model.has_phases:
                episode.phase, episode.forecast = yearly_luck(keys, row, month + 1, enso, phase)
        done[row] = month + 2 == len(months)
        _open_month(episode, history[month + 1, row])
        _show(row, episode, model, months, nodes, season, seen, mask, fallback)


@jit(inline="always")
def _open_month(episode: np.record, record: np.record) -> None:
    record.node = episode.node if episode.level < FAILED else -episode.level
    record.inspected, record.phase = 0, episode.phase


@jit(inline="always")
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
    # Everything is read before anything is written, or each write would force a reading again.
    level, month, node = episode.level, nonnegative(episode.month), nonnegative(episode.node)
    timer, inspected, storms = episode.timer, episode.inspected, nonnegative(episode.storms)
    known, forecast = nonnegative(episode.known_phase), nonnegative(episode.forecast)
    working, of_year, chance = level < FAILED, months[month].of_year, nodes[node].chance
    beliefs = chance[0] * working, chance[1] * working, chance[2] * working
    issued = model.has_phases & (of_year >= FORECAST_MONTH)
    # Before its month, the table is the same for every forecast.
    factor = season[month, known, forecast, nonnegative(min(storms, season.shape[3] - 1))]
    rate, storms = months[month].rate * factor, min(storms, model.most_storms)
    free = working & (1 - inspected)
    may_inspect, may_harden = free & model.inspections, free & (model.hardening_months > 0)

    asset = seen[row]
    asset.level_1, asset.level_2, asset.level_3 = beliefs
    asset.failed, asset.storm_damaged = level == FAILED, level == STORM_DAMAGED
    asset.inspected, asset.belief_node = inspected, node * working
    asset.hardened, asset.hardened_months = timer > 0, timer
    asset.month, asset.months_left = of_year + 1, len(months) - 1 - month
    asset.known_phase, asset.forecast = known, issued * (forecast + 1) - 1
    asset.storms, asset.season, asset.storm_rate = storms, factor, rate

    mask[row, NOTHING], mask[row, MAINTAIN] = working, inspected
    mask[row, INSPECT], mask[row, HARDEN] = may_inspect, may_harden
    mask[row, REPAIR], mask[row, RESTORE] = level == FAILED, level == STORM_DAMAGED
    fallback[row, 0] = REPAIR * (level == FAILED) + RESTORE * (level == STORM_DAMAGED)
