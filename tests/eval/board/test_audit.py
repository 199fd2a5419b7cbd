import json
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

import pytest

from gridward.eval import board


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("UPDATE attempts SET costs = zeroblob(800) WHERE id = 1", "its cost in episode 0"),
        ("UPDATE attempts SET rule_costs = costs WHERE id = 1", "the rule's cost in episode"),
        ("UPDATE attempts SET costs = substr(costs, 9) WHERE id = 1", "99 of its costs"),
        ("UPDATE attempts SET seeds = zeroblob(16) WHERE id = 1", "replays as"),
        ("UPDATE attempts SET illegal_actions = 9 WHERE id = 1", "9 illegal actions"),
        ("UPDATE turns SET actions = compress(zeroblob(800)) WHERE attempt = 1", "replays as"),
        ("UPDATE turns SET actions = compress(zeroblob(8)) WHERE attempt = 1", "0 do not fit"),
        ("UPDATE turns SET actions = zeroblob(800) WHERE attempt = 1", "turn 0 do not fit"),
        ("UPDATE moments SET moments = zeroblob(128) WHERE attempt = 1", "stored moments differ"),
        ("DELETE FROM turns WHERE attempt = 1 AND turn = 51", "do not leave it finished"),
    ],
)
def test_verify_finds_any_change_to_the_record(board_copy, change, message):
    with closing(sqlite3.connect(board_copy)) as db, db:
        db.create_function("compress", 1, zlib.compress)
        db.execute(change)
    [fault] = board.verify(board_copy).faults
    assert fault.startswith("Attempt 1 of random")
    assert message in fault


def test_verify_finds_a_changed_calibration(board_copy):
    with closing(sqlite3.connect(board_copy)) as db, db:
        [(stored,)] = db.execute("SELECT moments FROM calibrations")
        db.execute("UPDATE calibrations SET moments = ?", (stored[:8] + stored[16:] + stored[:8],))
    [fault] = board.verify(board_copy).faults
    assert fault.startswith("The calibration of gridward/Maintenance-Ranked-v0")


@pytest.mark.parametrize(
    ("control", "message"), [("toy:first_legal", "not a built-in"), ("random", "not the rule")]
)
def test_a_record_cannot_name_code_to_run_or_another_rule(tmp_path, control, message):
    record = json.loads((Path(__file__).parents[2] / "samples/board-2/record.json").read_bytes())
    (tmp_path / "record.json").write_text(json.dumps(record | {"controls": [control]}))
    [fault] = board.verify_record(tmp_path / "record.json").faults
    assert message in fault
