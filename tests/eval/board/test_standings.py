"""Rankings from costs that are written straight into the database. The rule always costs 10."""

import csv
import secrets

import numpy as np
import pytest
from boards import contest_file, standings

from gridward import GridwardError
from gridward.eval import board
from gridward.eval.board import store
from gridward.eval.board.admission import admit
from gridward.eval.board.entries import choose_entry
from gridward.eval.board.estimates import moments_of
from gridward.eval.board.participants import participant_names, store_new_token
from gridward.eval.board.protocol import EntryName, Start


@pytest.fixture
def db(tmp_path):
    return tmp_path / "board.db"


def enter(db, participant, name, costs, state="finished", task="repair"):
    with store.open_board(db, create=True) as opened:
        store_new_token(opened, participant, None)
        number = 1 + participant_names(opened).index(participant)
        start = Start(task=task, name=name, request_id=secrets.token_hex(4))
        attempt = admit(opened, number, start, len(costs))
        if state == "live":
            return
        arrays = np.array([[10] * len(costs), costs])
        opened.execute(
            "UPDATE attempts SET state = ?, rule_costs = ?, costs = ?, illegal_actions = 3, "
            "timed_decisions = 50, seconds = 0.2 WHERE id = ?",
            (state, *map(store.as_blob, arrays), attempt),
        )
        moments = store.as_blob(moments_of(*arrays))
        opened.execute("INSERT INTO moments VALUES (?, ?)", (attempt, moments))


def choose(db, participant, name):
    with store.open_board(db) as opened:
        return choose_entry(opened, participant, EntryName(task="repair", name=name))


def test_a_board_has_the_scores_and_ranks_that_arithmetic_gives(db):
    """Scores within 0.16 of each other are tied."""
    enter(db, "Cy", "third", [6.5, 8.5, 6.5, 8.5])
    enter(db, "Ada", "first", [4, 4])
    enter(db, "Ada", "first", [6, 6], "abandoned")
    enter(db, "Ada", "first", [0, 0], "live")
    enter(db, "Bo", "second", [5, 7, 5, 7])
    entries = standings(db, "repair")
    assert [(e.name, e.score, e.rank, e.worst_rank) for e in entries.values()] == [
        ("first", 0.5, 1, 2),
        ("second", 0.6, 1, 3),
        ("third", 0.75, 2, 3),
    ]
    first = entries["first"]
    half_width = 1.96 * (4 / 3) ** 0.5 / 10 / 4**0.5
    assert first.score_ci95 == pytest.approx((0.5 - half_width, 0.5 + half_width), abs=1e-5)
    assert (first.attempts, first.abandoned, first.live, first.episodes) == (2, 1, 1, 4)
    assert (first.cost, first.rule_cost, first.illegal_actions) == (5, 10, 6)
    assert first.ms_per_decision == pytest.approx(4)


def test_one_entry_of_each_participant_is_ranked_and_the_others_are_listed(db):
    def ranks():
        return [(e.name, e.ranked, e.rank) for e in standings(db, "repair").values()]

    enter(db, "Ada", "good", [4, 4])
    enter(db, "Bo", "fair", [6, 6])
    enter(db, "Ada", "poor", [8, 8])
    enter(db, "gridward", "mpc", [5, 5])
    assert ranks() == [("good", False, 1), ("mpc", True, 1), ("fair", True, 2), ("poor", True, 3)]
    assert standings(db, "repair")["poor"].gap == pytest.approx(0.6)

    assert choose(db, 1, "good").ranked
    enter(db, "Ada", "newest", [9, 9])
    assert [name for name, ranked, _ in ranks() if ranked] == ["good", "mpc", "fair"]
    with pytest.raises(GridwardError, match="Unknown entry 'good'"):
        choose(db, 2, "good")

    good = standings(db, "repair")["good"].id
    assert board.hide_entry(db, good) == "good"
    assert [name for name, ranked, _ in ranks() if ranked] == ["mpc", "fair", "newest"]
    with pytest.raises(GridwardError, match="has hidden your entry"):
        enter(db, "Ada", "good", [1, 1])
    board.hide_entry(db, good, hidden=False)
    assert ranks()[0] == ("good", True, 1)
    with pytest.raises(GridwardError, match="no entry 99"):
        board.hide_entry(db, 99)


def test_the_overall_ranking_is_the_weighted_mean_with_two_for_a_missing_or_worse_score(db):
    board.set_contest(db, contest_file(db.parent, "[tasks.scada]\nweight = 3\n[tasks.hardening]"))
    enter(db, "Ada", "a", [8, 8], task="scada")
    enter(db, "Ada", "a", [30, 30], task="hardening")
    enter(db, "=Bo", "b", [2, 2], task="hardening")
    enter(db, "Cy", "c", [5, 7], task="scada")
    enter(db, "Cy", "c", [5, 5], task="hardening")
    enter(db, "gridward", "search", [1, 1], task="scada")
    board.export_standings(db, db.with_name("out.csv"))
    rows = list(csv.DictReader(db.with_name("out.csv").read_text().splitlines()))
    assert [(row["participant"], row["rank"]) for row in rows] == [
        ("Cy", "1"),
        ("Ada", "2"),
        ("'=Bo", "3"),
    ]
    assert [float(row["overall"]) for row in rows] == pytest.approx([0.575, 1.1, 1.55])
    assert float(rows[0]["overall_high"]) == pytest.approx(0.575 + 0.75 * 0.196, abs=1e-4)
    assert (rows[2]["scada score"], rows[1]["hardening score"]) == ("", "3.0")
    for out, message in ((db.with_name("out.csv"), "--overwrite"), (db, "the board itself")):
        with pytest.raises(GridwardError, match=message):
            board.export_standings(db, out)
