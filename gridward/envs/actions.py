"""Checking actions against their space and their mask, for every kind of action space."""

import reprlib
from itertools import pairwise
from typing import Any

import numpy as np
from gymnasium import spaces

from gridward.compiled import kernel, nonnegative
from gridward.envs.problem import ActionSpace
from gridward.errors import GridwardError

Mask = np.ndarray | tuple[np.ndarray, ...] | None


class Actions:
    """Holds each action as one row of numbers, and each mask as one flat row of flags."""

    def __init__(self, space: ActionSpace) -> None:
        self.space = space
        self.continuous = isinstance(space, spaces.Box)
        self.single = isinstance(space, spaces.Discrete)
        self.width = int(np.prod(space.shape or ()))
        self.dtype = float if self.continuous else np.int64
        sizes: Any = (
            [] if self.continuous else np.ravel(getattr(space, "n" if self.single else "nvec"))
        )
        self.offsets = np.cumsum([0, *sizes])  # where each dimension starts in a flat mask
        self._spans = [slice(*ends) for ends in pairwise(self.offsets.tolist())]

    def as_rows(self, actions: Any, count: int) -> np.ndarray:
        """A new array of `count` actions, if their type and shape fit the space."""
        try:
            given = np.asarray(actions)
        except (ValueError, TypeError):
            raise self.outside(actions) from None
        kinds = "iuf" if self.continuous else "iu"
        if given.dtype.kind not in kinds or given.shape != (count, *(self.space.shape or ())):
            raise self.outside(actions[0] if count == 1 and given.ndim else actions)
        return given.astype(self.dtype).reshape(count, self.width)

    def admit(
        self,
        rows: np.ndarray,
        actions: np.ndarray,
        mask: np.ndarray,
        fallback: np.ndarray,
        illegal: np.ndarray,
    ) -> None:
        """Replace and count masked choices. Raise, changing nothing, on one outside the space."""
        if self.continuous:
            box: Any = self.space
            rounded = actions[rows].astype(box.dtype)
            inside = ((rounded >= box.low.ravel()) & (rounded <= box.high.ravel())).all(axis=1)
            stray = -1 if inside.all() else rows[inside.argmin()]
        else:
            stray = _admit_choices(rows, actions, self.offsets, mask, fallback, illegal)
        if stray >= 0:
            raise self.outside(actions[stray].reshape(self.space.shape or ()).tolist())

    def require_inside(self, action: Any) -> None:
        """Raise what an env would on this action, if it is outside the space."""
        row, everything = self.as_rows([action], 1), np.ones((1, self.offsets[-1]), dtype=np.int8)
        self.admit(np.arange(1), row, everything, row, np.zeros(1, dtype=np.int64))

    def sampling_mask(self, flat: np.ndarray) -> Mask:
        """A copy of one flat mask in the form that `space.sample(mask=)` takes."""
        if self.single:
            return flat.copy()
        if self.continuous:
            return None
        return tuple(map(flat.copy().__getitem__, self._spans))

    def outside(self, action: Any) -> GridwardError:
        return GridwardError(
            f"Action {reprlib.repr(action)} is outside the action space, {self.space}."
        )


@kernel
def _admit_choices(
    rows: np.ndarray,
    actions: np.ndarray,
    offsets: np.ndarray,
    mask: np.ndarray,
    fallback: np.ndarray,
    illegal: np.ndarray,
) -> int:
    for d in range(actions.shape[1]):
        choices = offsets[d + 1] - offsets[d]
        for row in rows:
            if not 0 <= actions[nonnegative(row), d] < choices:
                return row
    for d in range(actions.shape[1]):
        for each in rows:
            row = nonnegative(each)
            # Arithmetic beats a branch that is a coin toss.
            masked = 1 - mask[row, nonnegative(offsets[d] + actions[row, d])]
            actions[row, d] += masked * (fallback[row, d] - actions[row, d])
            illegal[row] += masked
    return -1
