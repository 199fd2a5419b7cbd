# ruff: noqa: RUF001
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridward import GridwardError
from gridward.eval import board
from gridward.eval.board.admission import admit
from gridward.eval.board.names import check_name, find_look_alike
from gridward.eval.board.protocol import Start
from gridward.eval.board.store import open_board

NAMES = [
    *("Ada", "José", "Jose", "李雷", "韩梅梅", "Мария", "Ελένη", "محمد", "מרים", "अनु", "अनू"),
    *(
        "สมชาย",
        "김민준",
        "نیک\u200cبخت",
        "ශ්\u200dරී",
        "👩\u200d🔬",
        "Team 1",
        "Team 2",
        "v1.5",
        "v15",
    ),
]


def test_names_in_any_script_are_kept_and_told_apart():
    for position, name in enumerate(NAMES):
        assert check_name(name) == name
        assert find_look_alike(name, NAMES[:position]) is None
    assert check_name(" 山田\u3000太郎\u00a0 Jose\u0301\n") == "山田 太郎 José"


@pytest.mark.parametrize(
    "name", ["", "a\tb", "a\u202eb", "a\u200bb", "\u3164", "\u200d", "\u2800 \ufe0f", "x" * 61]
)
def test_a_name_must_be_visible_and_cannot_steer_the_text_around_it(name):
    with pytest.raises(GridwardError, match="printable"):
        check_name(name)


@pytest.mark.parametrize(
    ("name", "original"),
    [
        *((name, "gridward") for name in ("grіdwаrd", "GRlDWARD", "ｇｒｉｄｗａｒｄ", "𝐠ridward")),
        *((name, "best-rule") for name in ("best ru1e", "best‐ruIe", "best-rule\u200d\u3164")),
        *(("rnpc", "mpc"), ("MPϹ", "mpc"), ("RNPC", "mpc"), ("АВС", "abc"), ("B0b", "bob")),
        *(
            ("ВЕРА", "вера"),
            ("ÉMILE", "émile"),
            ("علي", "علی"),
            ("カ", "力"),
            ("Straße", "STRASSE"),
        ),
    ],
)
def test_look_alikes_are_found(name, original):
    assert find_look_alike(name, [*NAMES, original]) == original
    assert find_look_alike(original, [name]) == name


@settings(derandomize=True, deadline=None)
@given(st.text(st.characters(categories=["L", "M", "Nd", "Zs"]), min_size=1, max_size=12))
def test_checking_a_name_twice_changes_nothing_and_a_joiner_cannot_disguise_it(text):
    name = check_name("x" + text)
    assert check_name(name) == name
    assert find_look_alike("\u200d" + name, [name]) == name


def test_nobody_can_pass_for_a_baseline_or_another_participant(board_copy):
    board.issue_token(board_copy, "Ada")
    for name, message in (("Аdа", "mistaken for the participant Ada"), ("rеference", "is kept")):
        with pytest.raises(GridwardError, match=message):
            board.issue_token(board_copy, name)
    with open_board(board_copy) as db:
        for name in ("rеference", "pеriodic", "Аdа"):
            with pytest.raises(GridwardError, match="could be mistaken for"):
                admit(db, 2, Start(task="maintenance", name=name, request_id="a"), 2)
        admit(db, 2, Start(task="maintenance", name="pretrained", request_id="a"), 2)


def test_a_participant_who_joins_later_does_not_block_an_entry(board_copy):
    board.issue_token(board_copy, "Grace")
    with open_board(board_copy) as db:
        attempt = admit(db, 2, Start(task="maintenance", name="Аdа", request_id="a"), 2)
    board.issue_token(board_copy, "Ada")
    with open_board(board_copy) as db:
        again = Start(task="maintenance", name="Аdа", request_id="b", resume=True)
        assert admit(db, 2, again, 2) == attempt
