import sqlite3
from contextlib import closing

import pytest

from gridward.eval import board


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("UPDATE attempts SET costs = zeroblob(800) WHERE id = 1", "its cost in episode 0"),
        ("UPDATE attempts SET rule_costs = costs WHERE id = 1", "the rule's cost in episode"),
        ("UPDATE attempts SET costs = substr(costs, 9) WHERE id = 1", "99 of its costs"),
        ("UPDATE attempts SET seeds = zeroblob(1600) WHERE id = 1", "replays as"),
        ("UPDATE attempts SET illegal_actions = 9 WHERE id = 1", "9 illegal actions"),
        ("UPDATE turns SET actions = zeroblob(800) WHERE attempt = 1", "replays as"),
        ("UPDATE turns SET actions = zeroblob(8) WHERE attempt = 1", "turn 0 do not fit"),
        ("DELETE FROM turns WHERE attempt = 1 AND turn = 51", "do not leave it finished"),
    ],
)
def test_verify_finds_any_change_to_the_record(board_copy, change, message):
    with closing(sqlite3.connect(board_copy)) as db, db:
        db.execute(change)
    [fault] = board.verify(board_copy).faults
    assert fault.startswith("Attempt 1 of random")
    assert message in fault
