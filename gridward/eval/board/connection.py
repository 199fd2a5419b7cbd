"""The client's HTTP connection to a board, which repeats a request until it gets through.

Repeating is safe, because the board applies a request only once however often it arrives.
"""

import time
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel, ValidationError

from gridward.errors import GridwardError, require_extra
from gridward.eval.board.rules import Refusal

if TYPE_CHECKING:
    import httpx

Answer = TypeVar("Answer", bound=BaseModel)
FIRST_CONTACT_SECONDS = 3.0  # A mistyped URL should fail quickly, and not after long patience.
_TRANSIENT_STATUSES = (502, 503, 504)  # The board, or a proxy before it, is down for now.
_LOOPBACK = ("all://localhost", "all://127.0.0.1", "all://[::1]")
_CONNECT_TIMEOUT_SECONDS = 10
_TIMEOUT_SECONDS = 900  # An attempt's last move waits while the server plays the controls.
_FIRST_PAUSE_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 2.0


class Connection:
    """Sends requests to one board under one participant's token.

    Each request takes the model that its answer is parsed as, and a `patience` in seconds. That
    is how long it is repeated for after its first failure, with pauses that double up to a limit.
    A request raises `Refusal` if the board turns it down, and `GridwardError` if the board stays
    out of reach or the answer does not fit the model.
    """

    def __init__(self, url: str, token: str) -> None:
        require_extra("board", "httpx")
        import httpx

        token = token.strip()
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
            timeout=httpx.Timeout(_TIMEOUT_SECONDS, connect=_CONNECT_TIMEOUT_SECONDS),
            # Loopback bypasses any configured proxy, which could not reach this machine.
            mounts=dict.fromkeys(_LOOPBACK, None),
        )

    def close(self) -> None:
        self._http.close()

    def get(self, model: type[Answer], path: str, *, patience: float) -> Answer:
        """Fetch `path`, which is relative to the board's URL."""
        return self._parse(model, self._send("GET", path, None, patience))

    def post(self, model: type[Answer], path: str, body: Any, *, patience: float) -> Answer:
        """Send `body` as JSON to `path`, which is relative to the board's URL."""
        return self._parse(model, self._send("POST", path, body, patience))

    def _send(self, method: str, path: str, body: Any, patience: float) -> "httpx.Response":
        """Repeat a request until it gets a lasting answer, which may be a refusal."""
        import httpx

        deadline = None
        pause = _FIRST_PAUSE_SECONDS
        while True:
            try:
                response = self._http.request(method, path, json=body)
                if response.status_code not in _TRANSIENT_STATUSES:
                    return response
                cause = _detail(response)
            except httpx.RequestError as error:
                cause = str(error) or type(error).__name__
            if deadline is None:
                deadline = time.monotonic() + patience
            if time.monotonic() >= deadline:
                raise GridwardError(f"Cannot reach the board at {self._url}: {cause.rstrip('.')}.")
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    def _parse(self, model: type[Answer], response: "httpx.Response") -> Answer:
        if not response.is_success:
            status = response.status_code
            raise Refusal(status, f"The board answered {status}: {_detail(response)}")
        try:
            return model.model_validate_json(response.content)
        except ValidationError:
            raise GridwardError(f"{self._url} does not answer as a Gridward board.") from None


def _detail(response: "httpx.Response") -> str:
    """The board's explanation of an error, or the status's standard phrase if there is none."""
    try:
        return str(response.json()["detail"])
    except (KeyError, TypeError, ValueError):
        return response.reason_phrase
