"""The crews' jobs, and the exact update of the belief about wear.

Given whether its batch is faulty, each line is worn or not by itself, and all evidence concerns one
line. So the posterior keeps the prior's form: a chance for each batch, and two for each line.
The functions here change one episode's observation tables in place.
"""

import numpy as np

from gridward.compiled import kernel
from gridward.envs.fleet.programme.columns import HARDEN, INSPECT, JOB_COUNT
from gridward.envs.fleet.programme.model import SOUND, WORN

NO_JOB = -1


@kernel
def do_jobs(
    actions: np.ndarray,
    prices: np.ndarray,
    renewal_price: np.ndarray,
    money: float,
    is_worn: np.ndarray,
    assets: np.ndarray,
    batches: np.ndarray,
    jobs: np.ndarray,
    spent: np.ndarray,
) -> None:
    """Do each crew's job in turn, unless its line has one already or the money has run out.

    A worn line is renewed as it is hardened. If the money left does not cover both, the crew has
    only inspected it. `jobs` and `spent` are filled with each asset's job and its dollars.
    """
    jobs[:] = NO_JOB
    spent[:] = 0.0
    for action in actions:
        asset, job = divmod(action, JOB_COUNT)
        if asset == len(assets) or jobs[asset] != NO_JOB or prices[asset, job] > money:
            continue
        price = prices[asset, job]
        if job == HARDEN and is_worn[asset]:
            price += renewal_price[asset]
            if price > money:
                job = INSPECT
                price = min(prices[asset, INSPECT], money)
        jobs[asset] = job
        spent[asset] = price
        money -= price

        # Whatever its job, a crew sees the state of the poles.
        line = assets[asset]
        worn = 1.0 if is_worn[asset] else 0.0
        _weigh_evidence(line, batches, if_worn=worn, if_sound=1.0 - worn)
        if job == HARDEN:
            is_worn[asset] = False
            line.hardened = 1.0
        line.worn_if_normal = 1.0 if is_worn[asset] else 0.0
        line.worn_if_faulty = line.worn_if_normal


@kernel
def learn_from_storms(
    damage_chance: np.ndarray,
    storms: np.ndarray,
    damaged: np.ndarray,
    assets: np.ndarray,
    batches: np.ndarray,
) -> None:
    """Weigh which lines stood and fell in some storms of the catalogue, each a row of `damaged`."""
    for position, storm in enumerate(storms):
        for asset in range(len(assets)):
            if_worn = damage_chance[storm, asset, WORN]
            if_sound = damage_chance[storm, asset, SOUND]
            if damaged[position, asset]:
                _weigh_evidence(assets[asset], batches, if_worn, if_sound)
            else:
                _weigh_evidence(assets[asset], batches, 1.0 - if_worn, 1.0 - if_sound)


@kernel
def _weigh_evidence(line: np.record, batches: np.ndarray, if_worn: float, if_sound: float) -> None:
    """Apply Bayes' rule to something seen of one line, given its chance under each state."""
    worn_if_normal = np.float64(line.worn_if_normal)
    worn_if_faulty = np.float64(line.worn_if_faulty)
    if_normal = worn_if_normal * if_worn + (1.0 - worn_if_normal) * if_sound
    if_faulty = worn_if_faulty * if_worn + (1.0 - worn_if_faulty) * if_sound
    # A chance is zero only where a belief has been rounded to certainty.
    if _is_known(line) or min(if_normal, if_faulty) == 0.0:
        return
    line.worn_if_normal = worn_if_normal * if_worn / if_normal
    line.worn_if_faulty = worn_if_faulty * if_worn / if_faulty
    batch = batches[int(line.batch)]
    faulty = np.float64(batch.faulty_chance)
    batch.faulty_chance = faulty * if_faulty / (faulty * if_faulty + (1.0 - faulty) * if_normal)


@kernel
def _is_known(line: np.record) -> bool:
    return line.worn_if_normal == 1.0 or line.worn_if_faulty == 0.0


@kernel
def show_beliefs_and_jobs(
    prices: np.ndarray, money: float, assets: np.ndarray, batches: np.ndarray, mask: np.ndarray
) -> None:
    """Fill in each line's chance of wear, and the mask, which is the same for every crew."""
    choices = JOB_COUNT * len(assets) + 1
    for asset in range(len(assets)):
        line = assets[asset]
        faulty = np.float64(batches[int(line.batch)].faulty_chance)
        worn_if_normal = np.float64(line.worn_if_normal)
        line.worn_chance = worn_if_normal + faulty * (line.worn_if_faulty - worn_if_normal)
        first = JOB_COUNT * asset
        mask[first + INSPECT] = prices[asset, INSPECT] <= money and not _is_known(line)
        mask[first + HARDEN] = prices[asset, HARDEN] <= money and line.hardened == 0
    for first in range(choices, len(mask), choices):
        for choice in range(choices):
            mask[first + choice] = mask[choice]
