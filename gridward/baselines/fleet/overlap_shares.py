"""Each asset's share of the overlap cost, which lets the assets be solved one at a time.

A share is the mean overlap cost that is saved when hardening spares the asset a hit. It depends on
which other assets are hardened: once one feeder of a bus is safe, the next saves much less.
"""

import numpy as np

from gridward.envs.fleet.problem import FleetProblem
from gridward.envs.fleet.scenario import draw_storms

_SAMPLED_STORMS = 3000
_RANDOM_HARDENED_SHARE = 1 / 3
_BEST_RESPONSE_STEPS = 24
_DAMPING = 0.5
_EXCEPTION_CHANCE = 0.05  # that a chosen asset is not hardened, or that another one is


def shares_under_random_hardening(problem: FleetProblem) -> np.ndarray:
    """Estimate the shares in dollars per hit, with a random third of the assets hardened."""
    shares = _sample_shares(problem, np.random.default_rng(0), _RANDOM_HARDENED_SHARE)
    return np.maximum(shares, 0.0)


def shares_under_best_hardening(problem: FleetProblem) -> np.ndarray:
    """Estimate the shares in dollars per hit, with the assets hardened that gain most from it.

    Those assets depend on the shares in turn, so both are found by damped best responses. Of those
    whose hardening pays, as many are chosen as the budget and the June crews can keep hardened.
    """
    random = np.random.default_rng(0)
    asset_count = len(problem.branches)
    per_year = min(problem.crews, problem.budget // max(problem.hardening_cost, 1.0))
    seasons = problem.hardening_rounds // 2
    chosen_count = int(per_year * seasons)
    storms_covered = seasons * (problem.yearly_rates @ problem.weather.long_run).mean()
    as_built, hardened = problem.damage_chance.T

    hardened_chance = np.full(asset_count, min(chosen_count / asset_count, 1.0))
    shares = np.zeros(asset_count)
    for step in range(_BEST_RESPONSE_STEPS):
        # This running mean weighs each sample in proportion to its number, so early ones fade.
        shares += (_sample_shares(problem, random, hardened_chance) - shares) * 2 / (step + 2)
        saving = storms_covered * (as_built - hardened) * (problem.cost_per_hit + shares)
        chosen = np.argsort(-saving, kind="stable")[:chosen_count]
        response = np.full(asset_count, _EXCEPTION_CHANCE)
        response[chosen[saving[chosen] > problem.hardening_cost]] = 1 - _EXCEPTION_CHANCE
        hardened_chance += _DAMPING * (response - hardened_chance)
    return np.maximum(shares, 0.0)


def _sample_shares(
    problem: FleetProblem, random: np.random.Generator, hardened_chance: np.ndarray | float
) -> np.ndarray:
    """Average the shares over new storms, in each of which the hardened assets are drawn anew."""
    storms = draw_storms(problem, random, _SAMPLED_STORMS)
    hardened = random.random(storms.shape) < hardened_chance
    damaged = storms > problem.strengths[hardened.astype(int)]
    saving = np.zeros(storms.shape[1])
    for asset, strength_needed in enumerate(storms.T):
        hardening_decides = (strength_needed > problem.strength) & (
            strength_needed <= problem.hardened_strength
        )
        outages = damaged[hardening_decides]
        if len(outages):
            this_asset = np.arange(len(saving)) == asset
            if_hit = problem.overlap_costs(outages | this_asset)
            if_spared = problem.overlap_costs(outages & ~this_asset)
            saving[asset] = (if_hit - if_spared).mean()
    return saving
