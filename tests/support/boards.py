"""A real board in a process of its own, on loopback, and a client that speaks plain JSON to it."""

import secrets
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta

import httpx
import numpy as np

from gridward.agents import play
from gridward.baselines import make_agent
from gridward.envs import GridwardEnv
from gridward.envs.seeds import derive_seed
from gridward.eval import board
from gridward.eval.board.boards import board_for
from gridward.eval.board.standings import read_board
from gridward.eval.board.store import open_board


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
        [(secret, count)] = self.sql("SELECT seeds, episodes FROM attempts WHERE id = ?", attempt)
        return [derive_seed("evaluation", int.from_bytes(secret), k) for k in range(count)]

    def entries(self, name):
        """A board's entries by name, from its JSON."""
        return {entry["name"]: entry for entry in self.get(f"/api/boards/{name}").json()["entries"]}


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


def local_cost(task, agent, seeds, **parameters):
    """An agent's mean cost on `ranked`, played one episode at a time with no board."""
    env = GridwardEnv(task, "ranked", **parameters)
    made = make_agent(agent, env.problem)
    return np.mean([play(env, made, seed).cost for seed in seeds])


def standings(db, task):
    """A board's entries by name, read straight from the database."""
    with open_board(db) as opened:
        return {entry.name: entry for entry in read_board(opened, board_for(opened, task)).entries}


def contest_file(folder, tasks, **hours):
    """Write a contest's file, whose dates are so many hours from now."""
    now = datetime.now(UTC)
    dates = [f"{key} = {(now + timedelta(hours=h)).isoformat()}" for key, h in hours.items()]
    path = folder / "contest.toml"
    path.write_text("\n".join(['title = "Spring <course>"', *dates, tasks]), encoding="utf-8")
    return path


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
