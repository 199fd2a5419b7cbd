"""Participants and their tokens. A token is 256 random bits, so a plain hash protects it."""

import hashlib
import secrets
import sqlite3

from gridward.errors import GridwardError, require_range
from gridward.eval.board.rules import QUOTA, Refusal, check_name
from gridward.eval.board.store import opened, transaction
from gridward.files import PathLike

BUILT_IN = "gridward"  # the participant that enters the baselines
MAX_QUOTA = 10**6


def issue_token(db: PathLike, name: str, *, quota: int | None = None, renew: bool = False) -> str:
    """A new participant's token. With `renew`, a known one's, which replaces any earlier token."""
    name = check_name(name)
    if name.lower() == BUILT_IN:
        raise GridwardError(f"The name {BUILT_IN} is kept for the built-in baselines.")
    if quota is not None:
        require_range("quota", quota, 0, MAX_QUOTA)
    with opened(db, create=not renew) as board, transaction(board):
        if renew:
            _require_known(board, name)
        elif board.execute("SELECT 1 FROM participants WHERE name = ?", (name,)).fetchone():
            raise GridwardError(f"{name} is a participant already. For a new token, pass --renew.")
        return grant(board, name, quota)


def revoke_token(db: PathLike, name: str) -> None:
    """Refuse a participant's token from now on. Their entries stay."""
    with opened(db) as board:
        known = _require_known(board, name)
        board.execute("UPDATE participants SET token_hash = NULL WHERE id = ?", (known,))


def set_quota(db: PathLike, name: str, quota: int) -> None:
    """Allow a participant this many attempts on each board, those made so far included."""
    require_range("quota", quota, 0, MAX_QUOTA)
    with opened(db) as board:
        known = _require_known(board, name)
        board.execute("UPDATE participants SET quota = ? WHERE id = ?", (quota, known))


def grant(db: sqlite3.Connection, name: str, quota: int | None) -> str:
    token = f"gw_{secrets.token_hex(32)}"
    db.execute(
        "INSERT INTO participants (name, token_hash, quota) "
        "VALUES (:name, :hash, coalesce(:quota, :usual)) "
        "ON CONFLICT (name) DO UPDATE SET token_hash = :hash, quota = coalesce(:quota, quota)",
        {"name": name, "hash": _hash(token), "quota": quota, "usual": QUOTA},
    )
    return token


def authenticate(db: sqlite3.Connection, token: str | None) -> int:
    """The participant who holds a token."""
    if not token:
        raise Refusal(401, "Send your token in the header `Authorization: Bearer TOKEN`.")
    row = db.execute("SELECT id FROM participants WHERE token_hash = ?", (_hash(token),)).fetchone()
    if row is None:
        raise Refusal(401, "This token is unknown, or has been revoked.")
    return int(row["id"])


def _require_known(db: sqlite3.Connection, name: str) -> int:
    row = db.execute("SELECT id FROM participants WHERE name = ?", (check_name(name),)).fetchone()
    if row is None:
        raise GridwardError(f"The board has no participant named {name}.")
    return int(row["id"])


def _hash(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
