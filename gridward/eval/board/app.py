"""Building the board's web application: its settings, its errors, and the sweep for expiry."""

import asyncio
import json
import logging
import math
import sqlite3
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.gzip import GZipMiddleware

from gridward._version import __version__
from gridward.errors import GridwardError
from gridward.eval.board import attempts
from gridward.eval.board.referee import Referee
from gridward.eval.board.rules import MAX_BODY_BYTES, Refusal
from gridward.eval.board.server import JSON, api, pages, query, reply
from gridward.eval.board.store import connect
from gridward.eval.board.worker_shards import WorkerShards

_DESCRIPTION = f"""Start an attempt, then answer each turn with a move while its state is `live`.
Every request may be sent again unchanged, and is applied once. Do so after a lost connection or a
status of 502 to 504. A body may have {MAX_BODY_BYTES:,} bytes."""
_NO_TELEMETRY: Any = dict.fromkeys(("tracing", "metrics", "logs", "auto_configure"), False)
_MAX_DETAIL_LENGTH = 500  # An error's text may quote the client's input, so it is cut short.
_MAX_LISTED_ERRORS = 5
_SWEEPS_PER_IDLE_PERIOD = 4
_MAX_SWEEP_INTERVAL_SECONDS = 30

_log = logging.getLogger("uvicorn.error")


def make_app(
    path: Path, *, episodes: int | None, idle_seconds: float, workers: int, expire: bool = True
) -> FastAPI:
    """Build the application for one board.

    Args:
        path: The board's SQLite file, which must exist.
        episodes: How many episodes every attempt has. None means each task's own number.
        idle_seconds: After this long without a request, an attempt is overdue.
        workers: How many worker shards run attempts.
        expire: Whether this application abandons overdue attempts.
    """

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        # SQLite checkpoints its write-ahead log whenever the last connection closes. Holding one
        # open spares each request's short-lived connection that work.
        with closing(connect(path)), closing(app.state.worker_shards):
            sweeper = None
            if expire:
                sweeper = asyncio.create_task(_expire_overdue_attempts(app, idle_seconds))
            yield
            if sweeper:
                sweeper.cancel()

    app = FastAPI(
        title="Gridward leaderboard",
        description=_DESCRIPTION,
        version=__version__,
        # FastAPI's two documentation pages are off, as they load scripts from another host.
        docs_url=None,
        redoc_url=None,
        lifespan=lifespan,
        max_body_size=MAX_BODY_BYTES,
        telemetry=_NO_TELEMETRY,
        exception_handlers={
            Refusal: _handle_refusal,
            RequestValidationError: _handle_malformed_request,
            sqlite3.OperationalError: _handle_database_error,
            GridwardError: _handle_database_error,
        },
    )
    # The quickest level is enough to win back what base64 adds to the arrays.
    app.add_middleware(GZipMiddleware, compresslevel=1)
    app.state.path = path
    app.state.episodes = episodes
    app.state.worker_shards = WorkerShards(path, idle_seconds, workers)
    app.include_router(api)
    app.include_router(pages)
    return app


async def _expire_overdue_attempts(app: FastAPI, idle_seconds: float) -> None:
    """Sweep for overdue attempts until cancelled. A failure is logged, and tried again later."""
    started_at = time.monotonic()
    interval = min(idle_seconds / _SWEEPS_PER_IDLE_PERIOD, _MAX_SWEEP_INTERVAL_SECONDS)
    while True:
        # Clients could not be heard while the server was down, so each first gets an idle period.
        is_past_grace = time.monotonic() - started_at > idle_seconds
        idle_limit = idle_seconds if is_past_grace else math.inf
        try:
            overdue = await query(app, attempts.overdue, idle_limit)
            expiries = (app.state.worker_shards.run(Referee.expire, attempt) for attempt in overdue)
            outcomes = await asyncio.gather(*expiries, return_exceptions=True)
        except Exception as error:
            outcomes = [error]
        for outcome in outcomes:
            if isinstance(outcome, Exception):
                _log.error("Cannot expire an attempt: %s", outcome)
        await asyncio.sleep(interval)


def _error_reply(status: int, detail: str) -> Response:
    return reply(json.dumps({"detail": detail[:_MAX_DETAIL_LENGTH]}), JSON, status)


async def _handle_refusal(_: Request, error: Refusal) -> Response:
    return _error_reply(error.status, str(error))


async def _handle_database_error(_: Request, error: Exception) -> Response:
    """Log the cause and keep it from the client, because it may name the host's files."""
    _log.error("%s", error)
    return _error_reply(503, "The board cannot use its database just now. Send this again.")


async def _handle_malformed_request(_: Request, error: RequestValidationError) -> Response:
    """Say which fields are wrong.

    FastAPI's own answer repeats the input, and so fails if that holds a NaN.
    """
    sentences = []
    for fault in error.errors()[:_MAX_LISTED_ERRORS]:
        field = ".".join(map(str, fault["loc"]))
        message = fault["msg"].removeprefix("Value error, ")
        sentences.append(f"{field}: {message}".rstrip(".") + ".")
    return _error_reply(422, " ".join(sentences))
