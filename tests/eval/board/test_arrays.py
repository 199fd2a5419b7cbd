import json

import numpy as np
import pytest

from gridward.eval.board.arrays import Shown, decode_turn, encode_turn
from gridward.eval.board.protocol import Turn

HEADER = {"attempt": 1, "entry": 1, "env_id": "", "state": "live", "turn": 0, "result": None}
HEADER |= {"episodes_done": 0, "episodes_total": 9, "idle_seconds": 1}
VALUES = np.array([0.0, -0.0, 1.0, 1e-40, 0.1, 3e38], np.float32)


@pytest.mark.parametrize("encoding", ["json", "base64", "packed"])
@pytest.mark.parametrize("choices", [0, 5])
def test_turns_arrive_bit_for_bit_as_episodes_come_and_go(encoding, choices):
    random = np.random.default_rng(0)
    sent = received = None
    for _ in range(50):
        count = random.integers(1, 7)
        tables = {"lines": (count, 4, 3), "status": (count, 1)}
        shown = Shown(
            random.permutation(9)[:count].tolist(),
            {name: random.choice(VALUES, shape) for name, shape in tables.items()},
            random.integers(0, 2, (count, choices), np.int8),
        )
        turn = Turn.model_validate_json(json.dumps(HEADER | encode_turn(shown, encoding, sent)))
        sent, received = shown, decode_turn(turn, received)
        assert received.episodes == shown.episodes
        assert np.array_equal(received.masks, shown.masks)
        for name, table in shown.observations.items():
            assert received.observations[name].tobytes() == table.tobytes()


def test_what_has_not_changed_is_not_sent_again():
    table = np.random.default_rng(0).random((50, 100, 4), np.float32)
    first = Shown(list(range(50)), {"lines": table}, np.ones((50, 0), np.int8))
    second = first.select(list(range(49, 9, -1)))
    second.observations["lines"][:, 0] += 1
    sizes = [len(json.dumps(encode_turn(second, "packed", base))) for base in (first, None)]
    assert sizes[0] < sizes[1] / 25
