"""A hardening problem as lookup tables, which is the form that the compiled dynamics read."""

from typing import NamedTuple

import numpy as np

from gridward.compiled import record_dtype
from gridward.envs.hardening.problem import (
    ACTION_COUNT,
    HARDEN,
    INSPECT,
    MAINTAIN,
    REPAIR,
    RESTORE,
    HardeningProblem,
)
from gridward.envs.hardening.state import FAILED, STORM_DAMAGED
from gridward.hazards.outlook import storm_count_chances
from gridward.hazards.wear import LEVELS

FEW_STORMS = 5  # A month rarely has this many, so the dynamics count up to it without branching.
_STORM_COUNTS = 128  # more than a month can have at the highest rate allowed
_PHASES = 3  # A climate without ENSO has one phase, and leaves the others' chances at zero.
_ABOVE_ANY_DRAW = 2.0

# The constants of a problem. A single distribution is a table of one row, as `pick` needs.
MODEL = record_dtype(
    [
        ("price", float, (ACTION_COUNT, STORM_DAMAGED + 1)),  # $, by action and level
        ("wear", float, (LEVELS + 1, LEVELS + 1)),  # monthly chance, by level and next level
        ("phase_transition", float, (_PHASES, _PHASES)),  # chance, by phase and next year's
        ("long_run_phase", float, (1, _PHASES)),  # the share of years in each phase
        ("forecast_chance", float, (_PHASES, _PHASES)),  # by true phase and forecast
        ("initial_belief", float, (1, LEVELS)),  # the chance of starting at each level
        ("survival", float, (2, _STORM_COUNTS)),  # chance, by hardened and number of storms
        ("initial_node", np.int64),  # the index of the initial belief
        ("hardening_months", np.int64),  # what a hardening sets the timer to
        ("inspections", np.int64),  # 1 if inspection is allowed
        ("has_phases", np.int64),  # 1 in the `enso` climate
        ("max_storm_count", np.int64),  # the upper bound of the `storms` column
    ]
)
MONTH = record_dtype(
    [
        ("of_year", np.int64),  # 0 in January
        ("discount", float),  # the factor on this month's costs, and 0 after the last month
        ("storm_rate", float),  # mean hurricanes, before the phase's factor
        ("damage_chance", float, (_PHASES, 2)),  # of storm damage, by phase and hardened
    ]
)
BELIEF_NODE = record_dtype(
    [
        ("chance", float, LEVELS),  # of each level of wear
        ("successor", np.int64),  # the node after one more month without a failure
    ]
)


class Tables(NamedTuple):
    """All that the dynamics need of a problem. Tables by month also cover the final observation."""

    model: np.ndarray  # a single MODEL
    months: np.ndarray  # a MONTH for each month
    nodes: np.ndarray  # a BELIEF_NODE for each belief
    storm_cdf: np.ndarray  # the chance of at most n storms, by month, phase and n
    season_factor: np.ndarray  # the `season` column, by month, known phase, forecast and storms


def tabulate(problem: HardeningProblem) -> Tables:
    """Pack a problem into few arrays, since each array slows a call into compiled code."""
    month_count = problem.months + 1
    nodes = np.zeros(len(problem.beliefs.chance), BELIEF_NODE)
    nodes["chance"] = problem.beliefs.chance
    nodes["successor"] = problem.beliefs.successor
    return Tables(
        model=_model(problem),
        months=_months(problem, month_count),
        nodes=nodes,
        storm_cdf=_storm_cdf(problem, month_count),
        season_factor=_season_factor(problem, month_count),
    )


def _model(problem: HardeningProblem) -> np.ndarray:
    model = np.zeros(1, MODEL)
    price = model["price"][0]
    price[INSPECT] = problem.inspection_cost
    price[MAINTAIN, :FAILED] = problem.maintenance_cost
    price[REPAIR] = problem.renewal_costs.repair
    price[RESTORE] = problem.renewal_costs.restoration
    price[HARDEN] = problem.hardening_cost

    weather = problem.weather
    phases = len(weather.phase_factor)
    model["phase_transition"][0, :phases, :phases] = weather.transition
    model["long_run_phase"][0, 0, :phases] = weather.long_run
    model["forecast_chance"][0, :phases, :phases] = weather.forecast_chance
    model["has_phases"] = problem.climate == "enso"

    model["wear"] = problem.wear
    model["initial_belief"] = problem.initial_belief
    model["initial_node"] = problem.beliefs.initial
    model["survival"] = problem.survival[:, None] ** np.arange(_STORM_COUNTS)
    model["hardening_months"] = problem.timer_months
    model["inspections"] = problem.inspections
    model["max_storm_count"] = problem.observation_tables()["asset"].columns["storms"].high
    return model


def _months(problem: HardeningProblem, month_count: int) -> np.ndarray:
    months = np.zeros(month_count, MONTH)
    months["discount"][:-1] = problem.discount ** np.arange(problem.months)
    months["of_year"] = np.arange(month_count) % 12
    months["storm_rate"] = np.resize(problem.weather.monthly_rates, month_count)
    # Damaging storms are a thinned Poisson process, and this is the chance of at least one.
    rates = problem.weather.rates(month_count)
    months["damage_chance"] = -np.expm1(rates[:, :, None] * (problem.survival - 1))
    return months


def _storm_cdf(problem: HardeningProblem, month_count: int) -> np.ndarray:
    # The largest count takes whatever probability is left, so its entry is replaced by padding
    # that no draw reaches. The padding also makes the first FEW_STORMS entries safe to read.
    cdf = storm_count_chances(problem.weather.rates(month_count)).cumsum(axis=2)[..., :-1]
    return np.pad(cdf, ((0, 0), (0, 0), (0, FEW_STORMS)), constant_values=_ABOVE_ANY_DRAW)


def _season_factor(problem: HardeningProblem, month_count: int) -> np.ndarray:
    """The expected factor of this year's phase on the storm rate, in each state of the outlook."""
    phase_factor = problem.weather.phase_factor
    by_month = [problem.outlook.belief(month) @ phase_factor for month in range(month_count)]
    storm_counts = max(factors.shape[2] for factors in by_month)
    phases = len(phase_factor)
    table = np.empty((month_count, phases, phases, storm_counts), dtype=np.float32)
    for month, factors in enumerate(by_month):
        # A month that tells fewer storm counts apart repeats its last. One in which the forecast
        # does not matter is broadcast over all forecasts.
        counts = np.minimum(np.arange(storm_counts), factors.shape[2] - 1)
        table[month] = factors[:, :, counts]
    return table
