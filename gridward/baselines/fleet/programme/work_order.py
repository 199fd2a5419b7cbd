"""What an agent reads from a programme's observation, and how its wishes become an action."""

from typing import NamedTuple

import numpy as np

from gridward.envs.fleet.programme.columns import HARDEN, INSPECT, JOB_COUNT
from gridward.envs.fleet.programme.model import Programme

_URGENCY_POWER = 0.7


class Situation(NamedTuple):
    """One round's facts. The arrays are by asset."""

    worn_chance: np.ndarray
    is_open: np.ndarray  # It is not hardened yet.
    price: np.ndarray  # the expected dollars to harden it, with any renewal
    urgency: np.ndarray  # It grows with the usual flow, since large paths should be done first.
    in_hand: float  # dollars
    money: float  # the dollars in hand and to come
    rounds_left: int
    storms_to_come: float  # those that this round's work can expect to meet, discounted


def situation_of(
    programme: Programme, seen: dict[str, np.ndarray], worn_chance: np.ndarray
) -> Situation:
    """Read a decoded observation, with these chances of wear."""
    in_hand = float(seen["status"]["budget_left"])
    rounds_left = int(seen["status"]["rounds_left"])
    round_index = programme.problem.rounds - rounds_left
    return Situation(
        worn_chance=worn_chance,
        is_open=seen["assets"]["hardened"] == 0,
        # A dollar at least keeps savings per dollar finite.
        price=np.maximum(programme.prices[:, HARDEN] + worn_chance * programme.renewal_price, 1.0),
        urgency=(1 + np.abs(seen["assets"]["flow_mw"])) ** _URGENCY_POWER,
        in_hand=in_hand,
        money=in_hand + (rounds_left - 1) * programme.grant,
        rounds_left=rounds_left,
        storms_to_come=programme.storms_to_come(round_index, float(seen["status"]["storm_rate"])),
    )


def ranked(is_listed: np.ndarray, merit: np.ndarray) -> list[int]:
    """The flagged assets, from the highest merit down."""
    order = np.argsort(-merit, kind="stable")
    return order[is_listed[order]].tolist()


def give_out_jobs(
    programme: Programme,
    situation: Situation,
    to_inspect: list[int],
    to_harden: list[int],
) -> np.ndarray:
    """Make a round's action from lists of assets, each with the most urgent first.

    Inspections take up to half of the crews, and any that hardening leaves. In the last round,
    crews that are still free get further lines, which they start only if the others leave money.
    """
    first_inspections = programme.problem.crews // 2
    wishes = [(asset, INSPECT) for asset in to_inspect[:first_inspections]]
    wishes += [(asset, HARDEN) for asset in to_harden if asset not in to_inspect]
    wishes += [(asset, INSPECT) for asset in to_inspect[first_inspections:]]
    jobs = {}
    left = situation.in_hand
    for asset, job in wishes:
        price = situation.price[asset] if job == HARDEN else programme.prices[asset, INSPECT]
        if price <= left:
            jobs[asset] = job
            left -= price
    if situation.rounds_left == 1:
        for asset in to_harden:
            if programme.prices[asset, HARDEN] <= situation.in_hand:
                jobs.setdefault(asset, HARDEN)
    return as_action(programme, jobs)


def as_action(programme: Programme, jobs: dict[int, int]) -> np.ndarray:
    """Give these jobs, which go by asset, to the crews in order. Any other crews are idle."""
    crews = programme.problem.crews
    choices = [JOB_COUNT * asset + job for asset, job in jobs.items()]
    return np.array((choices + [programme.no_job] * crews)[:crews])
