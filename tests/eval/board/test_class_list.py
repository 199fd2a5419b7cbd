import csv
import os

import pytest

from gridward import GridwardError
from gridward.eval import board
from gridward.eval.board.participants import authenticate
from gridward.eval.board.store import open_board


def issue(folder, text, encoding="utf-8", **options):
    (folder / "class.csv").write_text(text, encoding=encoding)
    return board.issue_tokens(
        folder / "board.db", folder / "class.csv", folder / "out.csv", **options
    )


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name\nZoë Ng\n李雷\n", "utf-8"),
        ("Class of 2027\n\nID;Student Name\r\n7; Zoë  Ng \r\n;\r\n8;李雷\r\n", "utf-8-sig"),
        ("Surname\tFirst name\nNg\tZoë\n李雷\t\n", "utf-16"),
    ],
)
def test_a_list_is_read_however_it_was_saved(tmp_path, text, encoding):
    assert list(issue(tmp_path, text, encoding)) == ["Zoë Ng", "李雷"]


def test_the_tokens_work_and_a_longer_list_adds_only_the_new_names(tmp_path, cli):
    tokens = issue(tmp_path, 'E-mail,Name\nada@example.org,"Lovelace, Ada"\n,Bo\n', quota=3)
    out = tmp_path / "out.csv"
    assert list(csv.reader(out.read_text().splitlines())) == [
        ["name", "email", "token"],
        ["Lovelace, Ada", "ada@example.org", tokens["Lovelace, Ada"]],
        ["Bo", "", tokens["Bo"]],
    ]
    assert os.name == "nt" or out.stat().st_mode & 0o077 == 0
    with pytest.raises(GridwardError, match="--overwrite"):
        issue(tmp_path, "name\nCy")
    assert issue(tmp_path, "name\nBO\nCy", overwrite=True)["BO"] is None
    with open_board(tmp_path / "board.db") as db:
        assert authenticate(db, tokens["Bo"]) == 2
    board.revoke_token(tmp_path / "board.db", "cy")
    assert [row[:3] for row in board.list_participants(tmp_path / "board.db").rows] == [
        ("Bo", "valid", 3),
        ("Cy", "revoked", None),
        ("Lovelace, Ada", "valid", 3),
    ]
    assert "Lovelace, Ada" in cli("board", "participants", "--db", tmp_path / "board.db")[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Ada\nBo\n", "no header row with the columns name"),
        ("name\nAda\nBo\nada\n", "line 4: ada could be mistaken for Ada"),
        ("name,email\nAda,a\n,b\n", "line 3: A name must be"),
        ("name\nAda\nGridward\n", "line 3: The name gridward is kept"),
        ("name\nAda\nWiii\n", "line 3: Wiii could be mistaken for the participant Will"),
        ("```\nname\nAda\n```\n", "line 4: ``` has no letter"),
        ('name\n"Ada\nLovelace"\n', "line 2: a quote is left open"),
        ("name\n" + "x\n" * 2001, "the limit is 2,000"),
    ],
    ids=range(8),
)
def test_a_bad_list_adds_nobody(tmp_path, text, message):
    board.issue_token(tmp_path / "board.db", "Will")
    with pytest.raises(GridwardError, match=message):
        issue(tmp_path, text)
    assert len(board.list_participants(tmp_path / "board.db").rows) == 1
    assert not (tmp_path / "out.csv").exists()
