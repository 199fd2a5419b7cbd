"""Deciding whether an attempt may begin: the entry's name, the contest's dates, and the quota."""

import sqlite3
import time

from gridward._version import __version__
from gridward.baselines.lookup import ALIASES, BEST_ALIASES, baselines_of
from gridward.envs.registry import get_task
from gridward.envs.seeds import secret_evaluation_seed
from gridward.eval.board.attempts import can_resume, read_attempt
from gridward.eval.board.boards import BoardSpec, board_for
from gridward.eval.board.contest import in_utc, stored_contest
from gridward.eval.board.names import find_look_alike, same_name
from gridward.eval.board.participants import participant_names
from gridward.eval.board.protocol import Preview, Start
from gridward.eval.board.rules import BUILT_IN_PARTICIPANT, Refusal, terms_of
from gridward.eval.board.store import SEED_BYTES, transaction


def admit(db: sqlite3.Connection, participant: int, start: Start, episodes: int | None) -> int:
    """Begin an attempt, unless the same request has begun one, or it asks to resume one and can.

    Args:
        db: The board's database.
        participant: The id of the participant who asks.
        start: The request.
        episodes: How many episodes a new attempt has. None means the board's own number.

    Returns:
        The attempt's id.

    Raises:
        Refusal: If there is no such board, the name or the kind will not do, the round is not on,
            or the quota is spent.
    """
    board = board_for(db, start.task, start.preset, start.final)
    _require_honest_name(db, board, participant, start.name)
    with transaction(db):
        return _admit(db, board, participant, start, episodes or board.episodes)


def preview(
    db: sqlite3.Connection, participant: int, start: Start, episodes: int | None
) -> Preview:
    """Say what `admit` would do with the same arguments, and change nothing."""
    board = board_for(db, start.task, start.preset, start.final)
    _require_honest_name(db, board, participant, start.name)
    episodes = episodes or board.episodes
    attempts_left = max(_quota(db, board, participant) - _used(db, board, participant), 0)
    obstacle = None
    resumed_batch = None
    db.execute("BEGIN IMMEDIATE")
    try:
        attempt = read_attempt(db, _admit(db, board, participant, start, episodes))
        episodes = attempt["episodes"]
        if attempt["request_id"] != start.request_id:
            resumed_batch = min(attempt["batch"], episodes)
    except Refusal as refusal:
        obstacle = str(refusal)
    finally:
        db.execute("ROLLBACK")
    return Preview(
        episodes=episodes,
        smallest_batch=terms_of(board.task, board.preset).smallest_batch(episodes),
        attempts_left=attempts_left,
        resumed_batch=resumed_batch,
        obstacle=obstacle,
    )


def _admit(
    db: sqlite3.Connection, board: BoardSpec, participant: int, start: Start, episodes: int
) -> int:
    entry = _find_or_create_entry(db, board, participant, start)
    repeated = db.execute(
        "SELECT id FROM attempts WHERE entry = ? AND request_id = ?", (entry, start.request_id)
    ).fetchone()
    if repeated:
        return int(repeated["id"])
    if start.resume and (unfinished := _unfinished_attempt(db, entry, episodes)):
        db.execute("UPDATE attempts SET encoding = ? WHERE id = ?", (start.encoding, unfinished))
        return unfinished

    if not _is_built_in(db, participant):
        _require_round_is_on(db, board)
        _require_quota_left(db, board, participant)
    seed = secret_evaluation_seed().to_bytes(SEED_BYTES)
    if board.round == "final":
        seed, episodes = _final_episodes(db, board, entry) or (seed, episodes)
    now = time.time()
    attempt = db.execute(
        "INSERT INTO attempts (entry, request_id, state, batch, encoding, version, started_at, "
        "seeds, episodes, resumable) VALUES (?, ?, 'live', ?, ?, ?, ?, ?, ?, TRUE)",
        (entry, start.request_id, start.batch, start.encoding, __version__, now, seed, episodes),
    ).lastrowid
    db.execute("INSERT INTO activity (attempt, touched_at) VALUES (?, ?)", (attempt, now))
    return int(attempt or 0)


def _require_honest_name(
    db: sqlite3.Connection, board: BoardSpec, participant: int, name: str
) -> None:
    """Refuse an entry's name that imitates a baseline's or a participant's with other characters.

    The plain name is allowed, as when someone enters `pretrained`. The pages say whose it is. So
    is a name that the participant has used already, whoever has joined since.
    """
    own_names = db.execute("SELECT name FROM entries WHERE participant = ?", (participant,))
    if any(name == used for (used,) in own_names.fetchall()):
        return
    known = [baseline.name for baseline in baselines_of(get_task(board.task))]
    known += [*ALIASES, *BEST_ALIASES, BUILT_IN_PARTICIPANT]
    known += participant_names(db)
    imitated = find_look_alike(name, known)
    if imitated and not any(same_name(name, other) for other in known):
        raise Refusal(422, f"The name {name} could be mistaken for {imitated}. Choose another.")


def _find_or_create_entry(
    db: sqlite3.Connection, board: BoardSpec, participant: int, start: Start
) -> int:
    """The id of the entry that the request names. An entry's kind cannot change."""
    key = (board.env_id, board.round, participant, start.name)
    db.execute(
        "INSERT OR IGNORE INTO entries (env_id, round, participant, name, kind) "
        "VALUES (?, ?, ?, ?, ?)",
        (*key, start.kind),
    )
    entry, kind, is_hidden = db.execute(
        "SELECT id, kind, hidden FROM entries "
        "WHERE env_id = ? AND round = ? AND participant = ? AND name = ?",
        key,
    ).fetchone()
    if is_hidden:
        raise Refusal(403, f"The host has hidden your entry {start.name}.")
    if kind != start.kind:
        raise Refusal(
            409,
            f"Your entry {start.name} is of kind {kind}, not {start.kind}. An entry pools its "
            "attempts, so give another agent another name.",
        )
    return int(entry)


def _unfinished_attempt(db: sqlite3.Connection, entry: int, episodes: int) -> int | None:
    """The id of the entry's oldest attempt that can go on.

    A host may stop a slow baseline to give it fewer `episodes`, and then gets a new attempt.
    """
    rows = db.execute("SELECT id FROM attempts WHERE entry = ? AND resumable ORDER BY id", (entry,))
    for (attempt_id,) in rows.fetchall():
        attempt = read_attempt(db, attempt_id)
        can_be_resized = attempt["built_in"] and attempt["round"] != "final"
        if can_resume(db, attempt) and not (can_be_resized and attempt["episodes"] != episodes):
            return int(attempt_id)
    return None


def _final_episodes(db: sqlite3.Connection, board: BoardSpec, entry: int) -> sqlite3.Row | None:
    """The seed and the number of episodes of a final round, which its first attempt has fixed."""
    if db.execute("SELECT 1 FROM attempts WHERE entry = ?", (entry,)).fetchone():
        raise Refusal(429, "This entry has played the final round already.")
    return db.execute(
        "SELECT seeds, episodes FROM attempts a JOIN entries e ON e.id = a.entry "
        "WHERE env_id = ? AND round = 'final'",
        (board.env_id,),
    ).fetchone()


def _is_built_in(db: sqlite3.Connection, participant: int) -> bool:
    (name,) = db.execute("SELECT name FROM participants WHERE id = ?", (participant,)).fetchone()
    return name == BUILT_IN_PARTICIPANT


def _require_round_is_on(db: sqlite3.Connection, board: BoardSpec) -> None:
    contest = stored_contest(db)
    if contest is None or (phase := contest.phase(time.time())) == board.round:
        return
    if phase == "closed":
        raise Refusal(403, f"The contest closed at {in_utc(contest.closes)}.")
    if board.round == "final":
        raise Refusal(403, f"The final round opens at {in_utc(contest.final)}.")
    if phase == "waiting":
        raise Refusal(403, f"The contest opens at {in_utc(contest.opens)}.")
    raise Refusal(
        403,
        f"Practice is over. Until {in_utc(contest.closes)}, play the agent of your choice once, "
        "with `submit --final`.",
    )


def _require_quota_left(db: sqlite3.Connection, board: BoardSpec, participant: int) -> None:
    quota = _quota(db, board, participant)
    used = _used(db, board, participant)
    if used and board.round == "final":
        raise Refusal(
            429,
            f"You have had your one attempt at the final round of {board.task}. If it broke off, "
            "submit it again under the same name.",
        )
    if used >= quota:
        raise Refusal(
            429, f"Your quota on {board.task} is spent: {used} of {quota} attempts. Ask the host."
        )


def _quota(db: sqlite3.Connection, board: BoardSpec, participant: int) -> int:
    """How many attempts the participant may make on this board, over all their entries."""
    if board.round == "final":
        return 1
    row = db.execute("SELECT * FROM participants WHERE id = ?", (participant,)).fetchone()
    return row["quota"] if row["has_own_quota"] else board.quota


def _used(db: sqlite3.Connection, board: BoardSpec, participant: int) -> int:
    (count,) = db.execute(
        "SELECT count(*) FROM attempts a JOIN entries e ON e.id = a.entry "
        "WHERE env_id = ? AND round = ? AND participant = ?",
        (board.env_id, board.round, participant),
    ).fetchone()
    return int(count)
