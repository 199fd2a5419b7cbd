"""Requests to a board, sent again until they get through."""

import time
from typing import Any, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from gridward.errors import GridwardError
from gridward.eval.board.rules import Refusal

Answer = TypeVar("Answer", bound=BaseModel)
_PASSING = (502, 503, 504)
_LOOPBACK = ("all://localhost", "all://127.0.0.1", "all://[::1]")


class Connection:
    def __init__(self, url: str, token: str) -> None:
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise GridwardError(f"The board's URL must be like http://127.0.0.1:8000, not {url!r}.")
        if not (token and token.isascii() and token.isprintable()):
            raise GridwardError("The token is empty, or has characters that no token has.")
        self._url = url
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {token}"},
            timeout=httpx.Timeout(900, connect=10),
            mounts=dict.fromkeys(_LOOPBACK),  # no proxy has a way to this machine
        )

    def close(self) -> None:
        self._http.close()

    def ask(self, answer: type[Answer], path: str, body: Any, patience: float) -> Answer:
        """POST `body`, or GET if there is none. Keep trying for `patience` seconds."""
        deadline, pause = None, 0.1
        while True:
            try:
                response = self._http.request("GET" if body is None else "POST", path, json=body)
                if response.status_code not in _PASSING:
                    break
                cause = _detail(response)
            except httpx.RequestError as error:
                cause = str(error) or type(error).__name__
            deadline = deadline or time.monotonic() + patience
            if time.monotonic() >= deadline:
                raise GridwardError(f"Cannot reach the board at {self._url}: {cause.rstrip('.')}.")
            time.sleep(pause)
            pause = min(2 * pause, 2.0)
        if not response.is_success:
            code = response.status_code
            raise Refusal(code, f"The board answered {code}: {_detail(response)}")
        try:
            return answer.model_validate_json(response.content)
        except ValidationError:
            raise GridwardError(f"{self._url} does not answer as a Gridward board.") from None


def _detail(response: httpx.Response) -> str:
    try:
        return str(response.json()["detail"])
    except (KeyError, TypeError, ValueError):
        return response.reason_phrase
