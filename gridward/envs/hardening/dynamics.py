"""How a transformer wears, meets hurricanes and is worked on (Arab, 2015, Eqs. 6.14 to 6.22).

A step is one decision. Every action ends the month, except an inspection.

The hidden state is a *level*. Levels 0, 1 and 2 are ever more worn, and are observed as `level_1`
to `level_3`. Above them come FAILED and then STORM_DAMAGED. The agent's belief about the level can
take only so many values, so they are listed beforehand as the *nodes* of a graph, in which a month
without failure leads from a node to its successor.

*Phase* here is the ENSO phase of the year, which sets its rate of hurricanes. A new one is drawn
each January and is hidden. A forecast of it comes in FORECAST_MONTH, and `known_phase` catches up
with it in REVEAL_MONTH.

`nonnegative(x)` returns x unchanged, in a form that is faster as an index.

The compiled code often multiplies by a flag where an `if` would be plainer. Random actions and
storms make such branches unpredictable, and so slow.
"""

import numpy as np

from gridward.compiled import jit, kernel, nonnegative
from gridward.envs.dynamics import Dynamics
from gridward.envs.hardening.problem import (
    ACTION_COUNT,
    HARDEN,
    INSPECT,
    MAINTAIN,
    NOTHING,
    REPAIR,
    RESTORE,
    HardeningProblem,
)
from gridward.envs.hardening.scenario import draw_month, draw_start, draw_year
from gridward.envs.hardening.state import EPISODE, FAILED, MONTH_LOG, STORM_DAMAGED, Batch
from gridward.envs.hardening.tables import FEW_STORMS, Tables, tabulate
from gridward.envs.philox import pick
from gridward.hazards.outlook import FORECAST_MONTH, REVEAL_MONTH

Arrays = tuple[np.ndarray, ...]


class HardeningDynamics(Dynamics[HardeningProblem]):
    """A batch of hardening episodes.

    Args:
        problem: The parameters that all episodes share.
        size: The number of episodes.

    Attributes:
        episodes: Each row's state, as an `EPISODE` record.
        history: A `MONTH_LOG` record for each month and row, which holds the month's opening
            belief, its actions and its weather.
    """

    def __init__(self, problem: HardeningProblem, size: int) -> None:
        super().__init__(problem, size)
        self.episodes = np.zeros(size, EPISODE)
        self.history = np.zeros((problem.months + 1, size), MONTH_LOG)
        batch = Batch(
            episodes=self.episodes,
            history=self.history,
            keys=self.keys,
            seen=self.seen["asset"],
            mask=self.mask,
            fallback=self.fallback,
            cost=self.cost,
            bad_luck=self.bad_luck,
            done=self.done,
        )
        # numba takes over a microsecond longer to accept these two as NamedTuples, and a whole
        # step takes about three. So they go in as plain tuples, and are named again inside.
        self._table_arrays = tuple(tabulate(problem))
        self._batch_arrays = tuple(batch)

    def begin(self, rows: np.ndarray) -> None:
        """Start an episode in each of `rows`."""
        _begin(rows, self._table_arrays, self._batch_arrays)

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        """Play `actions[row]`, which its mask allows, in each of `rows`."""
        _advance(rows, actions, self._table_arrays, self._batch_arrays)

    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Return how often each kind of work was done in each of `rows`."""
        counts = _action_counts(rows, self.episodes)
        return {
            "inspections": counts[INSPECT],
            "preventive_actions": counts[MAINTAIN],
            "repairs": counts[REPAIR],
            "restorations": counts[RESTORE],
            "hardenings": counts[HARDEN],
        }


@jit()
def _action_counts(rows: np.ndarray, episodes: np.ndarray) -> np.ndarray:
    counts = np.empty((ACTION_COUNT, len(rows)), np.int64)
    for i, row in enumerate(rows):
        counts[:, i] = episodes[row].action_counts
    return counts


@kernel
def _begin(rows: np.ndarray, table_arrays: Arrays, batch_arrays: Arrays) -> None:
    tables = Tables(*table_arrays)
    batch = Batch(*batch_arrays)
    model = tables.model[0]
    for row in rows:
        episode = batch.episodes[row]
        episode.month = 0
        episode.timer = 0
        episode.inspected = 0
        episode.storms = 0
        episode.action_counts[:] = 0
        episode.node = model.initial_node
        episode.known_phase, episode.level = draw_start(batch.keys, row, model)
        episode.phase, episode.forecast = draw_year(batch.keys, row, model, 0, episode.known_phase)
        _log_opening(episode, batch.history[0, row])
        _observe(row, tables, batch)


@kernel
def _advance(
    rows: np.ndarray, actions: np.ndarray, table_arrays: Arrays, batch_arrays: Arrays
) -> None:
    tables = Tables(*table_arrays)
    batch = Batch(*batch_arrays)
    price = tables.model[0].price
    for any_row in rows:
        row = nonnegative(any_row)
        action = nonnegative(actions[row, 0])
        episode = batch.episodes[row]
        month = nonnegative(episode.month)
        level = nonnegative(episode.level)
        paid = tables.months[month].discount * price[action, level]
        batch.cost[row] += paid
        episode.action_counts[action] += 1
        if action == INSPECT:
            episode.inspected = 1
            episode.node = level  # The first belief nodes are certainty of each level.
            batch.history[month, row].inspected = 1
            batch.bad_luck[row] = 0.0
        else:
            _end_month(row, action, paid, tables, batch)
        _observe(row, tables, batch)


@jit(inline="always")
def _end_month(row: int, action: int, paid: float, tables: Tables, batch: Batch) -> None:
    """Apply `action`, for which `paid` has been charged, and then let the month pass."""
    model = tables.model[0]
    episode = batch.episodes[row]
    month = nonnegative(episode.month)
    phase = nonnegative(episode.phase)
    opening_level = nonnegative(episode.level)
    next_month = tables.months[month + 1]

    # Maintenance, repair and restoration leave the transformer as new: level 0 and node 0.
    keeps_wear = (action == NOTHING) | (action == HARDEN)
    level = opening_level * keeps_wear
    node = nonnegative(episode.node) * keeps_wear
    timer = max(episode.timer, (action == HARDEN) * model.hardening_months)
    hardened = int(timer > 0)

    # Shaping replaces each realised renewal cost by its expectation, to reduce variance. A renewal
    # here is a repair or a restoration, and is paid in the month after the failure. A shaped env
    # charges the step's cost minus `bad_luck`. That takes out any renewal that has just been paid,
    # and puts in the expected one of next month.
    renewal_paid = paid * (opening_level >= FAILED)
    damage_chance = tables.months[month].damage_chance[phase, hardened]
    failure_chance = (1 - damage_chance) * model.wear[level, FAILED]
    expected_renewal = (
        damage_chance * model.price[RESTORE, STORM_DAMAGED]
        + failure_chance * model.price[REPAIR, FAILED]
    )
    batch.bad_luck[row] = renewal_paid - next_month.discount * expected_renewal

    storm_draw, damage_draw, wear_draw = draw_month(batch.keys, row, month)
    storms = _count_storms(tables.storm_cdf, month, phase, storm_draw)
    damaged = damage_draw >= model.survival[hardened, nonnegative(storms)]
    worn_level = pick(model.wear, level, wear_draw)
    episode.level = max(worn_level, damaged * STORM_DAMAGED)  # Storm damage overrides wear.
    episode.node = tables.nodes[node].successor
    episode.month = month + 1
    episode.timer = timer - hardened
    episode.inspected = 0
    log = batch.history[month, row]
    log.action = action
    log.storms = storms

    episode.storms += storms
    if next_month.of_year == REVEAL_MONTH:
        episode.known_phase = phase
    if next_month.of_year == 0:
        episode.storms = 0
        if model.has_phases:
            episode.phase, episode.forecast = draw_year(batch.keys, row, model, month + 1, phase)
    batch.done[row] = month + 1 == len(tables.months) - 1
    _log_opening(episode, batch.history[month + 1, row])


@jit(inline="always")
def _count_storms(storm_cdf: np.ndarray, month: int, phase: int, draw: float) -> int:
    """Turn a uniform draw into the month's number of storms, by inverting their distribution."""
    storms = 0
    # Nearly every month has fewer than FEW_STORMS, which this first loop counts without a branch.
    for count in range(FEW_STORMS):
        storms += draw >= storm_cdf[month, phase, count]
    if storms == FEW_STORMS:
        while draw >= storm_cdf[month, phase, storms]:
            storms += 1
    return storms


@jit(inline="always")
def _log_opening(episode: np.record, log: np.record) -> None:
    """Record the state in which a month opens."""
    # A broken transformer has no belief node, so its level is logged instead, negated.
    log.node = episode.node if episode.level < FAILED else -episode.level
    log.inspected = 0
    log.phase = episode.phase


@jit(inline="always")
def _observe(row: int, tables: Tables, batch: Batch) -> None:
    """Write a row's observation, mask and fallback action."""
    # Everything is read before anything is written. The compiler cannot rule out that the arrays
    # overlap, so after each write it would read the state from memory again.
    model = tables.model[0]
    episode = batch.episodes[row]
    month = nonnegative(episode.month)
    node = nonnegative(episode.node)
    storms = nonnegative(episode.storms)
    known_phase = nonnegative(episode.known_phase)
    forecast = nonnegative(episode.forecast)
    timer = episode.timer
    inspected = episode.inspected
    working = episode.level < FAILED
    failed = episode.level == FAILED
    storm_damaged = episode.level == STORM_DAMAGED
    chance = tables.nodes[node].chance
    belief = (chance[0] * working, chance[1] * working, chance[2] * working)

    month_of_year = tables.months[month].of_year
    forecast_issued = model.has_phases & (month_of_year >= FORECAST_MONTH)
    # The hidden forecast does not leak here: until it is issued, the table is the same for all.
    tabulated_storms = nonnegative(min(storms, tables.season_factor.shape[3] - 1))
    season_factor = tables.season_factor[month, known_phase, forecast, tabulated_storms]
    storm_rate = tables.months[month].storm_rate * season_factor
    shown_storms = min(storms, model.max_storm_count)

    working_uninspected = working & (1 - inspected)
    may_inspect = working_uninspected & model.inspections
    may_harden = working_uninspected & (model.hardening_months > 0)

    seen = batch.seen[row]
    seen.level_1, seen.level_2, seen.level_3 = belief
    seen.failed = failed
    seen.storm_damaged = storm_damaged
    seen.inspected = inspected
    seen.belief_node = node * working
    seen.hardened = timer > 0
    seen.hardened_months = timer
    seen.month = month_of_year + 1
    seen.months_left = len(tables.months) - 1 - month
    seen.known_phase = known_phase
    seen.forecast = forecast if forecast_issued else -1
    seen.storms = shown_storms
    seen.season = season_factor
    seen.storm_rate = storm_rate

    batch.mask[row, NOTHING] = working
    batch.mask[row, INSPECT] = may_inspect
    batch.mask[row, MAINTAIN] = inspected
    batch.mask[row, REPAIR] = failed
    batch.mask[row, RESTORE] = storm_damaged
    batch.mask[row, HARDEN] = may_harden
    batch.fallback[row, 0] = REPAIR * failed + RESTORE * storm_damaged  # Otherwise it is NOTHING.
