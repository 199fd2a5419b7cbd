"""The participant's side: resuming, dry runs, choosing, and clients of the first release."""

import base64
import json
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
import toy
from boards import Host, first_legal, local_cost

from gridward import GridwardError
from gridward.eval import board
from gridward.eval.board.referee import Referee
from gridward.warn import GridwardWarning

EPISODES = 5


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    """A board whose database the first release wrote."""
    folder = tmp_path_factory.mktemp("board")
    shutil.copy(Path(__file__).parents[2] / "samples/format-1/board.db", folder)
    with Host(folder, "--episodes", EPISODES, "--workers", 1) as running:
        yield running


class Remembers:
    """Each action depends on all that it has seen and done in the episode."""

    calls_left = -1

    def __init__(self, problem=None): ...

    def reset(self, seed):
        self.memory = 0

    def act(self, observation, mask):
        Remembers.calls_left -= 1
        if Remembers.calls_left == 0:
            raise KeyboardInterrupt
        legal = np.flatnonzero(mask)
        action = int(legal[self.memory % len(legal)])
        self.memory += action + int(1000 * observation["lines"].sum())
        observation["lines"][:] = 7  # An agent may write on what it is given.
        return action


def interrupt(host, calls, agent=Remembers, **options):
    Remembers.calls_left = calls
    with pytest.raises(KeyboardInterrupt):
        host.submit("repair", agent, **options)


def last_attempt(host):
    return host.sql("SELECT max(id) FROM attempts")[0][0]


def test_an_interrupted_agent_with_a_memory_goes_on_as_if_nothing_had_happened(host, recwarn):
    token = host.token(quota=1)
    interrupt(host, 9, token=token, batch=2)
    interrupt(host, 4, token=token)  # This stops it while it is catching up.
    interrupt(host, 35, token=token)
    Referee(host.db, idle_seconds=0).expire(last_attempt(host))
    assert host.sql("SELECT state FROM attempts ORDER BY id")[-1] == ("abandoned",)
    entry = host.submit("repair", Remembers(), token=token, batch=4)
    assert (entry.attempts, entry.abandoned, entry.live) == (1, 0, 0)
    assert entry.cost == pytest.approx(
        local_cost("repair", Remembers, host.seeds(last_attempt(host)))
    )
    assert [str(each.message) for each in recwarn if each.category is GridwardWarning] == []


def test_resuming_with_an_agent_that_acts_otherwise_gives_a_warning(host):
    token = host.token()
    interrupt(host, 30, token=token)
    with pytest.warns(GridwardWarning, match="other actions than before"):
        assert host.submit("repair", toy.first_legal, token=token).attempts == 1


def test_an_agent_that_cannot_be_copied_plays_one_episode_at_a_time(host):
    token = host.token()
    agent = Remembers()
    agent.lock = threading.Lock()
    entry = host.submit("repair", agent, token=token)
    assert entry.cost == pytest.approx(
        local_cost("repair", Remembers, host.seeds(last_attempt(host)))
    )
    interrupt(host, 9, token=token)
    with pytest.raises(GridwardError, match="cannot be copied"):
        host.submit("repair", agent, token=token)
    entry = host.submit("repair", agent, token=token, resume=False)
    assert (entry.attempts, entry.live) == (2, 1)


def test_an_attempt_that_is_given_up_counts_and_cannot_be_resumed(host):
    client = host.client(quota=2)
    turn = client.move(client.start().json()).json()
    assert host.client().send("GET", f"/{turn['attempt']}/turns/0").status_code == 403
    assert client.send("GET", f"/{turn['attempt']}/turns/1").status_code == 409
    client.send("POST", f"/{turn['attempt']}/abandon")
    entry = host.submit("repair", toy.first_legal, token=client.token)
    assert (entry.attempts, entry.abandoned, entry.episodes) == (2, 1, 2 * EPISODES)


def test_an_attempt_that_another_kind_of_client_began_is_resumed(host):
    client = host.client(quota=1)
    turn = client.move(client.start(batch=256).json()).json()
    entry = host.submit("repair", toy.first_legal, token=client.token)
    seeds = host.seeds(turn["attempt"])
    assert entry.cost == pytest.approx(local_cost("repair", toy.first_legal, seeds))


def test_a_dry_run_checks_everything_and_changes_nothing(host, cli):
    def dry_run(token, agent="rule"):
        options = ["--agent", agent, "--name", "x", "--url", host.url, "--token", token]
        return cli("submit", "repair", *options, "--dry-run", "--json")

    token = host.token(quota=1)
    before = host.sql("SELECT * FROM entries"), last_attempt(host)
    code, text, _ = dry_run(token)
    found = json.loads(text)
    assert (code, found["episodes"], found["attempts_left"]) == (0, EPISODES, 1)
    assert (found["round_trips"], found["obstacle"]) == (12 + 4, None)
    assert "unknown, or has been revoked" in dry_run("gw_wrong")[2]
    code, text, _ = dry_run(host.token(quota=0))
    assert (code, "quota on repair is spent" in text) == (1, True)
    Remembers.calls_left = -1

    def fails_late(observation, mask):
        return int(mask.argmax()) if mask.sum() > 3 else 1 // 0

    with pytest.raises(GridwardError, match="local episode: ZeroDivisionError"):
        board.dry_run("repair", agent=fails_late, name="x", url=host.url, token=token)
    assert (host.sql("SELECT * FROM entries"), last_attempt(host)) == before


def test_a_participant_chooses_their_ranked_entry(host, cli):
    token = host.token()
    host.submit("repair", "rule", "first choice", token)
    host.submit("repair", "rule", "second choice", token)
    options = ["--name", "first choice", "--url", host.url, "--token", token]
    assert cli("choose", "repair", *options)[0] == 0
    entries = host.entries("repair")
    assert (entries["first choice"]["ranked"], entries["second choice"]["ranked"]) == (True, False)


def test_the_first_releases_requests_work_and_its_scores_are_kept_apart(host):
    client = host.client()
    client.token = board.issue_token(host.db, "Sample lab", renew=True)
    turn = client.start(name="Finished", kind="optimiser", batch=32, encoding="base64").json()
    while turn["state"] == "live":
        turn["masks"]["data"] = list(base64.b64decode(turn["masks"]["data"]))
        turn = client.move(turn, first_legal(turn)).json()
    entries = host.get("/api/boards/repair").json()["entries"]
    new, old = (entry for entry in entries if entry["name"] == "Finished")
    assert (new["id"], new["episodes"], new["legacy"]) == (turn["entry"], EPISODES, False)
    assert (old["id"], old["episodes"], old["legacy"], old["tied_with"]) == (1, 4, True, [2])
    assert not {1, 2} & set(new["tied_with"])
    assert "Earlier scores" in host.get("/boards/repair.html").text
    assert "earlier release" in host.get("/entries/1.html").text
