"""`serve`, and `seed_baselines`, which plays the built-in agents against a server of its own."""

import socket
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gridward.agents.protocol import INFORMED
from gridward.baselines.lookup import default_agents, find_agent
from gridward.errors import GridwardError, require_extra, require_range
from gridward.eval.board.client import submit
from gridward.eval.board.participants import BUILT_IN, MAX_QUOTA, grant
from gridward.eval.board.protocol import Standing
from gridward.eval.board.rules import (
    IDLE_MINUTES,
    LONGEST_HOURS,
    MAX_EPISODES,
    MEASURED,
    case_of,
    ranked_id,
)
from gridward.eval.board.standings import read_board
from gridward.eval.board.store import opened
from gridward.files import PathLike


def serve(
    db: PathLike,
    *,
    host: str = "127.0.0.1",
    port: int = 8000,
    episodes: int | None = None,
    idle_minutes: float = IDLE_MINUTES,
    workers: int = 2,
    on_ready: Callable[[str], None] | None = None,
) -> None:
    """Serve a board until interrupted, creating its database if need be.

    Port 0 takes any free port, and `on_ready` is told the URL. `episodes` replaces every task's
    own number per attempt.
    """
    require_range("port", port, 0, 65535)
    require_range("workers", workers, 1, 64)
    if not 0 < idle_minutes <= 60 * LONGEST_HOURS:
        raise GridwardError(f"idle_minutes must be above 0 and at most {60 * LONGEST_HOURS:,.0f}.")
    with _listening(host, port) as (listener, url):
        server = _server(db, episodes, idle_seconds=60 * idle_minutes, workers=workers)
        if on_ready:
            on_ready(url)
        server.run([listener])


def seed_baselines(
    db: PathLike,
    task: str | None = None,
    *,
    agents: Sequence[str] | None = None,
    episodes: int | None = None,
    progress: bool = False,
) -> list[tuple[str, Standing]]:
    """Enter built-in agents over HTTP, like anyone's, and return the new entries with their tasks.

    By default these are the ranked agents of a plain `compare` that are not on the board yet.
    """
    wanted = []
    for name in MEASURED if task is None else [task]:
        case = case_of(ranked_id(name))
        for source in default_agents(case) if agents is None else agents:
            agent = find_agent(case.task, case.problem, source)
            if agents is not None or agent.kind not in INFORMED:
                wanted.append((name, agent.name))
    server = _server(db, episodes, idle_seconds=60 * IDLE_MINUTES, workers=1, expire=False)
    entered = []
    with opened(db) as board, _listening("127.0.0.1", 0) as (listener, url):
        token = grant(board, BUILT_IN, MAX_QUOTA)
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            for name, source in wanted:
                present = (e.name for e in read_board(board, ranked_id(name)).entries if e.built_in)
                if agents is not None or source not in present:
                    entry = submit(
                        name, agent=source, name=source, url=url, token=token, progress=progress
                    )
                    entered.append((name, entry))
        finally:
            server.should_exit = True
            thread.join()
    return entered


def _server(db: PathLike, episodes: int | None, **settings: Any) -> Any:
    require_extra("board", "fastapi", "uvicorn")
    import uvicorn

    from gridward.eval.board.server import make_app

    if episodes is not None:
        require_range("episodes", episodes, 2, MAX_EPISODES)
    with opened(db, create=True):
        app = make_app(Path(db).absolute(), episodes=episodes, **settings)
    return uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_keep_alive=75))


@contextmanager
def _listening(host: str, port: int) -> Iterator[tuple[socket.socket, str]]:
    six = ":" in host
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if six else socket.AF_INET
        )
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise GridwardError(f"Cannot listen on {host}, port {port}: {cause}.") from error
    with listener:
        # Connections inherit this. Without it, each answer waits 40 ms for an acknowledgement.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        yield listener, f"http://{f'[{host}]' if six else host}:{listener.getsockname()[1]}"
