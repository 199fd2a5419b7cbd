"""`serve`, and `seed_baselines`, which plays the built-in agents against a server of its own."""

import socket
import sqlite3
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridward.agents.protocol import INFORMED
from gridward.baselines.lookup import default_agents, find_agent, names_of
from gridward.envs.registry import get_task
from gridward.errors import GridwardError, require_extra, require_range, unknown
from gridward.eval.board.boards import BoardSpec, board_for
from gridward.eval.board.client import submit, submit_final
from gridward.eval.board.contest import stored_contest
from gridward.eval.board.contest_file import set_contest
from gridward.eval.board.participants import store_new_token
from gridward.eval.board.protocol import Standing
from gridward.eval.board.results import read_attempts
from gridward.eval.board.rules import (
    BUILT_IN_PARTICIPANT,
    IDLE_MINUTES,
    MAX_ATTEMPT_HOURS,
    MAX_EPISODES,
    MAX_QUOTA,
    TERMS,
)
from gridward.eval.board.standings import SHOWN_ALIASES
from gridward.eval.board.store import open_board
from gridward.files import PathLike

if TYPE_CHECKING:
    import uvicorn

_MAX_WORKERS = 64
_KEEP_ALIVE_SECONDS = 75  # How long an idle HTTP connection stays open.


def serve(
    db: PathLike,
    *,
    contest: PathLike | None = None,
    host: str = "127.0.0.1",
    port: int = 8000,
    episodes: int | None = None,
    idle_minutes: float = IDLE_MINUTES,
    workers: int = 2,
    on_ready: Callable[[str], None] | None = None,
) -> None:
    """Serve a board until interrupted, creating its database if need be.

    Args:
        db: The board's SQLite file.
        contest: A contest's TOML file, for `set_contest`. The database remembers its contest, so
            None goes on with that, and serves open boards only if it has none.
        host: The address to listen on. The default is reachable from this machine only. Tokens
            travel in a header, so put a public board behind a proxy with TLS.
        port: The port to listen on. 0 takes any free port.
        episodes: How many episodes every attempt has, from 2 to 20,000. None means each task's
            own number.
        idle_minutes: After this long without a request, an attempt counts as if fallback actions
            had finished it, until it is resumed.
        workers: How many processes run the attempts' episodes.
        on_ready: Called with the board's URL, once the port is open.

    Raises:
        GridwardError: If an argument is out of range, the port cannot be opened, the contest is
            not valid, or `db` exists and is not a board.
        ImportError: If the `board` extra is not installed.
    """
    require_range("port", port, 0, 65535)
    require_range("workers", workers, 1, _MAX_WORKERS)
    max_minutes = 60 * MAX_ATTEMPT_HOURS
    if not 0 < idle_minutes <= max_minutes:
        raise GridwardError(f"idle_minutes must be above 0 and at most {max_minutes:,.0f}.")
    with _listening(host, port) as (listener, url):
        if contest is not None:
            set_contest(db, contest)
        server = _make_server(db, episodes, idle_seconds=60 * idle_minutes, workers=workers)
        if on_ready:
            on_ready(url)
        server.run([listener])


def seed_baselines(
    db: PathLike,
    task: str | None = None,
    *,
    preset: str | None = None,
    final: bool = False,
    agents: Sequence[str] | None = None,
    episodes: int | None = None,
    progress: bool = False,
) -> list[tuple[str, Standing]]:
    """Enter built-in agents on a board, under the participant "gridward".

    They play over HTTP like anyone's agents, against a temporary server on loopback. The board
    may be served meanwhile, and a contest's dates do not bind them.

    Args:
        db: The board's SQLite file, which is created if need be.
        task: The task to enter them on. None means every task that has a board for the preset.
        preset: `ranked` or `challenge`. None means the contest's, or else `ranked`.
        final: Whether to enter them in the contest's final round.
        agents: The names of the agents, each of which plays one attempt. None means those that
            are not on the board yet, of `reference`, `best-rule`, `best-optimiser` and the default
            agents of `compare`, without bounds and oracles.
        episodes: How many episodes each attempt has. None means each task's own number.
        progress: Whether to show progress bars on standard error.

    Returns:
        For each attempt that was played, the task's name and the entry as it then stood. A final
        round gives none, as its scores are hidden.

    Raises:
        GridwardError: If a task or an agent is unknown, an agent cannot be ranked or fails, or
            `db` exists and is not a board.
        ImportError: If the `board` extra is not installed.
    """
    if final and episodes is not None:
        raise GridwardError("All entries in a final round play the same episodes: omit episodes.")
    if task is not None:
        get_task(task)  # A misspelt task must not leave a new database behind.
    entered = []
    with _own_server(db, episodes) as url, open_board(db) as database:
        candidates = [
            (board, name)
            for board in _boards_to_seed(database, task, preset, final)
            for name in _baselines_to_enter(database, board, agents)
        ]
        token = store_new_token(database, BUILT_IN_PARTICIPANT, MAX_QUOTA)
        client: dict[str, Any] = {"url": url, "token": token, "progress": progress}
        for board, name in candidates:
            if final:
                submit_final(board.task, agent=name, name=name, **client)
            else:
                standing = submit(board.task, preset=board.preset, agent=name, name=name, **client)
                entered.append((board.task, standing))
    return entered


def _boards_to_seed(
    db: sqlite3.Connection, task: str | None, preset: str | None, final: bool
) -> list[BoardSpec]:
    if task is not None:
        tasks = [task]
    elif contest := stored_contest(db):
        tasks = [name for name, terms in contest.tasks.items() if preset in (None, terms.preset)]
    elif preset in (None, *TERMS):
        tasks = list(TERMS[preset or "ranked"])
    else:
        raise unknown("board preset", preset, TERMS)
    return [board_for(db, name, preset, final) for name in tasks]


def _baselines_to_enter(
    db: sqlite3.Connection, board: BoardSpec, agents: Sequence[str] | None
) -> list[str]:
    """The agents' own names, with any alias resolved."""
    case = board.case
    if agents is not None:
        # A bound that was asked for by name is kept, so that `submit` says why it is refused.
        return [find_agent(case.task, case.problem, source).name for source in agents]
    named = names_of(case.task, case.problem)
    wanted = [named[name] for name in (*default_agents(case), *SHOWN_ALIASES) if name in named]
    finished = read_attempts(
        db,
        "env_id = ? AND round = ? AND p.name = ? AND state = 'finished'",
        *(board.env_id, board.round, BUILT_IN_PARTICIPANT),
    )
    names = [
        baseline.name
        for baseline in wanted
        if baseline.kind not in INFORMED and not baseline.obstacle(case.problem)
        if all(attempt["name"] != baseline.name for attempt in finished)
    ]
    return list(dict.fromkeys(names))


@contextmanager
def _own_server(db: PathLike, episodes: int | None) -> Iterator[str]:
    """Serve the board on loopback from a thread, and give its URL."""
    # Expiring attempts is left to the board's real server, whose idle limit may differ.
    server = _make_server(db, episodes, idle_seconds=60 * IDLE_MINUTES, workers=1, expire=False)
    with _listening("127.0.0.1", 0) as (listener, url):
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join()


def _make_server(
    db: PathLike, episodes: int | None, *, idle_seconds: float, workers: int, expire: bool = True
) -> "uvicorn.Server":
    """Create the database if need be, and a server for it that is not running yet."""
    require_extra("board", "fastapi", "uvicorn")
    import uvicorn

    from gridward.eval.board.app import make_app

    if episodes is not None:
        require_range("episodes", episodes, 2, MAX_EPISODES)
    with open_board(db, create=True):
        app = make_app(
            Path(db).absolute(),
            episodes=episodes,
            idle_seconds=idle_seconds,
            workers=workers,
            expire=expire,
        )
    config = uvicorn.Config(app, log_level="warning", timeout_keep_alive=_KEEP_ALIVE_SECONDS)
    return uvicorn.Server(config)


@contextmanager
def _listening(host: str, port: int) -> Iterator[tuple[socket.socket, str]]:
    """Open a listening socket, and give it with its URL, which names the port that it got."""
    is_ipv6 = ":" in host
    family = socket.AF_INET6 if is_ipv6 else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        # Python appends the address in parentheses, and our message names it already.
        cause = str(error.strerror).partition(" (")[0]
        raise GridwardError(f"Cannot listen on {host}, port {port}: {cause}.") from error
    with listener:
        # Connections inherit this. Without it, each answer waits 40 ms for an acknowledgement.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        url_host = f"[{host}]" if is_ipv6 else host
        bound_port = listener.getsockname()[1]
        yield listener, f"http://{url_host}:{bound_port}"
