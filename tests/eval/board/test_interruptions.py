"""Attempts that break off at awkward moments: at the last move, at the close, or while seeding."""

import json
import secrets
import socket

import toy
from boards import Host, contest_file, first_legal, standings, wait_for

from gridward.eval import board
from gridward.eval.board.admission import admit
from gridward.eval.board.attempts import can_resume, read_attempt
from gridward.eval.board.participants import store_new_token
from gridward.eval.board.protocol import Start
from gridward.eval.board.referee import Referee
from gridward.eval.board.results import end_attempts_out_of_time
from gridward.eval.board.store import open_board


def begin(db, participant, name, episodes):
    """Begin or resume an attempt on `maintenance` for the board's only participant."""
    with open_board(db, create=True) as opened:
        store_new_token(opened, participant, None)
        start = Start(task="maintenance", name=name, request_id=secrets.token_hex(4), resume=True)
        return admit(opened, 1, start, episodes)


def test_stopping_during_the_last_move_costs_no_quota(tmp_path):
    with Host(tmp_path, "--episodes", 2, "--workers", 1) as host:
        client = host.client(quota=2)
        turn = client.start().json()
        while turn["turn"] < 11:  # An episode has 12 steps.
            turn = client.move(turn).json()
        body = json.dumps({"turn": turn["turn"], "actions": first_legal(turn)})
        with open_board(host.db) as db:
            db.execute("BEGIN IMMEDIATE")  # This holds up the move until its client has gone.
            with socket.create_connection(("127.0.0.1", host.port)) as connection:
                connection.sendall(
                    f"POST /api/attempts/1/moves HTTP/1.1\r\nHost: board\r\n"
                    f"Authorization: Bearer {client.token}\r\nContent-Type: application/json\r\n"
                    f"Content-Length: {len(body)}\r\n\r\n{body}".encode()
                )
                host.get("/static/board.css")  # By its answer, the server has read the move.
            host.get("/static/board.css")
        wait_for(lambda: host.sql("SELECT state FROM attempts") == [("finished",)], seconds=30)
        entries = [host.submit("repair", toy.first_legal, token=client.token) for _ in range(2)]
    assert [entry.attempts for entry in entries] == [1, 2]


def test_a_baseline_that_breaks_off_is_never_scored_with_fallback_actions(tmp_path):
    db = tmp_path / "board.db"
    attempt = begin(db, "gridward", "backward-induction", episodes=4)
    Referee(db, idle_seconds=0).expire(attempt)
    with open_board(db) as opened:
        opened.execute("UPDATE attempts SET started_at = 0")
        end_attempts_out_of_time(opened)
    assert standings(db, "maintenance") == {}
    # A host who asks for fewer episodes gets those, and not the long attempt again.
    assert begin(db, "gridward", "backward-induction", episodes=2) != attempt
    assert begin(db, "gridward", "backward-induction", episodes=4) == attempt


def test_an_attempt_whose_seeds_were_published_cannot_go_on_if_the_contest_reopens(tmp_path):
    def set_close(hours):
        tasks = '[tasks.maintenance]\npreset = "ranked"'
        board.set_contest(db, contest_file(tmp_path, tasks, closes=hours))

    db = tmp_path / "board.db"
    set_close(1)
    attempt = begin(db, "Ada", "entry", episodes=2)
    referee = Referee(db, idle_seconds=0)
    referee.expire(attempt)
    set_close(2)
    with open_board(db) as opened:
        assert can_resume(opened, read_attempt(opened, attempt))
        set_close(-1)
        assert json.loads(referee.record(1))["episodes"][0]["seed"]
        set_close(1)
        assert not can_resume(opened, read_attempt(opened, attempt))
