"""The routes."""

import asyncio
import json
import logging
import sqlite3
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing
from pathlib import Path
from typing import Annotated, Any

import fastapi
from fastapi import APIRouter, Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from gridward._version import __version__
from gridward.errors import GridwardError
from gridward.eval.board import attempts, site
from gridward.eval.board.participants import authenticate
from gridward.eval.board.protocol import Board, Fault, Move, Start, Turn
from gridward.eval.board.replay import stored_replay
from gridward.eval.board.rules import MAX_BODY_BYTES, Refusal
from gridward.eval.board.store import connect
from gridward.eval.board.worker_shards import WorkerShards

_ABOUT = f"""Start an attempt, then answer each turn with a move while its state is `live`.
Every request may be sent again unchanged, and is applied once. Do so after a lost connection or a
status of 502 to 504. A body may have {MAX_BODY_BYTES:,} bytes."""
_FAULTS = {
    401: "The token is missing, unknown or revoked",
    403: "The attempt is another participant's",
    404: "No such task or attempt",
    409: "The wrong turn, other actions for a played turn, or another kind for an entry",
    410: "The attempt expired or was abandoned",
    413: "The body is too large",
    422: "The request or an action is malformed. Nothing was applied",
    429: "The quota is spent",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; img-src 'self' data:; style-src 'self'; "
    "script-src 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}
_JSON, _HTML = "application/json", "text/html"
_NO_TELEMETRY: Any = dict.fromkeys(("tracing", "metrics", "logs", "auto_configure"), False)

Number = Annotated[int, fastapi.Path(ge=1, lt=2**63)]
Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]
api = APIRouter(prefix="/api")
pages = APIRouter(include_in_schema=False)


def make_app(
    path: Path, *, episodes: int | None, idle_seconds: float, workers: int, expire: bool = True
) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        # While one connection stays open, the others need not fold the log back as they close.
        with closing(connect(path)), closing(app.state.lanes):
            sweeper = asyncio.create_task(_expire(app, idle_seconds)) if expire else None
            yield
            if sweeper:
                sweeper.cancel()

    app = FastAPI(
        title="Gridward leaderboard",
        description=_ABOUT,
        version=__version__,
        docs_url=None,  # these two pages load their scripts from another host
        redoc_url=None,
        lifespan=lifespan,
        max_body_size=MAX_BODY_BYTES,
        telemetry=_NO_TELEMETRY,
        exception_handlers={
            Refusal: _refused,
            RequestValidationError: _malformed,
            sqlite3.OperationalError: _unavailable,
            GridwardError: _unavailable,
        },
    )
    app.state.path, app.state.episodes = path, episodes
    app.state.lanes = WorkerShards(path, idle_seconds, workers)
    app.include_router(api)
    app.include_router(pages)
    return app


def _turn_route(path: str, method: str, name: str) -> Callable[[Any], Any]:
    faults: Any = {code: {"model": Fault, "description": text} for code, text in _FAULTS.items()}
    return api.api_route(
        path, methods=[method], response_model=Turn, responses=faults, operation_id=name
    )


@_turn_route("/attempts", "POST", "start")
async def start(request: Request, bearer: Bearer, body: Start) -> Response:
    """Begin an attempt on fresh, secret seeds. From now on it counts, finished or not."""

    def admit(db: sqlite3.Connection) -> int:
        participant = authenticate(db, bearer.credentials if bearer else None)
        return attempts.admit(db, participant, body, request.app.state.episodes)

    attempt = await _query(request.app, admit)
    return _reply(await request.app.state.lanes.play("show", attempt), _JSON)


@_turn_route("/attempts/{attempt}", "GET", "show")
async def show(request: Request, bearer: Bearer, attempt: Number) -> Response:
    """The present turn. Asking keeps the attempt from expiring."""
    return await _play(request, bearer, "show", attempt)


@_turn_route("/attempts/{attempt}/moves", "POST", "move")
async def move(request: Request, bearer: Bearer, attempt: Number, body: Move) -> Response:
    """Act in every listed episode. A masked action gets the task's fallback, and is counted."""
    return await _play(request, bearer, "move", attempt, body.turn, body.actions, time.time())


@_turn_route("/attempts/{attempt}/abandon", "POST", "abandon")
async def abandon(request: Request, bearer: Bearer, attempt: Number) -> Response:
    """Have the rest played with fallback actions."""
    return await _play(request, bearer, "abandon", attempt)


@api.get(
    "/boards/{task}",
    response_model=Board,
    responses={404: {"model": Fault, "description": "No such task"}},
    operation_id="board",
)
async def board(request: Request, task: str) -> Response:
    """A task's entries, best first."""
    return _reply(await _query(request.app, site.board_json, task.removesuffix(".json")), _JSON)


@pages.get("/")
@pages.get("/index.html")
async def overview(request: Request) -> Response:
    return _reply(await _query(request.app, site.overview_page), _HTML)


@pages.get("/boards/{name}.csv")
async def board_csv(request: Request, name: str) -> Response:
    return _reply(await _query(request.app, site.board_csv, name), "text/csv")


@pages.get("/boards/{name}")
async def board_page(request: Request, name: str) -> Response:
    return _reply(await _query(request.app, site.board_page, name.removesuffix(".html")), _HTML)


@pages.get("/entries/{entry}.html")
async def entry_page(request: Request, entry: Number) -> Response:
    return _reply(await _query(request.app, site.entry_page, entry), _HTML)


@pages.get("/entries/{entry}.gif")
async def replay(request: Request, entry: Number) -> Response:
    gif = await _query(request.app, stored_replay, entry)
    return _reply(gif or await request.app.state.lanes.draw(entry), "image/gif")


@pages.get("/static/{name}")
async def asset(name: str) -> Response:
    return _reply(site.asset(name), "text/css" if name.endswith(".css") else "text/javascript")


async def _play(request: Request, bearer: Any, method: str, attempt: int, *rest: Any) -> Response:
    def authorise(db: sqlite3.Connection) -> None:
        attempts.require_owner(db, authenticate(db, bearer and bearer.credentials), attempt)

    await _query(request.app, authorise)
    return _reply(await request.app.state.lanes.play(method, attempt, *rest), _JSON)


async def _query(app: FastAPI, function: Callable[..., Any], *arguments: Any) -> Any:
    """Run a function of the database in a thread."""

    def run() -> Any:
        with closing(connect(app.state.path)) as db:
            return function(db, *arguments)

    return await asyncio.to_thread(run)


async def _expire(app: FastAPI, idle_seconds: float) -> None:
    await asyncio.sleep(idle_seconds)  # the server's own downtime is nobody's idleness
    while True:
        try:
            overdue = await _query(app, attempts.overdue, idle_seconds)
            expiries = (app.state.lanes.play("expire", attempt) for attempt in overdue)
            outcomes = await asyncio.gather(*expiries, return_exceptions=True)
        except Exception as error:
            outcomes = [error]
        for outcome in outcomes:
            if isinstance(outcome, Exception):
                logging.getLogger("uvicorn.error").error("Cannot expire an attempt: %s", outcome)
        await asyncio.sleep(min(idle_seconds / 4, 30))


def _reply(content: str | bytes, media_type: str, status: int = 200) -> Response:
    challenge = {"WWW-Authenticate": "Bearer"} if status == 401 else {}
    return Response(content, status, _HEADERS | challenge, media_type)


def _fault(status: int, detail: str) -> Response:
    return _reply(json.dumps({"detail": detail[:500]}), _JSON, status)


async def _refused(_: Request, error: Refusal) -> Response:
    return _fault(error.status, str(error))


async def _unavailable(_: Request, error: Exception) -> Response:
    logging.getLogger("uvicorn.error").error("%s", error)  # it may name the host's files
    return _fault(503, "The board cannot use its database just now. Send this again.")


async def _malformed(_: Request, error: RequestValidationError) -> Response:
    """FastAPI's own answer repeats the input, and fails if that holds a NaN."""
    sentences = (
        f"{'.'.join(map(str, fault['loc']))}: {fault['msg'].removeprefix('Value error, ')}"
        for fault in error.errors()[:5]
    )
    return _fault(422, " ".join(sentence.rstrip(".") + "." for sentence in sentences))
