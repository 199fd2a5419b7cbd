"""Participants, their tokens and their quotas.

Only a token's SHA-256 hash is stored. A token is 256 random bits and cannot be guessed, so it
needs neither a salt nor a slow password hash.
"""

import hashlib
import secrets
import sqlite3

from gridward.errors import GridwardError, require_range
from gridward.eval.board.rules import DEFAULT_QUOTA, Refusal, check_name
from gridward.eval.board.store import open_board, transaction
from gridward.files import PathLike

BUILT_IN_PARTICIPANT = "gridward"  # The participant under whom the baselines are entered.
MAX_QUOTA = 10**6


def issue_token(db: PathLike, name: str, *, quota: int | None = None, renew: bool = False) -> str:
    """Add a participant and make their token, or replace a known participant's token.

    Args:
        db: The board's SQLite file. It is created if need be, unless `renew` is set.
        name: The participant's name, of 1 to 60 printable characters. Names that differ only in
            the case of ASCII letters are the same.
        quota: How many attempts they may make on each task's board. None means 20 for a new
            participant, and no change for a known one.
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
    name = check_name(name)
    if name.lower() == BUILT_IN_PARTICIPANT:
        raise GridwardError(f"The name {BUILT_IN_PARTICIPANT} is kept for the built-in baselines.")
    if quota is not None:
        require_range("quota", quota, 0, MAX_QUOTA)
    with open_board(db, create=not renew) as database, transaction(database):
        if renew:
            _require_known(database, name)
        elif database.execute("SELECT 1 FROM participants WHERE name = ?", (name,)).fetchone():
            raise GridwardError(f"{name} is a participant already. For a new token, pass --renew.")
        return store_new_token(database, name, quota)


def revoke_token(db: PathLike, name: str) -> None:
    """Refuse a participant's token from now on. Their entries stay on the board.

    Args:
        db: The board's SQLite file.
        name: The participant's name.

    Raises:
        GridwardError: If `db` is not a board, or has no such participant.
    """
    with open_board(db) as database:
        participant = _require_known(database, name)
        database.execute("UPDATE participants SET token_hash = NULL WHERE id = ?", (participant,))


def set_quota(db: PathLike, name: str, quota: int) -> None:
    """Change how many attempts a participant may make on each task's board.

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
        participant = _require_known(database, name)
        database.execute("UPDATE participants SET quota = ? WHERE id = ?", (quota, participant))


def store_new_token(db: sqlite3.Connection, name: str, quota: int | None) -> str:
    """Make and return a token for `name`, who is added if new. It replaces any earlier token.

    With a `quota` of None, a new participant gets the default and a known one keeps theirs.
    """
    token = f"gw_{secrets.token_hex(32)}"
    db.execute(
        "INSERT INTO participants (name, token_hash, quota) "
        "VALUES (:name, :hash, coalesce(:quota, :default_quota)) "
        "ON CONFLICT (name) DO UPDATE SET token_hash = :hash, quota = coalesce(:quota, quota)",
        {"name": name, "hash": _hash(token), "quota": quota, "default_quota": DEFAULT_QUOTA},
    )
    return token


def authenticate(db: sqlite3.Connection, token: str | None) -> int:
    """The id of the participant who holds the token. Any other token is refused with 401."""
    if not token:
        raise Refusal(401, "Send your token in the header `Authorization: Bearer TOKEN`.")
    row = db.execute("SELECT id FROM participants WHERE token_hash = ?", (_hash(token),)).fetchone()
    if row is None:
        raise Refusal(401, "This token is unknown, or has been revoked.")
    return int(row["id"])


def _require_known(db: sqlite3.Connection, name: str) -> int:
    """The id of the participant with this name, who must exist."""
    row = db.execute("SELECT id FROM participants WHERE name = ?", (check_name(name),)).fetchone()
    if row is None:
        raise GridwardError(f"The board has no participant named {name}.")
    return int(row["id"])


def _hash(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
