"""The two decorators that compile a function. Both keep its signature for mypy."""

from collections.abc import Callable
from typing import Any, Literal, TypeVar

import numba

from gridward.compiled.cache import enable_cache

Function = TypeVar("Function", bound=Callable[..., Any])


def jit(
    *,
    inline: Literal["never", "always"] = "never",
    error_model: Literal["python", "numpy"] = "python",
    fastmath: bool = False,
) -> Callable[[Function], Function]:
    """Compile a function on its first call, and keep the machine code on disk.

    Args:
        inline: With `always`, a compiled caller takes in the body and makes no call.
        error_model: With `numpy`, a division by zero gives infinity and is not checked for.
        fastmath: Whether the compiler may reorder floating-point arithmetic.
    """
    # numba lets a function inherit the options of its caller unless it states its own, so each
    # is passed on only where it was asked for.
    options: dict[str, Any] = {"inline": inline}
    if error_model != "python":
        options["error_model"] = error_model
    if fastmath:
        options["fastmath"] = True
    return lambda function: _compile(function, options)


def kernel(function: Function) -> Function:
    """Like `jit`, for a function that allocates no array.

    It leaves out numba's reference counting, which is an atomic operation for every array that a
    helper is handed. Such a loop runs up to three times as fast.
    """
    return _compile(function, {"error_model": "numpy", "_nrt": False})


def _compile(function: Function, options: dict[str, Any]) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = numba.njit(**options)(function)
    enable_cache(dispatcher)
    return dispatcher
