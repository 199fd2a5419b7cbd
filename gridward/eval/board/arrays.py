"""What a turn shows to an agent, and how its arrays are written in JSON.

The encoding `packed` sends only the values that differ from a base, which is the previous turn's
array, or else zeros. It loses nothing: values are compared and copied bit for bit.
"""

import base64
import zlib
from typing import Any, NamedTuple

import numpy as np

from gridward.eval.board.protocol import Array, Encoding, Turn

_COMPRESSION_LEVEL = 4


class Shown(NamedTuple):
    """The observations and masks of some episodes, which are on each array's first axis."""

    episodes: list[int]  # Their numbers in the attempt.
    observations: dict[str, np.ndarray]
    masks: np.ndarray  # It has no columns if actions are continuous.

    def select(self, episodes: list[int]) -> "Shown":
        """The rows of these episodes. One that is not among ours gets the first row."""
        row_of = {episode: row for row, episode in enumerate(self.episodes)}
        rows = [row_of.get(episode, 0) for episode in episodes]
        observations = {name: table[rows] for name, table in self.observations.items()}
        return Shown(episodes, observations, self.masks[rows])


def encode_turn(shown: Shown, encoding: Encoding, previous: Shown | None) -> dict[str, Any]:
    """The fields of a `Turn` that carry its arrays. `previous` is what the client has, if any."""
    base = previous.select(shown.episodes) if previous and encoding == "packed" else None
    observations = {
        name: _encode(table, encoding, base.observations[name] if base else None)
        for name, table in shown.observations.items()
    }
    masks = _encode(shown.masks, encoding, base.masks if base else None)
    return {
        "episodes": shown.episodes,
        "observations": observations,
        "masks": masks if shown.masks.size else None,
        "changes_only": base is not None,
    }


def decode_turn(turn: Turn, previous: Shown | None) -> Shown:
    """A turn's arrays, in any encoding. `previous` is needed if it holds changes only."""
    base = previous.select(turn.episodes) if previous and turn.changes_only else None
    observations = {
        name: _decode(array, base.observations[name] if base else None)
        for name, array in turn.observations.items()
    }
    if turn.masks is None:
        return Shown(turn.episodes, observations, np.zeros((len(turn.episodes), 0), np.int8))
    return Shown(turn.episodes, observations, _decode(turn.masks, base.masks if base else None))


def _encode(array: np.ndarray, encoding: Encoding, base: np.ndarray | None) -> dict[str, Any]:
    fields: dict[str, Any] = {"dtype": array.dtype.name, "shape": list(array.shape)}
    if encoding == "json":
        return fields | {"data": array.ravel().tolist()}
    if encoding == "base64":
        return fields | {"data": base64.b64encode(_little_endian(array)).decode()}
    bits = f"u{array.itemsize}"
    changed = _columns_first(array.view(bits) != (0 if base is None else base.view(bits)))
    return fields | {
        "changed": _deflate(np.packbits(changed.ravel()).tobytes()),
        "data": _deflate(_little_endian(_columns_first(array)[changed])),
    }


def _decode(array: Array, base: np.ndarray | None) -> np.ndarray:
    """A new, writable array."""
    if not isinstance(array.data, str):
        return np.array(array.data, array.dtype).reshape(array.shape)
    stored_type = np.dtype(array.dtype).newbyteorder("<")
    if array.changed is None:
        values = np.frombuffer(base64.b64decode(array.data), stored_type)
        return values.astype(array.dtype).reshape(array.shape)
    result = np.zeros(array.shape, array.dtype) if base is None else base.copy()
    by_column = _columns_first(result)
    flags = np.unpackbits(np.frombuffer(_inflate(array.changed), np.uint8), count=result.size)
    changed = flags.view(bool).reshape(by_column.shape)
    by_column[changed] = np.frombuffer(_inflate(array.data), stored_type)
    return result


def _columns_first(array: np.ndarray) -> np.ndarray:
    """A view with the last axis first. A column's values are alike, so they compress together."""
    return np.moveaxis(array, -1, 0)


def _little_endian(array: np.ndarray) -> bytes:
    return array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()


def _deflate(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, _COMPRESSION_LEVEL)).decode()


def _inflate(text: str) -> bytes:
    return zlib.decompress(base64.b64decode(text))
