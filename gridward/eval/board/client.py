"""What a participant calls. Their agent runs on this machine, and the board runs the episodes."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from gridward.baselines.lookup import AgentSource
from gridward.eval.board.connection import FIRST_CONTACT_SECONDS, Connection
from gridward.eval.board.names import check_name
from gridward.eval.board.protocol import Standing
from gridward.eval.board.rehearsal import Rehearsal, rehearse
from gridward.eval.board.submission import Submission

_PATIENCE_SECONDS = 600.0


def submit(
    task: str,
    *,
    agent: AgentSource,
    name: str,
    url: str,
    token: str,
    preset: str | None = None,
    kind: str | None = None,
    batch: int | None = None,
    resume: bool = True,
    patience: float = _PATIENCE_SECONDS,
    progress: bool = False,
) -> Standing:
    """Play one attempt at a task on a leaderboard.

    The agent runs on this machine, and only its actions are sent. It first makes one local
    decision, so that an agent that cannot start spends no quota. Once the attempt has begun it
    counts. If it breaks off, submit the same name again to go on with it. Otherwise the board
    finishes it with the task's fallback actions.

    Args:
        task: The task's name, such as "repair".
        agent: The agent, in any form that `compare` accepts, but not a bound or an oracle.
        name: The entry's name, of 1 to 60 printable characters. An entry pools all its attempts.
        url: The board's address, such as "http://127.0.0.1:8000".
        token: The participant's token, from the board's host.
        preset: `ranked` or `challenge`, each of which has a board of its own. None means the
            contest's preset, or `ranked` if the board hosts no contest.
        kind: What the entry is: `learned` (from scratch), `imitation`, `rule`, `heuristic`,
            `optimiser`, `reference`, `random` or `custom`. None means the agent's own kind.
        batch: How many episodes run side by side, up to 1,024. An agent with a memory is made or
            copied once for each of them. None means enough to keep under 1,000 round trips.
        resume: Whether to go on with the entry's unfinished attempt, if it has one. Pass False to
            play several attempts of one entry at the same time.
        patience: For how many seconds to keep trying while the board cannot be reached.
        progress: Whether to show a progress bar on standard error.

    Returns:
        The entry as it then stands over all its attempts, with its `score`, `score_ci95`, `gap` and
        `rank`.

    Raises:
        GridwardError: If an argument is invalid, the agent raises, the attempt expires, or the
            board cannot be reached or refuses a request.
        ImportError: If the `board` extra is not installed.
    """
    options = {"preset": preset, "kind": kind, "batch": batch, "resume": resume}
    with _prepared(task, agent, name, url, token, patience, **options) as submission:
        return submission.standing(submission.play(progress).entry)


def submit_final(
    task: str,
    *,
    agent: AgentSource,
    name: str,
    url: str,
    token: str,
    kind: str | None = None,
    batch: int | None = None,
    patience: float = _PATIENCE_SECONDS,
    progress: bool = False,
) -> None:
    """Play your one attempt at a contest's final round. Its score is hidden until the close.

    If it breaks off, call this again with the same name.

    Args:
        task: The task's name.
        agent: The agent of your choice.
        name: The entry's name.
        url: The board's address.
        token: The participant's token.
        kind: As for `submit`.
        batch: As for `submit`.
        patience: As for `submit`.
        progress: Whether to show a progress bar on standard error.

    Raises:
        GridwardError: As `submit` does, and if the final round is not on or has been played.
        ImportError: If the `board` extra is not installed.
    """
    options = {"kind": kind, "batch": batch, "final": True}
    with _prepared(task, agent, name, url, token, patience, **options) as submission:
        submission.play(progress)


def dry_run(
    task: str,
    *,
    agent: AgentSource,
    name: str,
    url: str,
    token: str,
    preset: str | None = None,
    kind: str | None = None,
    batch: int | None = None,
    final: bool = False,
) -> Rehearsal:
    """Check the connection, the token and the agent, and estimate the time. No attempt is used.

    The agent plays whole episodes of the board's problem on this machine, for some seconds.

    Args:
        task: The task's name.
        agent: The agent.
        name: The entry's name.
        url: The board's address.
        token: The participant's token.
        preset: As for `submit`.
        kind: As for `submit`.
        batch: As for `submit`.
        final: Whether to ask about the final round.

    Returns:
        What the attempt would take, and whether the board would admit it just now.

    Raises:
        GridwardError: If an argument or the token is invalid, the agent raises, or the board
            cannot be reached.
        ImportError: If the `board` extra is not installed.
    """
    options = {"preset": preset, "kind": kind, "batch": batch, "final": final}
    with _prepared(task, agent, name, url, token, 0.0, **options) as submission:
        return rehearse(submission)


def choose(task: str, *, name: str, url: str, token: str, preset: str | None = None) -> Standing:
    """Choose which of your entries the board ranks. Until you do, it ranks your latest.

    Args:
        task: The task's name.
        name: The entry's name.
        url: The board's address.
        token: The participant's token.
        preset: As for `submit`.

    Returns:
        The entry as it then stands.

    Raises:
        GridwardError: If you have no such entry, the contest has closed, or the board cannot be
            reached.
        ImportError: If the `board` extra is not installed.
    """
    choice = {"task": task, "preset": preset, "name": check_name(name)}
    with closing(Connection(url, token)) as connection:
        return connection.post(Standing, "api/choices", choice, patience=FIRST_CONTACT_SECONDS)


@contextmanager
def _prepared(
    task: str, agent: AgentSource, name: str, url: str, token: str, patience: float, **options: Any
) -> Iterator[Submission]:
    with closing(Connection(url, token)) as connection:
        yield Submission(connection, task, agent=agent, name=name, patience=patience, **options)
