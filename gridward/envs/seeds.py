"""Seeds, and the random numbers that follow from them.

An episode has a key of three 64-bit words: a 128-bit seed, and the count of resets since that seed
was set. Its random numbers come from Philox, a counter-based generator, so they depend on the key
alone.
"""

import hashlib
import secrets
from typing import Literal

import numpy as np

from gridward.errors import require_range

MAX_SEED = 2**128 - 1
_FREE_BITS = 125
Purpose = Literal["training", "validation", "evaluation", "agent"]
# The top three bits. Seeds that people type, and those of unseeded envs, have zeros there.
_TAGS = {"training": 1, "validation": 2, "evaluation": 3, "agent": 4}


def derive_seed(purpose: Purpose, seed: int, index: int) -> int:
    """The `index`-th seed for one purpose. No two purposes ever share a seed."""
    digest = hashlib.blake2b(f"{purpose} {seed} {index}".encode(), digest_size=16).digest()
    return _TAGS[purpose] << _FREE_BITS | int.from_bytes(digest) >> (128 - _FREE_BITS)


def fresh_seed() -> int:
    return secrets.randbits(_FREE_BITS - 1)


def first_key(seed: int) -> tuple[int, int, int]:
    require_range("seed", seed, 0, MAX_SEED)
    high, low = divmod(int(seed), 2**64)
    return low, high, 0


def generator(key: np.ndarray) -> np.random.Generator:
    """The random numbers of the episode with this key."""
    counter = np.array([0, 0, 0, key[2]], dtype=np.uint64)
    return np.random.Generator(np.random.Philox(key=key[:2], counter=counter))
