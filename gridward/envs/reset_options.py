"""The `options` of Gymnasium's `reset`, which must not be mistaken for a task's parameters."""

from collections.abc import Collection, Mapping
from typing import Any

from gridward.errors import GridwardError


def check_reset_options(options: Mapping[str, Any] | None, known: Collection[str] = ()) -> None:
    """Raise a `GridwardError` that names any option which is not among the `known` ones."""
    others = [str(name) for name in options or () if name not in known]
    if others:
        allowed = f" but {', '.join(known)}" if known else ""
        raise GridwardError(
            f"This env takes no reset options{allowed}, and got {', '.join(others)}. A task's "
            "parameters are set when the env is made."
        )
