"""A real board in a process of its own, on loopback, and a client that speaks plain JSON to it."""

import secrets
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import httpx
import numpy as np

from gridward.eval import board


class Host:
    """A context that runs `gridward board serve` with `options`. Leaving it kills the server."""

    def __init__(self, folder, *options):
        self.db = folder / "board.db"
        self.options = list(map(str, options))
        self.port = 0  # Any free port at first, and the same one after a restart.

    def __enter__(self):
        command = [sys.executable, "-m", "gridward", "board", "serve", "--db", str(self.db)]
        self.process = subprocess.Popen(
            [*command, "--port", str(self.port), *self.options], stdout=subprocess.PIPE, text=True
        )
        self.url = self.process.stdout.readline().split()[-1]
        self.port = int(self.url.rsplit(":", 1)[1])
        return self

    def __exit__(self, *_):
        self.process.kill()
        # This returns only once the workers, which share the pipe, are gone too.
        self.process.communicate()

    def token(self, **options):
        """The token of a new participant with a random name."""
        return board.issue_token(self.db, secrets.token_hex(4), **options)

    def client(self, **options):
        return JsonClient(self.url, self.token(**options))

    def submit(self, task, agent, name="entry", token=None, **options):
        token = token or self.token()
        return board.submit(task, agent=agent, name=name, url=self.url, token=token, **options)

    def get(self, path):
        return httpx.get(self.url + path, trust_env=False, timeout=120)

    def sql(self, statement, *values):
        with closing(sqlite3.connect(self.db, timeout=60)) as db, db:
            return db.execute(statement, values).fetchall()

    def seeds(self, attempt):
        """The attempt's secret seeds, read straight from the database."""
        [(stored,)] = self.sql("SELECT seeds FROM attempts WHERE id = ?", attempt)
        return [int.from_bytes(stored[k : k + 16]) for k in range(0, len(stored), 16)]


class JsonClient:
    """Speaks the protocol by hand, so that tests can send what `submit` never would."""

    def __init__(self, url, token):
        self.url = url
        self.token = token

    def send(self, method, path, **content):
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": "application/json"}
        url = f"{self.url}/api/attempts{path}"
        return httpx.request(method, url, headers=headers, trust_env=False, timeout=120, **content)

    def start(self, task="repair", **fields):
        body = {"task": task, "name": "entry", "request_id": secrets.token_hex(4)} | fields
        return self.send("POST", "", json=body)

    def move(self, turn, actions=None):
        body = {"turn": turn["turn"], "actions": first_legal(turn) if actions is None else actions}
        return self.send("POST", f"/{turn['attempt']}/moves", json=body)

    def show(self, turn):
        return self.send("GET", f"/{turn['attempt']}").json()

    def finish(self, turn):
        while turn["state"] == "live":
            turn = self.move(turn).json()
        return turn


def first_legal(turn):
    """The lowest legal action in each episode of a turn whose action space is discrete."""
    return np.reshape(turn["masks"]["data"], turn["masks"]["shape"]).argmax(axis=1).tolist()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
