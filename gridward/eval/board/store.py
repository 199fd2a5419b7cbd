"""The board's SQLite database: its schema, opening it, and copying it."""

import math
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from gridward.errors import GridwardError
from gridward.files import OWNER_ONLY, PathLike, check_format, check_writable, replace_file

_STORED_FLOAT = np.dtype("<f8")  # The type of the values in every blob of costs or actions.
SEED_BYTES = 16
MAX_ROW_ID = 2**63 - 1  # SQLite's integers have 64 bits.

_APPLICATION_ID = int.from_bytes(b"GRDW")  # It marks an SQLite file as a Gridward board.
_LOCK_TIMEOUT_SECONDS = 60
_MAX_IDLE_LOG_BYTES = 8 * 2**20  # The write-ahead log is cut back to this after a busy spell.

# The schema's version is the number of these scripts that have run. Never edit one; add another.
# Costs and actions are little-endian float64 arrays, and a seed is 16 big-endian bytes.
# Times (`started_at`, `touched_at`) are in seconds since the Unix epoch. A turn's `seconds` is how
# long the client took to answer it, or NULL if that is unknown. An attempt's `seconds` and
# `timed_decisions` are totals over the turns whose time is known.
MIGRATIONS = (
    """
    CREATE TABLE participants (
        id INTEGER PRIMARY KEY,
        name TEXT NOT NULL UNIQUE COLLATE NOCASE,
        token_hash TEXT UNIQUE,
        quota INTEGER NOT NULL
    );
    CREATE TABLE entries (
        id INTEGER PRIMARY KEY,
        participant INTEGER NOT NULL REFERENCES participants,
        env_id TEXT NOT NULL,
        name TEXT NOT NULL,
        kind TEXT NOT NULL,
        UNIQUE (env_id, participant, name)
    );
    CREATE TABLE attempts (
        id INTEGER PRIMARY KEY,
        entry INTEGER NOT NULL REFERENCES entries,
        request_id TEXT NOT NULL,
        state TEXT NOT NULL CHECK (state IN ('live', 'finished', 'abandoned')),
        batch INTEGER NOT NULL,
        encoding TEXT NOT NULL,
        version TEXT NOT NULL,
        started_at REAL NOT NULL,
        illegal_actions INTEGER,
        timed_decisions INTEGER,
        seconds REAL,
        costs BLOB,
        rule_costs BLOB,
        seeds BLOB NOT NULL,
        UNIQUE (entry, request_id)
    );
    CREATE TABLE activity (
        attempt INTEGER PRIMARY KEY REFERENCES attempts,
        touched_at REAL NOT NULL
    );
    CREATE TABLE turns (
        attempt INTEGER NOT NULL REFERENCES attempts,
        turn INTEGER NOT NULL,
        decisions INTEGER NOT NULL,
        seconds REAL,
        actions BLOB NOT NULL,
        PRIMARY KEY (attempt, turn)
    );
    CREATE TABLE replays (
        entry INTEGER PRIMARY KEY REFERENCES entries,
        gif BLOB NOT NULL
    )
    """,
    # An entry now belongs to a round, and those so far go to `legacy`. A new attempt has one seed,
    # from which its `episodes` are derived. It is `resumable` until its client gives it up or is
    # sent its result. A turn's actions are compressed with zlib. Moments are square matrices: see
    # `estimates.py`.
    """
    CREATE TABLE entries_with_rounds (
        id INTEGER PRIMARY KEY,
        participant INTEGER NOT NULL REFERENCES participants,
        env_id TEXT NOT NULL,
        round TEXT NOT NULL,
        name TEXT NOT NULL,
        kind TEXT NOT NULL,
        hidden INTEGER NOT NULL DEFAULT FALSE,
        chosen INTEGER NOT NULL DEFAULT FALSE,
        UNIQUE (env_id, round, participant, name)
    );
    INSERT INTO entries_with_rounds (id, participant, env_id, round, name, kind)
        SELECT id, participant, env_id, 'legacy', name, kind FROM entries;
    DROP TABLE entries;
    ALTER TABLE entries_with_rounds RENAME TO entries;
    ALTER TABLE attempts ADD COLUMN episodes INTEGER;
    ALTER TABLE attempts ADD COLUMN resumable INTEGER NOT NULL DEFAULT FALSE;
    ALTER TABLE participants ADD COLUMN has_own_quota INTEGER NOT NULL DEFAULT FALSE;
    UPDATE participants SET has_own_quota = quota != 20;
    ALTER TABLE replays ADD COLUMN drawn_at REAL NOT NULL DEFAULT 0;
    UPDATE turns SET actions = compress(actions);
    CREATE TABLE moments (
        attempt INTEGER PRIMARY KEY REFERENCES attempts,
        moments BLOB NOT NULL
    );
    CREATE TABLE calibrations (
        env_id TEXT PRIMARY KEY,
        controls TEXT NOT NULL,
        episodes INTEGER NOT NULL,
        moments BLOB
    );
    CREATE TABLE contest (document TEXT NOT NULL)
    """,
)


def as_blob(values: np.ndarray) -> bytes:
    return values.astype(_STORED_FLOAT).tobytes()


def from_blob(blob: bytes) -> np.ndarray:
    return np.frombuffer(blob, _STORED_FLOAT)


def square_from_blob(blob: bytes) -> np.ndarray:
    values = from_blob(blob)
    return values.reshape(math.isqrt(len(values)), -1)


def connect(path: PathLike, create: bool = False) -> sqlite3.Connection:
    """Open a board's database, and migrate it to the newest schema.

    Args:
        path: The SQLite file.
        create: Whether a missing or empty file becomes a new board.

    Returns:
        A connection on which each statement commits at once, unless it is in a `transaction`.

    Raises:
        GridwardError: If the file is missing, is not a board, or has a newer schema.
    """
    path = Path(path)
    if not path.exists():
        if not create:
            raise GridwardError(f"There is no board at {path}.")
        check_writable([path], overwrite=True)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(OWNER_ONLY)  # It will hold secret seeds.
    db = None
    try:
        db = sqlite3.connect(path, timeout=_LOCK_TIMEOUT_SECONDS, isolation_level=None)
        db.row_factory = sqlite3.Row
        db.execute("PRAGMA synchronous = FULL")
        db.execute(f"PRAGMA journal_size_limit = {_MAX_IDLE_LOG_BYTES}")
        if _schema_version(db, path, create) < len(MIGRATIONS):
            _migrate(db, path, create)
        # This comes last, since a migration may rebuild a table that others refer to.
        db.execute("PRAGMA foreign_keys = ON")
    except (sqlite3.Error, GridwardError) as error:
        if db:
            db.close()
        if isinstance(error, GridwardError):
            raise
        raise GridwardError(f"Cannot open {path} as a board: {error}.") from error
    return db


@contextmanager
def open_board(path: PathLike, create: bool = False) -> Iterator[sqlite3.Connection]:
    """`connect` for a `with` block, in which an SQLite error becomes a `GridwardError`."""
    with closing(connect(path, create)) as db:
        try:
            yield db
        except sqlite3.Error as error:
            raise GridwardError(f"Cannot use the board {path}: {error}.") from error


@contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    """Commit the block's statements together or not at all. Other writers wait from its start."""
    db.execute("BEGIN IMMEDIATE")
    with db:
        yield


def check_output(db: PathLike, out: PathLike, overwrite: bool) -> None:
    """Like `check_writable` for one file, which must not be the board itself either."""
    target = Path(out)
    both_exist = target.exists() and Path(db).exists()
    if target.samefile(db) if both_exist else target.resolve() == Path(db).resolve():
        raise GridwardError(f"{out} is the board itself.")
    check_writable([target], overwrite)


def backup(db: PathLike, out: PathLike, *, overwrite: bool = False) -> None:
    """Copy a board to one consistent file, even while it is being served.

    Copying the file itself could miss recent turns, which are in SQLite's write-ahead log. The
    copy holds the seeds of live attempts, so only its owner may read it.

    Args:
        db: The board's SQLite file.
        out: The copy to write.
        overwrite: Whether `out` may be replaced if it exists.

    Raises:
        GridwardError: If `db` is not a board, or `out` cannot be written, is the board itself, or
            exists and `overwrite` is false.
    """
    target = Path(out)
    check_output(db, target, overwrite)
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    with open_board(db) as source:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.touch(OWNER_ONLY)
            with closing(sqlite3.connect(draft)) as copy:
                source.backup(copy)
            replace_file(draft, target)
        finally:
            draft.unlink(missing_ok=True)


def _schema_version(db: sqlite3.Connection, path: Path, create: bool) -> int:
    """How many migrations have run. Any database but a board or a new, empty one is refused."""
    application_id, version, table_count = db.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if application_id == _APPLICATION_ID:
        check_format(path, {"format": version}, len(MIGRATIONS))
    elif application_id or version or table_count or not create:
        raise GridwardError(f"{path} is not a Gridward board.")
    return int(version)


def _migrate(db: sqlite3.Connection, path: Path, create: bool) -> None:
    """Run the scripts of `MIGRATIONS` that this database lacks, in one transaction."""
    db.execute("PRAGMA journal_mode = WAL")
    db.create_function("compress", 1, zlib.compress)
    with transaction(db):
        # The version is read again under the lock, in case another process has just migrated.
        for script in MIGRATIONS[_schema_version(db, path, create) :]:
            for statement in script.split(";"):
                db.execute(statement)
        db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
