import json
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import toy
from boards import Host, JsonClient, first_legal, local_cost, wait_for

from gridward import GridwardError
from gridward.agents import BatchedPolicy
from gridward.envs import GridwardEnv
from gridward.envs.registry import TASKS
from gridward.eval import board
from gridward.eval.board.rules import MAX_BODY_BYTES, TASKS_WITH_BOARDS

EPISODES = 3


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    with Host(tmp_path_factory.mktemp("board"), "--episodes", EPISODES) as running:
        yield running


def seeds_of(host, entry):
    attempts = host.sql("SELECT id FROM attempts WHERE entry = ?", entry)
    return [seed for (attempt,) in attempts for seed in host.seeds(attempt)]


@pytest.mark.parametrize("task", TASKS_WITH_BOARDS)
def test_the_rule_over_http_scores_one_on_every_task(host, task):
    entry = host.submit(task, "rule", batch=2)
    assert (entry.episodes, entry.illegal_actions, entry.kind) == (EPISODES, 0, "rule")
    assert entry.cost == pytest.approx(entry.rule_cost, rel=1e-7)


@pytest.mark.parametrize(
    "task", [task for task in TASKS_WITH_BOARDS if "challenge" in TASKS[task].presets]
)
def test_a_challenge_has_a_board_of_its_own(host, task):
    entry = host.submit(task, "rule", name="on challenge", preset="challenge")
    assert entry.score == pytest.approx(1, rel=1e-7)
    page = TASKS[task].env_id("challenge").removeprefix("gridward/")
    assert page in host.get("/").text
    assert "on challenge" in host.get(f"/boards/{page}").text
    assert "on challenge" not in host.get(f"/boards/{task}").text


@pytest.mark.parametrize(("task", "preset"), [("scada", "challenge"), ("repair", "small")])
def test_other_presets_have_no_board(host, task, preset):
    with pytest.raises(GridwardError, match="has a board only for ranked"):
        host.submit(task, "rule", preset=preset)
    assert host.get(f"/api/boards/{task}?preset={preset}").status_code == 404
    assert host.client().start(task, preset=preset).status_code in (404, 422)


@pytest.mark.parametrize(("task", "agent"), [("repair", "mpc-3"), ("cascade", "lp")])
def test_an_optimiser_with_a_memory_costs_what_it_does_locally(host, task, agent):
    token = host.token()
    host.submit(task, agent, token=token, batch=2)
    entry = host.submit(task, agent, token=token)
    seeds = seeds_of(host, entry.id)
    assert (entry.attempts, len(set(seeds))) == (2, 2 * EPISODES)
    assert max(seeds).bit_length() > 120
    assert entry.cost == pytest.approx(local_cost(task, agent, seeds))
    assert entry.score == pytest.approx(entry.cost / local_cost(task, "rule", seeds))


def test_a_batched_policy_enters_under_the_kind_that_it_is_given(host):
    batch_sizes = []

    def first_legal(observations, masks):
        batch_sizes.append(len(masks))
        return masks.argmax(axis=1)

    policy = BatchedPolicy(first_legal)
    entry = host.submit("repair", policy, kind="learned")
    assert (entry.kind, max(batch_sizes)) == ("learned", EPISODES)
    assert entry.cost == pytest.approx(local_cost("repair", policy, seeds_of(host, entry.id)))
    with pytest.raises(GridwardError, match="Unknown kind 'bound'"):
        host.submit("repair", policy, kind="bound")


def test_a_client_sees_the_observation_and_the_mask_and_nothing_else(host):
    client = host.client()
    response = client.start()
    turn, seeds = response.json(), host.seeds(response.json()["attempt"])
    assert set(turn) == {
        *("attempt", "entry", "env_id", "state", "turn", "episodes_done", "episodes_total"),
        *("idle_seconds", "episodes", "observations", "masks", "result"),
        *("changes_only", "oldest_turn"),
    }
    assert turn["result"] is None
    for row, seed in enumerate(seeds):
        observation, _ = GridwardEnv("repair", "ranked").reset(seed=seed)
        assert observation.keys() == turn["observations"].keys()
        for name, sent in turn["observations"].items():
            assert np.array_equal(np.reshape(sent["data"], sent["shape"])[row], observation[name])
    public = response.text + host.get("/api/boards/repair").text
    assert not any(form in public for seed in seeds for form in (str(seed), f"{seed:x}"))
    for suffix in ("gif", "html", "json"):
        assert host.get(f"/entries/{turn['entry']}.{suffix}").status_code == 404


def test_a_repeated_request_is_applied_once(host):
    client = host.client(quota=1)
    first = client.start(request_id="same").json()
    assert client.start(request_id="same").json() == first
    with ThreadPoolExecutor(4) as pool:
        second, *echoes = (answer.json() for answer in pool.map(client.move, [first] * 4))
    assert second["turn"] == 1
    assert echoes == [second] * 3
    assert client.move(first, [5] * EPISODES).status_code == 409
    assert "at turn 1, not 7" in client.move(second | {"turn": 7}).json()["detail"]
    last = client.finish(second)
    assert client.move(first).json() == last
    assert client.move(second | {"turn": last["turn"]}).status_code == 409
    seeds = host.seeds(last["attempt"])
    assert last["result"]["cost"] == pytest.approx(local_cost("repair", toy.first_legal, seeds))


def test_tokens_quotas_and_ownership_are_enforced(host):
    token = board.issue_token(host.db, "Ada", quota=1)
    owner, stranger = JsonClient(host.url, token), host.client()
    turn = owner.start().json()
    assert not any(token.encode() in path.read_bytes() for path in host.db.parent.iterdir())
    assert JsonClient(host.url, "gw_wrong").move(turn).status_code == 401
    assert host.get(f"/api/attempts/{turn['attempt']}").status_code == 401
    for method, path in (("GET", ""), ("POST", "/abandon")):
        assert stranger.send(method, f"/{turn['attempt']}{path}").status_code == 403
    assert stranger.move(turn).status_code == 403
    assert owner.move(turn | {"attempt": 10**9}).status_code == 404
    assert owner.start(kind="learned").status_code == 409
    with pytest.raises(GridwardError, match=r"429.*1 of 1 attempts"):
        host.submit("repair", "rule", name="another name", token=token)

    board.revoke_token(host.db, "ada")
    assert owner.move(turn).status_code == 401
    renewed = JsonClient(host.url, board.issue_token(host.db, "Ada", renew=True))
    assert renewed.start().status_code == 429
    board.set_quota(host.db, "Ada", 2)
    assert renewed.start().status_code == 200
    assert renewed.show(turn) == turn


@pytest.mark.parametrize("task", ["repair", "patrol", "cascade"])
def test_malformed_actions_are_refused_and_change_nothing(host, task):
    client = host.client()
    turn = client.start(task).json()
    shape = GridwardEnv(task, "ranked").action_space.shape
    good = np.zeros(shape, dtype=int).tolist()
    numbers = [float("nan"), float("inf"), -7, 10**6, 2**63, 10**400, "1", None, True, {}, [0]]
    bodies = [[good, good, [n, *good[1:]] if shape else n] for n in numbers]
    for actions in (*bodies, [good], [good] * 4, [good, good, []], "text", None):
        content = json.dumps({"turn": 0, "actions": actions})
        response = client.send("POST", f"/{turn['attempt']}/moves", content=content)
        assert response.status_code == 422, actions
        assert "ction" in response.json()["detail"]
    assert client.show(turn) == turn


@pytest.mark.parametrize(
    ("content", "status"),
    [
        ("", 422),
        ("{", 422),
        ("[" * 5000, 400),
        ('{"task": "repiar", "name": "a", "request_id": "a"}', 404),
        ('{"task": "repair", "name": " ", "request_id": "a"}', 422),
        ('{"task": "repair", "name": "a\\nb", "request_id": "a"}', 422),
        ('{"task": "repair", "name": "\\ud800", "request_id": "a"}', 422),
        ('{"task": "repair", "name": "a", "request_id": "a", "batch": NaN}', 422),
        ('{"task": "repair", "name": "a", "request_id": "a", "batch": 1025}', 422),
        ('{"task": "repair", "name": "a", "request_id": "a", "kind": "bound"}', 422),
        ('{"task": "repair", "name": "a", "request_id": "a", "seed": 1}', 422),
        (" " * (MAX_BODY_BYTES + 1), 413),
    ],
    ids=range(12),
)
def test_a_malformed_start_spends_no_quota(host, content, status):
    client = host.client(quota=1)
    for body in (content, iter([content.encode()])):  # with a length, and in chunks without one
        assert client.send("POST", "", content=body).status_code == status
    assert client.start().status_code == 200


def test_a_failing_agent_spends_quota_only_once_its_attempt_has_begun(host):
    def tires(problem):
        def act(observation, mask):
            calls.append(None)
            return int(mask.argmax()) if len(calls) < 8 else 0.5

        return act

    token, calls = host.token(quota=1), []
    with pytest.raises(GridwardError, match="no quota is spent: KeyError"):
        host.submit("repair", toy.raises, token=token)
    with pytest.raises(GridwardError, match="hidden information"):
        host.submit("repair", "bound", token=token)
    with pytest.raises(GridwardError, match=r"same name again.*Action 0\.5"):
        host.submit("repair", tires, name="tires", token=token)
    with pytest.raises(GridwardError, match="1 of 1 attempts"):
        host.submit("repair", "rule", name="another", token=token)
    entry = host.submit("repair", toy.first_legal, name="tires", token=token)
    assert (entry.attempts, entry.abandoned, entry.episodes) == (1, 0, EPISODES)


def test_fifty_clients_at_once(host):
    tokens = [host.token() for _ in range(50)]
    with ThreadPoolExecutor(50) as pool:
        jobs = [pool.submit(host.submit, "repair", "rule", "crowd", t) for t in tokens]
        while not all(job.done() for job in jobs):
            assert host.get("/boards/repair.html").status_code == 200
    entries = [job.result() for job in jobs]
    assert len({entry.id for entry in entries}) == 50
    for entry in entries:
        expected = local_cost("repair", "rule", seeds_of(host, entry.id))
        assert entry.cost == pytest.approx(expected)


def test_killing_the_server_loses_nothing_and_the_client_resumes(tmp_path):
    def kills_the_server(problem):
        def act(observation, mask):
            calls.append(None)
            if len(calls) == 10:
                host.__exit__()
                restarts.submit(lambda: time.sleep(1) or host.__enter__())
            return int(mask.argmax())

        return act

    calls = []
    with Host(tmp_path, "--episodes", 4, "--workers", 1) as host, ThreadPoolExecutor() as restarts:
        client = host.client()
        done, first = client.finish(client.start().json()), client.start(batch=2).json()
        second = client.move(first).json()
        entry = host.submit("repair", kills_the_server, batch=2)
        assert (client.show(done), client.move(first).json()) == (done, second)
        assert entry.abandoned == 0
        expected = local_cost("repair", toy.first_legal, seeds_of(host, entry.id))
        assert entry.cost == pytest.approx(expected)
        assert board.verify(host.db) == board.Audit(attempts=2, episodes=8, faults=[])
    with pytest.raises(GridwardError, match="Cannot reach the board"):
        host.submit("repair", "rule", patience=0)


def test_an_idle_attempt_expires_and_counts_with_fallback_actions(tmp_path):
    with Host(tmp_path, "--episodes", 3, "--idle-minutes", 0.02, "--workers", 1) as host:
        client = host.client()
        turn = client.start("maintenance", batch=2).json()
        wait_for(lambda: host.get("/api/boards/maintenance").json()["entries"])
        assert client.move(turn, first_legal(turn)).status_code == 410
        [entry] = host.get("/api/boards/maintenance").json()["entries"]
        # This task's fallback repairs what has failed and does nothing else, as its rule does.
        assert (entry["abandoned"], entry["episodes"], entry["score"]) == (1, 3, 1.0)
        assert board.verify(host.db).faults == []
        # A replay would show the hidden state of an episode that may yet go on.
        assert host.get(f"/entries/{entry['id']}.gif").status_code == 404


def test_the_protocol_is_published(host):
    document = host.get("/openapi.json").json()
    move = document["paths"]["/api/attempts/{attempt}/moves"]["post"]
    assert {"200", "401", "403", "409", "410", "413", "422"} <= move["responses"].keys()
    turn = host.client().start().json()
    schema = document["components"]["schemas"]["Turn"]
    assert set(schema["required"]) <= set(turn) <= set(schema["properties"])
    assert host.get("/docs").status_code == 404
