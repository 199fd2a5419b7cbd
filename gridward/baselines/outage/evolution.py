"""The paper's estimation of distribution algorithm (EDA), and the searches that it is compared to.

Each search is a generator. It yields a population, with a row of flags per member, and is sent each
member's cost, where lower is better. Its `start` is the probability of each flag in the first
population. `run_search` drives it on the paper's cost, the squared residual (Eq. 18), and
`run_sparse_search` adds a penalty for each flag. All searches get the same budget.
"""

from collections.abc import Callable, Generator
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np

from gridward.baselines.outage.evidence import Evidence

Search = Generator[np.ndarray, np.ndarray, None]
Shape = tuple[int, int]  # the number of members, and the number of lines

UNIFORM_START = 0.5  # Algorithm 1, line 10

# The EDA's constants are those of Algorithm 1, lines 3 and 4.
SELECTED_SHARE = 0.4  # of the population, from which the next probabilities are estimated
HIGH_THRESHOLD = 0.85  # P_ht
LOW_THRESHOLD = 0.15  # P_lt
HIGH_PROBABILITY = 0.75  # P_h, which replaces a probability at or over the high threshold
LOW_PROBABILITY = 0.25  # P_l, which replaces a probability at or under the low threshold
PATIENCE = 5  # N_th, the generations without improvement that pass before that is done

# The paper gives no constants for its rivals. These are the textbook ones.
CROSSOVER_PROBABILITY = 0.9  # of the genetic algorithm
ACCELERATION = 2.0  # of a particle towards its own best position, and towards the swarm's
VELOCITY_LIMIT = 4.0  # of a particle, on a small grid
ELITE_SHARE = 0.1  # of the cross-entropy method's population
SMOOTHING = 0.7  # the weight of the elite in the cross-entropy method's next probabilities

_MIN_RELATIVE_IMPROVEMENT = 1e-12  # Anything less is rounding.


class SearchResult(NamedTuple):
    """The best set that a search has seen."""

    flags: np.ndarray  # per line
    generation: int  # the one that found it, counted from 1


def run_search(
    name: str, evidence: Evidence, population: int, generations: int, random: np.random.Generator
) -> SearchResult:
    """Search for the set of lines with the least squared residual.

    Args:
        name: A key of `SEARCHES`.
        evidence: The outage's y and A.
        population: The number of sets that each generation tries.
        generations: The number of generations.
        random: The source of the search's random numbers.

    Returns:
        The best set seen, and the generation that found it.
    """
    line_count = len(evidence.flow_mw)
    search = SEARCHES[name]((population, line_count), random, UNIFORM_START)
    return _drive(search, evidence, np.zeros(line_count), generations)


def run_sparse_search(
    name: str,
    evidence: Evidence,
    penalty_mw2: np.ndarray,
    population: int,
    generations: int,
    random: np.random.Generator,
) -> SearchResult:
    """Search for the set whose squared residual, plus its lines' penalties, is least.

    Of L lines that may be flagged, the first members flag √L on average.

    Args:
        name: A key of `SEARCHES`.
        evidence: The outage's y and A.
        penalty_mw2: The cost of having each line flagged. Infinity leaves it out of the search.
        population: The number of sets that each generation tries.
        generations: The number of generations.
        random: The source of the search's random numbers.

    Returns:
        The best set seen, and the generation that found it.
    """
    allowed = np.isfinite(penalty_mw2)
    narrowed = Evidence(evidence.ends[allowed], evidence.flow_mw[allowed], evidence.change_mw)
    line_count = len(narrowed.flow_mw)
    # With many more flags than this, a member's false ones drown what each true one gains. With
    # many fewer, a tripped line is in too few members to survive the first selections.
    start = min(1 / np.sqrt(line_count), UNIFORM_START)
    search = SEARCHES[name]((population, line_count), random, start)
    found = _drive(search, narrowed, penalty_mw2[allowed], generations)
    flags = np.zeros_like(allowed)
    flags[allowed] = found.flags
    return SearchResult(flags, found.generation)


def _drive(
    search: Search, evidence: Evidence, penalty_mw2: np.ndarray, generations: int
) -> SearchResult:
    """Score a search's populations for so many generations, and keep the best member."""
    line_effects_mw = evidence.matrix().T.copy()
    members = next(search)
    best_cost = np.inf
    for generation in range(1, generations + 1):
        sets = members.astype(float)
        residuals_mw = sets @ line_effects_mw - evidence.change_mw
        costs = np.einsum("ij,ij->i", residuals_mw, residuals_mw) + sets @ penalty_mw2
        if _improves(costs.min(), best_cost):
            best_cost = costs.min()
            result = SearchResult(members[costs.argmin()].copy(), generation)
        members = search.send(costs)
    return result


def eda(shape: Shape, random: np.random.Generator, start: float, threshold: bool) -> Search:
    """Algorithm 1: flag each line with its frequency among the last generation's best members.

    With `threshold`, Algorithm 2 pulls extreme probabilities back whenever the search stalls.
    """
    population, line_count = shape
    probability = np.full(line_count, start)
    best_cost = np.inf
    stalled_generations = 0
    while True:
        members = random.random(shape) < probability
        costs = yield members
        selected = members[costs.argsort()[: ceil(SELECTED_SHARE * population)]]
        probability = selected.mean(axis=0)
        stalled_generations = 0 if _improves(costs.min(), best_cost) else stalled_generations + 1
        best_cost = min(best_cost, costs.min())
        if threshold and stalled_generations > PATIENCE:
            stalled_generations = 0
            probability = np.select(
                [probability >= HIGH_THRESHOLD, probability <= LOW_THRESHOLD],
                [HIGH_PROBABILITY, LOW_PROBABILITY],
                default=probability,
            )


def genetic(shape: Shape, random: np.random.Generator, start: float) -> Search:
    """Tournaments of two, uniform crossover, one mutation per member on average, and one elite."""
    population, line_count = shape
    members = random.random(shape) < start
    while True:
        costs = yield members
        # Each child has two parents, and each parent is the better of two random members.
        first, second = random.integers(population, size=(2, 2, population))
        mothers, fathers = members[np.where(costs[first] <= costs[second], first, second)]
        from_father = random.random(shape) < 0.5
        has_crossover = random.random((population, 1)) < CROSSOVER_PROBABILITY
        mutated = random.random(shape) < 1 / line_count
        elite = members[costs.argmin()]
        members = np.where(from_father & has_crossover, fathers, mothers) ^ mutated
        members[0] = elite


def particle_swarm(shape: Shape, random: np.random.Generator, start: float) -> Search:
    """Kennedy and Eberhart's binary swarm, in which a velocity is the log odds of a flag."""
    population, line_count = shape
    # The limit grows with the grid, so that at full speed about one flag per member still flips.
    velocity_limit = max(VELOCITY_LIMIT, np.log(line_count))
    velocity = np.full(shape, np.log(start / (1 - start)))
    personal_best = np.zeros(shape)
    personal_best_cost = np.full(population, np.inf)
    while True:
        members = random.random(shape) < 1 / (1 + np.exp(-velocity))
        costs = yield members
        improved = costs < personal_best_cost
        personal_best[improved] = members[improved]
        personal_best_cost[improved] = costs[improved]
        swarm_best = personal_best[personal_best_cost.argmin()]
        for attractor in (personal_best, swarm_best):
            velocity += ACCELERATION * random.random(shape) * (attractor - members)
        velocity.clip(-velocity_limit, velocity_limit, out=velocity)


def cross_entropy(shape: Shape, random: np.random.Generator, start: float) -> Search:
    """Move each line's probability towards its frequency among the best few members."""
    population, line_count = shape
    probability = np.full(line_count, start)
    while True:
        members = random.random(shape) < probability
        costs = yield members
        elite = members[costs.argsort()[: ceil(ELITE_SHARE * population)]]
        probability += SMOOTHING * (elite.mean(axis=0) - probability)


def _improves(cost: float, best_cost: float) -> bool:
    return cost < best_cost * (1 - _MIN_RELATIVE_IMPROVEMENT)


SEARCHES: dict[str, Callable[[Shape, np.random.Generator, float], Search]] = {
    "eda": partial(eda, threshold=False),
    "eda-threshold": partial(eda, threshold=True),
    "ga": genetic,
    "bpso": particle_swarm,
    "cross-entropy": cross_entropy,
}
