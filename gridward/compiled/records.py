"""Record types, which hold an episode's state under named fields."""

from typing import Any

import numpy as np


def record_dtype(fields: list[tuple[Any, ...]], align: bool = False) -> np.dtype:
    """A structured dtype whose elements have their fields as attributes, as in `line.start_h`.

    Compiled code allows that for any structured dtype, but plain Python only for `np.record`.
    On a whole array, write `lines["start_h"]`, which works in both.

    Args:
        fields: A name, a type and optionally a shape for each field, as `np.dtype` takes them.
        align: Whether to pad the fields as a C compiler would.
    """
    return np.dtype((np.record, np.dtype(fields, align=align)))
