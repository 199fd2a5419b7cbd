"""Participants, their tokens and their quotas.

Only a token's SHA-256 hash is stored. A token is 256 random bits and cannot be guessed, so it
needs neither a salt nor a slow password hash.
"""

import hashlib
import secrets
import sqlite3
import unicodedata

from gridward.errors import GridwardError, require_range
from gridward.eval.board.names import check_name, find_look_alike, same_name
from gridward.eval.board.rules import BUILT_IN_PARTICIPANT, DEFAULT_QUOTA, MAX_QUOTA, Refusal
from gridward.eval.board.store import open_board, transaction
from gridward.eval.report import Listing
from gridward.files import PathLike

_RESERVED_NAMES = (
    *(BUILT_IN_PARTICIPANT, "built in", "baseline"),
    *("rule", "best-rule", "reference", "best-optimiser"),
)


def issue_token(db: PathLike, name: str, *, quota: int | None = None, renew: bool = False) -> str:
    """Add a participant and make their token, or replace a known participant's token.

    Args:
        db: The board's SQLite file. It is created if need be, unless `renew` is set.
        name: The participant's name, of 1 to 60 printable characters. It must not look like
            another's, and case, spaces and hyphens make no difference.
        quota: How many attempts they may make on each task's board. None means the contest's
            quota or else 20 for a new participant, and no change for a known one.
        renew: Whether the participant is known already. Any earlier token then stops working.

    Returns:
        The token. The board keeps only its hash, so it cannot be shown again.

    Raises:
        GridwardError: If the name or the quota is invalid, or the name is taken, or with `renew`
            is unknown.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     token = issue_token(f"{folder}/board.db", "Ada's lab", quota=5)
        >>> token.startswith("gw_")
        True
    """
    name = name.strip() if renew else check_name(name)
    if quota is not None:
        require_range("quota", quota, 0, MAX_QUOTA)
    with open_board(db, create=not renew) as database, transaction(database):
        if renew:
            return store_new_token(database, _require_known(database, name), quota)
        return add_participant(database, name, quota)


def revoke_token(db: PathLike, name: str) -> None:
    """Refuse a participant's token from now on. Their entries stay on the board.

    Args:
        db: The board's SQLite file.
        name: The participant's name.

    Raises:
        GridwardError: If `db` is not a board, or has no such participant.
    """
    with open_board(db) as database:
        known = _require_known(database, name)
        database.execute("UPDATE participants SET token_hash = NULL WHERE name = ?", (known,))


def set_quota(db: PathLike, name: str, quota: int) -> None:
    """Change how many attempts a participant may make on each board, in place of a contest's.

    Args:
        db: The board's SQLite file.
        name: The participant's name.
        quota: The number of attempts, those made so far included.

    Raises:
        GridwardError: If the quota is out of range, or `db` is not a board, or has no such
            participant.
    """
    require_range("quota", quota, 0, MAX_QUOTA)
    with open_board(db) as database:
        _store_quota(database, _require_known(database, name), quota)


def list_participants(db: PathLike) -> Listing:
    """List a board's participants, in the order of their names.

    Args:
        db: The board's SQLite file.

    Returns:
        A table of each one's name, whether their token works, their own quota if they have one,
        their entries and attempts on all boards, and the final rounds that they have begun.

    Raises:
        GridwardError: If `db` is not a board.
    """
    with open_board(db) as database:
        rows = database.execute(
            "SELECT p.name, iif(token_hash IS NULL, 'revoked', 'valid'), "
            "iif(has_own_quota, quota, NULL), count(DISTINCT e.id), count(a.id), "
            "count(nullif(round = 'final', FALSE)) FROM participants p "
            "LEFT JOIN entries e ON e.participant = p.id LEFT JOIN attempts a ON a.entry = e.id "
            "WHERE p.name != ? GROUP BY p.id ORDER BY p.name",
            (BUILT_IN_PARTICIPANT,),
        ).fetchall()
    headings = ("Participant", "Token", "Own quota", "Entries", "Attempts", "Finals")
    return Listing("Participants", dict.fromkeys(headings, ""), [tuple(row) for row in rows])


def participant_names(db: sqlite3.Connection) -> list[str]:
    return [name for (name,) in db.execute("SELECT name FROM participants ORDER BY id")]


def add_participant(db: sqlite3.Connection, name: str, quota: int | None) -> str:
    """Add a participant and return their token. A name that looks like another is refused."""
    if reserved := find_look_alike(name, _RESERVED_NAMES):
        raise GridwardError(f"The name {reserved} is kept for the built-in baselines.")
    if other := find_look_alike(name, participant_names(db)):
        if same_name(name, other):
            raise GridwardError(f"{other} is a participant already. For a new token, pass --renew.")
        raise GridwardError(f"{name} could be mistaken for the participant {other}.")
    return store_new_token(db, name, quota)


def store_new_token(db: sqlite3.Connection, name: str, quota: int | None) -> str:
    """Make and return a token for `name`, who is added if new. It replaces any earlier token."""
    token = f"gw_{secrets.token_hex(32)}"
    db.execute(
        "INSERT INTO participants (name, token_hash, quota) VALUES (:name, :hash, :quota) "
        "ON CONFLICT (name) DO UPDATE SET token_hash = :hash",
        {"name": name, "hash": _hash(token), "quota": DEFAULT_QUOTA},
    )
    if quota is not None:
        _store_quota(db, name, quota)
    return token


def _store_quota(db: sqlite3.Connection, name: str, quota: int) -> None:
    db.execute(
        "UPDATE participants SET quota = ?, has_own_quota = TRUE WHERE name = ?", (quota, name)
    )


def authenticate(db: sqlite3.Connection, token: str | None) -> int:
    """The id of the participant who holds the token. Any other token is refused with 401."""
    if not token:
        raise Refusal(401, "Send your token in the header `Authorization: Bearer TOKEN`.")
    row = db.execute("SELECT id FROM participants WHERE token_hash = ?", (_hash(token),)).fetchone()
    if row is None:
        raise Refusal(401, "This token is unknown, or has been revoked.")
    return int(row["id"])


def _require_known(db: sqlite3.Connection, name: str) -> str:
    """A participant's name as it is stored. An exact match comes before one in another case."""
    names = [known for known in participant_names(db) if known != BUILT_IN_PARTICIPANT]
    # Reading a class list turns its names into this form.
    spellings = (name, unicodedata.normalize("NFKC", name))
    matches = [known for known in names if known == name]
    matches += [known for known in names for each in spellings if same_name(each, known)]
    if not matches:
        raise GridwardError(f"The board has no participant named {name}.")
    return matches[0]


def _hash(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
