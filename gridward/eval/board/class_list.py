"""`issue_tokens`, which makes a token for everyone on a class list."""

from pathlib import Path

from gridward.errors import GridwardError, require_range
from gridward.eval.board.names import check_name, find_look_alike, same_name
from gridward.eval.board.participants import add_participant, participant_names
from gridward.eval.board.rules import MAX_QUOTA
from gridward.eval.board.store import check_output, open_board, transaction
from gridward.files import PathLike, csv_text, write_atomically
from gridward.tables import CsvTable, MissingHeader
from gridward.text_files import read_text

_MAX_NAMES = 2000
_HEADER_ALIASES = {
    **dict.fromkeys(("full_name", "student_name", "student", "participant"), "name"),
    **dict.fromkeys(("given_name", "firstname", "forename"), "first_name"),
    **dict.fromkeys(("family_name", "lastname", "surname"), "last_name"),
    **dict.fromkeys(("e_mail", "email_address", "e_mail_address"), "email"),
}


def issue_tokens(
    db: PathLike,
    class_list: PathLike,
    out: PathLike,
    *,
    quota: int | None = None,
    overwrite: bool = False,
) -> dict[str, str | None]:
    """Add everyone on a class list who is not a participant yet, and write their tokens as CSV.

    Either all of them are added, or none is.

    Args:
        db: The board's SQLite file, which is created if need be.
        class_list: A CSV file with the column `name`, or else `first name` and `last name`.
        out: The file to write, which only its owner may read. It has the columns `name`, `email`
            if the list has that, and `token`. It is not written if nobody is new.
        quota: Their attempts on each board. None means the contest's quota, or else 20.
        overwrite: Whether `out` may be replaced if it exists.

    Returns:
        Each listed name's new token, or None for someone who was a participant already.

    Raises:
        GridwardError: If the list cannot be read, a name is invalid or looks like another, or `out`
            cannot be written, or exists and `overwrite` is false.
    """
    if quota is not None:
        require_range("quota", quota, 0, MAX_QUOTA)
    check_output(db, out, overwrite)
    table, names = _read_names(class_list)
    emails = table.texts("email") if "email" in table.names else {}
    tokens: dict[str, str | None] = dict.fromkeys(names.values())
    rows = []
    with open_board(db, create=True) as database, transaction(database):
        known = participant_names(database)
        for line, name in names.items():
            if any(same_name(name, other) for other in known):
                continue
            try:
                tokens[name] = add_participant(database, name, quota)
            except GridwardError as error:
                raise GridwardError(f"{class_list}, line {line}: {error}") from error
            rows.append([name, emails[line], tokens[name]] if emails else [name, tokens[name]])
        # The file is written before the commit, so that no token exists that nobody has.
        if rows:
            header = ["name", "email", "token"] if emails else ["name", "token"]
            write_atomically(Path(out), csv_text([header, *rows]), private=True)
    return tokens


def _read_names(path: PathLike) -> tuple[CsvTable, dict[int, str]]:
    """The list, and its checked names by their lines. No two of them look alike."""
    table, written = _read_table(path)
    if len(written) > _MAX_NAMES:
        raise GridwardError(f"{path} has {len(written):,} names, and the limit is {_MAX_NAMES:,}.")
    names: dict[int, str] = {}
    for line, text in written.items():
        try:
            name = check_name(text)
            if not any(map(str.isalnum, name)):
                raise GridwardError(f"{name} has no letter or digit, so it is hardly a name.")
            if other := find_look_alike(name, names.values()):
                raise GridwardError(f"{name} could be mistaken for {other}, on an earlier line.")
        except GridwardError as error:
            raise GridwardError(f"{path}, line {line}: {error}") from error
        names[line] = name
    return table, names


def _read_table(path: PathLike) -> tuple[CsvTable, dict[int, str]]:
    # `CsvTable` reads line by line, and would take the rest of such a cell for another person.
    for line, text in enumerate(read_text(path).split("\n"), 1):
        if text.count('"') % 2:
            raise GridwardError(
                f"{path}, line {line}: a quote is left open. Does a cell span lines?"
            )
    try:
        table = CsvTable(path, ["first_name", "last_name"], _HEADER_ALIASES)
    except MissingHeader:
        table = CsvTable(path, ["name"], _HEADER_ALIASES)
    if "name" in table.names:
        return table, table.texts("name")
    last_names = table.texts("last_name")
    first_names = table.texts("first_name")
    return table, {line: f"{first_names[line]} {last_names[line]}" for line in first_names}
