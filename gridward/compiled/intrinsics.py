"""Operations that are one machine instruction in compiled code.

Each is written twice. The plain Python twin says what it does, and runs when compiling is off.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from gridward.compiled.decorators import Function, jit

_WORD = 2**64


def _compiled_as(result_type: Any, emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Replace a function of one or two 64-bit words with the instructions that `emit` builds."""

    def build(context: Any, builder: Any, signature: Any, words: Any) -> Any:
        return emit(builder, *words)

    def of_one_word(typing_context: Any, word: Any) -> Any:
        return result_type(result_type), build

    def of_two_words(typing_context: Any, first: Any, second: Any) -> Any:
        return result_type(result_type, result_type), build

    def replace(twin: Function) -> Function:
        if numba.config.DISABLE_JIT:
            return twin
        return intrinsic(of_one_word if twin.__code__.co_argcount == 1 else of_two_words)

    return replace


@_compiled_as(numba.int64, lambda builder, word: builder.ctpop(word))
def count_bits(word: int) -> int:
    """The number of set bits in a 64-bit word."""
    return (int(word) % _WORD).bit_count()


@_compiled_as(numba.int64, lambda builder, word: builder.cttz(word, ir.IntType(1)(0)))
def lowest_bit(word: int) -> int:
    """The position of the lowest set bit in a 64-bit word, or 64 if none is set."""
    bits = int(word)
    return (bits & -bits).bit_length() - 1 if bits else 64


def _emit_high_product(builder: Any, first: Any, second: Any) -> Any:
    wide = ir.IntType(128)
    product = builder.mul(builder.zext(first, wide), builder.zext(second, wide))
    return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))


@_compiled_as(numba.uint64, _emit_high_product)
def high_product(first: np.uint64, second: np.uint64) -> np.uint64:
    """The upper 64 bits of a 128-bit product."""
    return np.uint64(int(first) * int(second) // _WORD)


@_compiled_as(numba.uint64, lambda builder, first, second: builder.mul(first, second))
def low_product(first: np.uint64, second: np.uint64) -> np.uint64:
    """The lower 64 bits of a 128-bit product. NumPy's own `*` would warn of the overflow."""
    return np.uint64(int(first) * int(second) % _WORD)


@_compiled_as(numba.uint64, lambda builder, first, second: builder.add(first, second))
def wrapping_sum(first: np.uint64, second: np.uint64) -> np.uint64:
    """The lower 64 bits of a sum. NumPy's own `+` would warn of the overflow."""
    return np.uint64((int(first) + int(second)) % _WORD)


@jit(inline="always")
def nonnegative(index: int) -> int:
    """Return `index`, which must be from 0 to 2**31 - 1, in a form that is visibly not negative.

    The compiler then drops the check for a negative index from each array access that uses it.
    """
    return np.int64(index) & 0x7FFFFFFF  # type: ignore[return-value]
