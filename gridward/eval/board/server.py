"""The routes of the board's API and of its pages.

The event loop does no slow work itself. Database queries run in threads, and episodes run in the
worker shards. The docstrings of the API's routes are published in the OpenAPI document.
"""

import asyncio
import sqlite3
import time
from collections.abc import Callable
from contextlib import closing
from typing import Annotated, Any, TypeVar

import fastapi
from fastapi import APIRouter, Depends, FastAPI, Request, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from gridward.eval.board import admission, attempts, site
from gridward.eval.board.entries import choose_entry
from gridward.eval.board.participants import authenticate
from gridward.eval.board.protocol import (
    Board,
    EntryName,
    Fault,
    Move,
    Preview,
    Standing,
    Start,
    Turn,
)
from gridward.eval.board.referee import Referee
from gridward.eval.board.replay import stored_replay
from gridward.eval.board.store import MAX_ROW_ID, connect
from gridward.eval.board.worker_shards import RefereeMethod

_STATUS_DESCRIPTIONS = {
    401: "The token is missing, unknown or revoked",
    403: "The attempt is another participant's, the round is not on, or the entry is hidden",
    404: "No such board, entry or attempt",
    409: "The wrong turn, other actions for a played turn, or another kind for an entry",
    410: "The attempt expired or was abandoned",
    413: "The body is too large",
    422: "The request or an action is malformed. Nothing was applied",
    429: "The quota is spent",
}
_SECURITY_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; img-src 'self' data:; style-src 'self'; "
    "script-src 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}
JSON = "application/json"
_HTML = "text/html"

Result = TypeVar("Result")
RowId = Annotated[int, fastapi.Path(ge=1, le=MAX_ROW_ID)]
TurnNumber = Annotated[int, fastapi.Path(ge=0, le=MAX_ROW_ID)]
Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]
api = APIRouter(prefix="/api")
pages = APIRouter(include_in_schema=False)


def _route(path: str, method: str, name: str, answer: Any = Turn) -> Callable[[Any], Any]:
    """A decorator for an API route that needs a token. `name` is its operation id."""
    faults: Any = {
        code: {"model": Fault, "description": text} for code, text in _STATUS_DESCRIPTIONS.items()
    }
    return api.api_route(
        path, methods=[method], response_model=answer, responses=faults, operation_id=name
    )


@_route("/previews", "POST", "preview", Preview)
async def preview(request: Request, bearer: Bearer, body: Start) -> Response:
    """Say what starting this attempt would do, and change nothing."""
    episodes = request.app.state.episodes
    answer = await _query_as_participant(request, bearer, admission.preview, body, episodes)
    return reply(answer.model_dump_json(), JSON)


@_route("/attempts", "POST", "start")
async def start(request: Request, bearer: Bearer, body: Start) -> Response:
    """Begin an attempt on secret seeds, or resume one. From now on it counts, finished or not."""
    episodes = request.app.state.episodes
    attempt = await _query_as_participant(request, bearer, admission.admit, body, episodes)
    method = Referee.resume if body.resume else Referee.show
    return await _reply_with_turn(request, method, attempt)


@_route("/attempts/{attempt}", "GET", "show")
async def show(request: Request, bearer: Bearer, attempt: RowId) -> Response:
    """The present turn. Asking keeps the attempt from expiring."""
    return await _ask_referee(request, bearer, Referee.show, attempt)


@_route("/attempts/{attempt}/turns/{turn}", "GET", "recall")
async def recall(
    request: Request, bearer: Bearer, attempt: RowId, turn: TurnNumber, changes_only: bool = False
) -> Response:
    """A past turn with its move, to rebuild an agent's memory. Ask for them in rising order."""
    return await _ask_referee(request, bearer, Referee.recall, attempt, turn, changes_only)


@_route("/attempts/{attempt}/moves", "POST", "move")
async def move(request: Request, bearer: Bearer, attempt: RowId, body: Move) -> Response:
    """Act in every listed episode. A masked action gets the task's fallback, and is counted."""
    arrived_at = time.time()
    return await _ask_referee(
        request, bearer, Referee.move, attempt, body.turn, body.actions, arrived_at
    )


@_route("/attempts/{attempt}/abandon", "POST", "abandon")
async def abandon(request: Request, bearer: Bearer, attempt: RowId) -> Response:
    """Give the attempt up for good. The rest is played with fallback actions, and it counts."""
    return await _ask_referee(request, bearer, Referee.abandon, attempt)


@_route("/choices", "POST", "choose", Standing)
async def choose(request: Request, bearer: Bearer, body: EntryName) -> Response:
    """Have this entry ranked, in place of your others on its board."""
    standing = await _query_as_participant(request, bearer, choose_entry, body)
    return reply(standing.model_dump_json(), JSON)


@api.get(
    "/boards/{task}",
    response_model=Board,
    responses={404: {"model": Fault, "description": "No such task"}},
    operation_id="board",
)
async def board(request: Request, task: str, preset: str | None = None) -> Response:
    """A task's entries, best first. A contest's final round is at TASK-final."""
    # The pages link to NAME.json, because that is the file's name in an exported site.
    name = task.removesuffix(".json")
    return reply(await _read(request.app, site.board_json, name, preset), JSON)


@pages.get("/")
@pages.get("/index.html")
async def overview(request: Request) -> Response:
    return reply(await _read(request.app, site.overview_page), _HTML)


@pages.get("/standings.csv")
async def standings_csv(request: Request) -> Response:
    return reply(await _read(request.app, site.standings_csv), "text/csv")


@pages.get("/boards/{name}.csv")
async def board_csv(request: Request, name: str) -> Response:
    return reply(await _read(request.app, site.board_csv, name), "text/csv")


@pages.get("/boards/{name}")
async def board_page(request: Request, name: str) -> Response:
    return reply(await _read(request.app, site.board_page, name.removesuffix(".html")), _HTML)


@pages.get("/entries/{entry}.html")
async def entry_page(request: Request, entry: RowId) -> Response:
    return reply(await _read(request.app, site.entry_page, entry), _HTML)


@pages.get("/entries/{entry}.gif")
async def replay(request: Request, entry: RowId) -> Response:
    gif = await query(request.app, stored_replay, entry)
    gif = gif or await request.app.state.worker_shards.run_aside(Referee.replay, entry)
    return reply(gif, "image/gif")


@pages.get("/entries/{entry}.json")
async def record(request: Request, entry: RowId) -> Response:
    return reply(await request.app.state.worker_shards.run_aside(Referee.record, entry), JSON)


@pages.get("/static/{name}")
async def asset(name: str) -> Response:
    return reply(site.asset(name), "text/css" if name.endswith(".css") else "text/javascript")


async def _query_as_participant(
    request: Request, bearer: Bearer, function: Callable[..., Result], *arguments: Any
) -> Result:
    """Check the client's token, and then call `function(db, participant, *arguments)`."""

    def run(db: sqlite3.Connection) -> Result:
        participant = authenticate(db, bearer.credentials if bearer else None)
        return function(db, participant, *arguments)

    return await query(request.app, run)


async def _ask_referee(
    request: Request, bearer: Bearer, method: RefereeMethod, attempt: int, *arguments: Any
) -> Response:
    """Check that the attempt is the client's own, and then pass the request to its referee."""
    await _query_as_participant(request, bearer, attempts.require_owner, attempt)
    return await _reply_with_turn(request, method, attempt, *arguments)


async def _reply_with_turn(
    request: Request, method: RefereeMethod, attempt: int, *arguments: Any
) -> Response:
    """Pass on the referee's answer. A client that has gone meanwhile can resume, to get it."""
    turn = await request.app.state.worker_shards.run(method, attempt, *arguments)
    if not await request.is_disconnected():
        await query(request.app, attempts.note_result_sent, attempt)
    return reply(turn, JSON)


async def _read(app: FastAPI, function: Callable[..., Result], *arguments: Any) -> Result:
    """Like `query`, but in one read transaction, so that a page shows a single moment."""

    def run(db: sqlite3.Connection) -> Result:
        db.execute("BEGIN")
        return function(db, *arguments)

    return await query(app, run)


async def query(app: FastAPI, function: Callable[..., Result], *arguments: Any) -> Result:
    """Call `function(db, *arguments)` in a thread, with a database connection of its own."""

    def run() -> Result:
        with closing(connect(app.state.path)) as db:
            return function(db, *arguments)

    return await asyncio.to_thread(run)


def reply(content: str | bytes, media_type: str, status: int = 200) -> Response:
    """A response with the security headers. HTTP requires a 401 to name its scheme as well."""
    challenge = {"WWW-Authenticate": "Bearer"} if status == 401 else {}
    return Response(content, status, _SECURITY_HEADERS | challenge, media_type)
