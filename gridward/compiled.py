"""How inner loops are compiled."""

from functools import partial
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic


def _can_cache() -> bool:
    """numba caches beside the source, or else in the user's cache folder. Both may be read-only."""
    try:
        njit(cache=True)(_can_cache)
    except RuntimeError:
        return False
    return True


jit: Any = partial(njit, cache=_can_cache())
# For a function that allocates no array. Without numba's reference counting, which is atomic and
# happens for every array that a helper is handed, such a loop runs up to three times as fast.
kernel = jit(error_model="numpy", _nrt=False)


@jit(inline="always")
def place(index: int) -> int:
    """An index that is never negative. Knowing that, the compiler drops its wrap-around checks."""
    return index & 0x7FFFFFFF


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    """The number of set bits, in compiled code."""
    return types.int64(types.int64), lambda context, builder, signature, words: builder.ctpop(
        *words
    )


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The position of the lowest set bit, in compiled code."""

    def build(context: Any, builder: Any, signature: Any, words: Any) -> Any:
        return builder.cttz(*words, ir.IntType(1)(0))

    return types.int64(types.int64), build
