"""The paper's EDA and its rivals. Each judges `population` sets in each of `generations` rounds.

A search is a generator: it yields a population, and is sent each member's Eq. 18.
"""

from collections.abc import Callable, Generator
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np

from gridward.baselines.outage.evidence import Evidence

Search = Generator[np.ndarray, np.ndarray, None]
Shape = tuple[int, int]

# Algorithm 1, lines 3 and 4.
SELECTED_SHARE, HIGH_THRESHOLD, LOW_THRESHOLD, HIGH_CHANCE, LOW_CHANCE, PATIENCE = (
    0.4,
    0.85,
    0.15,
    0.75,
    0.25,
    5,
)
# The paper gives no constants for its rivals. These are the textbook ones.
CROSSOVER_CHANCE, PULL, ELITE_SHARE, SMOOTHING = 0.9, 2.0, 0.1, 0.7


class Found(NamedTuple):
    flags: np.ndarray
    generation: int  # the last that improved on the best, from 1


def run_search(
    name: str, evidence: Evidence, population: int, generations: int, random: np.random.Generator
) -> Found:
    columns, search = (
        evidence.matrix().T.copy(),
        SEARCHES[name]((population, len(evidence.flow_mw)), random),
    )
    members, least = next(search), np.inf
    for generation in range(1, generations + 1):
        residual = members @ columns - evidence.change_mw
        fitness = np.einsum("ij,ij->i", residual, residual)
        if fitness.min() < least * (1 - 1e-12):
            least, found = fitness.min(), Found(members[fitness.argmin()].copy(), generation)
        members = search.send(fitness)
    return found


def eda(shape: Shape, random: np.random.Generator, threshold: bool) -> Search:
    chance, least, stalled = np.full(shape[1], 0.5), np.inf, 0
    while True:
        members = random.random(shape) < chance
        fitness = yield members
        chance = members[fitness.argsort()[: ceil(SELECTED_SHARE * shape[0])]].mean(axis=0)
        stalled = 0 if fitness.min() < least * (1 - 1e-12) else stalled + 1
        least = min(least, fitness.min())
        if threshold and stalled > PATIENCE:  # Algorithm 2
            stalled = 0
            chance = np.select(
                [chance >= HIGH_THRESHOLD, chance <= LOW_THRESHOLD],
                [HIGH_CHANCE, LOW_CHANCE],
                chance,
            )


def genetic(shape: Shape, random: np.random.Generator) -> Search:
    """Tournaments of two, uniform crossover, one mutation per member on average, and one elite."""
    members = random.random(shape) < 0.5
    while True:
        fitness = yield members
        a, b = random.integers(shape[0], size=(2, 2, shape[0]))
        mother, father = members[np.where(fitness[a] <= fitness[b], a, b)]
        crossed = (random.random(shape) < 0.5) & (random.random((shape[0], 1)) < CROSSOVER_CHANCE)
        elite = members[fitness.argmin()]
        members = np.where(crossed, father, mother) ^ (random.random(shape) < 1 / shape[1])
        members[0] = elite


def particle_swarm(shape: Shape, random: np.random.Generator) -> Search:
    """Kennedy and Eberhart's binary swarm. At top speed, about one flag per member still flips."""
    top_speed, velocity = max(4.0, np.log(shape[1])), np.zeros(shape)
    own_best, own_least = np.zeros(shape), np.full(shape[0], np.inf)
    while True:
        members = random.random(shape) < 1 / (1 + np.exp(-velocity))
        fitness = yield members
        better = fitness < own_least
        own_best[better], own_least[better] = members[better], fitness[better]
        for best in (own_best, own_best[own_least.argmin()]):
            velocity += PULL * random.random(shape) * (best - members)
        velocity.clip(-top_speed, top_speed, out=velocity)


def cross_entropy(shape: Shape, random: np.random.Generator) -> Search:
    chance = np.full(shape[1], 0.5)
    while True:
        members = random.random(shape) < chance
        fitness = yield members
        elite = members[fitness.argsort()[: ceil(ELITE_SHARE * shape[0])]]
        chance += SMOOTHING * (elite.mean(axis=0) - chance)


SEARCHES: dict[str, Callable[[Shape, np.random.Generator], Search]] = {
    "eda": partial(eda, threshold=False),
    "eda-threshold": partial(eda, threshold=True),
    "ga": genetic,
    "bpso": particle_swarm,
    "cross-entropy": cross_entropy,
}
