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
_ALL_INSIDE = -1  # This stands in for a row's index when no action is outside the space.


class Actions:
    """Handles each action as one row of numbers, and each mask as one flat row of flags.

    Attributes:
        space: The action space of one env.
        continuous: Whether the space is a `Box`, which has no mask.
        single: Whether the space is `Discrete`.
        width: The number of dimensions in one action.
        dtype: The type of the numbers in a row.
        offsets: Where each dimension's choices start in a flat mask. The last is the mask's length.
    """

    def __init__(self, space: ActionSpace) -> None:
        self.space = space
        self.continuous = isinstance(space, spaces.Box)
        self.single = isinstance(space, spaces.Discrete)
        self.width = int(np.prod(space.shape or ()))
        self.dtype = float if self.continuous else np.int64
        self.offsets = np.cumsum([0, *_choices_by_dimension(space)])
        self._mask_slices = [slice(*ends) for ends in pairwise(self.offsets.tolist())]

    def as_rows(self, actions: Any, count: int) -> np.ndarray:
        """Copy `count` actions into a new array with a row for each.

        Raises:
            GridwardError: If their type or shape does not fit the space.
        """
        try:
            given = np.asarray(actions)
        except (ValueError, TypeError):
            raise self.outside(actions) from None
        allowed_kinds = "iuf" if self.continuous else "iu"  # These are NumPy's codes for dtypes.
        shape = (count, *(self.space.shape or ()))
        if given.dtype.kind not in allowed_kinds or given.shape != shape:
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
        """In each of `rows`, replace masked choices by the fallback, and count them in `illegal`.

        Raises:
            GridwardError: If an action is outside the space. Nothing is changed then.
        """
        if self.continuous:
            box: Any = self.space
            rounded = actions[rows].astype(box.dtype)
            inside = ((rounded >= box.low.ravel()) & (rounded <= box.high.ravel())).all(axis=1)
            bad_row = _ALL_INSIDE if inside.all() else rows[inside.argmin()]
        else:
            bad_row = _replace_masked(rows, actions, self.offsets, mask, fallback, illegal)
        if bad_row != _ALL_INSIDE:
            raise self.outside(actions[bad_row].reshape(self.space.shape or ()).tolist())

    def require_inside(self, action: Any) -> None:
        """Raise what an env would raise on this action, if it is outside the space."""
        self._require_in_range(self.as_rows([action], 1))

    def checked_rows(self, actions: Any, count: int) -> np.ndarray:
        """Like `as_rows`, but it also refuses an action that is outside the space, and names it."""
        try:
            rows = self.as_rows(actions, count)
        except GridwardError:
            for action in actions if isinstance(actions, list) else ():
                self.require_inside(action)
            raise
        self._require_in_range(rows)
        return rows

    def _require_in_range(self, rows: np.ndarray) -> None:
        count = len(rows)
        all_legal = np.ones((count, self.offsets[-1]), dtype=np.int8)
        self.admit(np.arange(count), rows, all_legal, rows, np.zeros(count, dtype=np.int64))

    def sampling_mask(self, flat: np.ndarray) -> Mask:
        """A copy of one flat mask, in the form that `space.sample(mask=)` takes."""
        if self.single:
            return flat.copy()
        if self.continuous:
            return None
        copy = flat.copy()
        return tuple([copy[dimension] for dimension in self._mask_slices])

    def outside(self, action: Any) -> GridwardError:
        """The error for an action that is outside the space."""
        return GridwardError(
            f"Action {reprlib.repr(action)} is outside the action space, {self.space}."
        )


def flat_mask(mask: Mask) -> np.ndarray:
    """An env's `info["action_mask"]` as one row, which is empty if actions are continuous."""
    if mask is None:
        return np.zeros(0, dtype=np.int8)
    return np.hstack(mask) if isinstance(mask, tuple) else mask


def _choices_by_dimension(space: ActionSpace) -> list[int]:
    if isinstance(space, spaces.Discrete):
        return [int(space.n)]
    if isinstance(space, spaces.MultiDiscrete):
        return space.nvec.ravel().tolist()
    return []


@kernel
def _replace_masked(
    rows: np.ndarray,
    actions: np.ndarray,
    offsets: np.ndarray,
    mask: np.ndarray,
    fallback: np.ndarray,
    illegal: np.ndarray,
) -> int:
    """The discrete case of `Actions.admit`. It returns a row that is out of range, if any is."""
    for dimension in range(actions.shape[1]):
        choices = offsets[dimension + 1] - offsets[dimension]
        for row in rows:
            if not 0 <= actions[nonnegative(row), dimension] < choices:
                return row
    for dimension in range(actions.shape[1]):
        for index in rows:
            row = nonnegative(index)
            choice = actions[row, dimension]
            # Under an untrained policy, a branch on the mask cannot be predicted. Multiplying by
            # 0 or 1 is faster.
            is_masked = 1 - mask[row, nonnegative(offsets[dimension] + choice)]
            actions[row, dimension] += is_masked * (fallback[row, dimension] - choice)
            illegal[row] += is_masked
    return _ALL_INSIDE
