"""A contest from its opening to its published records, and the file that describes it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import toy
from boards import Host, contest_file, local_cost

from gridward import GridwardError, make_problem
from gridward.agents import play
from gridward.baselines import make_agent
from gridward.envs import GridwardEnv
from gridward.eval import board
from gridward.eval.board import site
from gridward.eval.board.contest_file import read_contest
from gridward.eval.board.store import open_board

OWN_GRID = Path(__file__).parents[2] / "samples/format-1-own-grid/grid"
TASKS = """quota = 2
[tasks.maintenance]
episodes = 40
weight = 2
[tasks.repair]
preset = "ranked"
episodes = 4
quota = 1
grid = "grid"
settings = { crews = 2 }
"""


def test_a_contest_from_start_to_finish(tmp_path, cli):
    def set_dates(**hours):
        board.set_contest(host.db, contest_file(tmp_path, TASKS, **hours))

    def submit_final(agent, token, name="entry"):
        board.submit_final("repair", agent=agent, name=name, url=host.url, token=token)

    shutil.copytree(OWN_GRID, tmp_path / "grid")
    file = contest_file(tmp_path, TASKS, opens=1, final=2, closes=3)
    with Host(tmp_path, "--contest", file, "--workers", 1) as host:
        ada, bo = (board.issue_token(host.db, name) for name in ("Ada", "Bo"))
        with pytest.raises(GridwardError, match="The contest opens at"):
            host.submit("repair", "rule", token=ada)

        # In the practice round, each task has its own problem and quota.
        set_dates(final=2, closes=3)
        entry = host.submit("repair", toy.first_legal, token=ada)
        own_problem = {"grid": OWN_GRID, "crews": 2}
        seeds = host.seeds(1)
        assert entry.cost == pytest.approx(
            local_cost("repair", toy.first_legal, seeds, **own_problem)
        )
        assert host.get("/api/boards/repair").json()["env_id"] != "gridward/Repair-Ranked-v0"
        practice = host.submit("maintenance", "age-limit", token=ada)
        assert host.get("/api/boards/maintenance").json()["preset"] == "challenge"
        for call, message in (
            (lambda: host.submit("repair", "rule", "other", ada), "1 of 1 attempts"),
            (lambda: host.submit("scada", "rule", token=ada), "Unknown task 'scada'"),
            (lambda: host.submit("maintenance", "rule", preset="ranked"), "only for challenge"),
            (lambda: submit_final("rule", ada), "The final round opens at"),
        ):
            with pytest.raises(GridwardError, match=message):
                call()
        board.set_quota(host.db, "Ada", 2)
        host.submit("repair", "rule", "other", ada)

        # In the final, everyone plays the same episodes once, and nothing shows how they did.
        set_dates(final=-1, closes=3)
        with pytest.raises(GridwardError, match="Practice is over"):
            host.submit("repair", "rule", token=bo)
        submit_final("rule", ada)
        for name in ("entry", "other"):
            with pytest.raises(GridwardError, match="one attempt"):
                submit_final("rule", ada, name)
        finalist, late = host.client(), host.client()
        done = finalist.finish(finalist.start(final=True).json())
        unfinished = late.move(late.start(final=True).json()).json()
        assert host.seeds(done["attempt"]) == host.seeds(unfinished["attempt"]) != seeds
        assert (done["state"], done["result"], host.entries("repair-final")) == (
            "finished",
            None,
            {},
        )
        for path in (
            f"{done['entry']}.html",
            f"{done['entry']}.gif",
            f"{done['entry']}.json",
            "1.json",
        ):
            assert host.get(f"/entries/{path}").status_code == 404
        assert "-final" not in host.get("/standings.csv").text

        # The close stops what is unfinished, and publishes the scores, seeds and actions.
        set_dates(final=-2, closes=-1)
        assert late.move(unfinished).status_code == 410
        assert late.start(final=True, resume=True).status_code == 403
        with pytest.raises(GridwardError, match="has closed"):
            board.choose("repair", name="entry", url=host.url, token=ada)
        finals = host.get("/api/boards/repair-final").json()["entries"]
        assert sorted(entry["abandoned"] for entry in finals) == [0, 0, 1]
        assert "repair-final score" in host.get("/standings.csv").text
        with pytest.raises(GridwardError, match="cannot reopen"):
            set_dates(final=-2, closes=1)
        records = [
            host.get(f"/entries/{entry}.json").json()
            for entry in (done["entry"], unfinished["entry"], practice.id)
        ]
        assert board.verify(host.db).faults == []

    # The published episodes replay in a plain env, and any change to a record is found.
    env = GridwardEnv("repair", "ranked", **own_problem)
    for episode in records[0]["episodes"]:
        env.reset(seed=int(episode["seed"]))
        *_, info = [env.step(action) for action in episode["actions"]][-1]
        assert info["cost"] == pytest.approx(episode["cost"])
    rule = make_agent("rule", env.problem)
    rule_costs = [play(env, rule, int(each["seed"])).cost for each in records[0]["episodes"]]
    costs = [episode["cost"] for episode in records[0]["episodes"]]
    assert records[0]["score"] == pytest.approx(np.sum(costs) / np.sum(rule_costs))

    def verify(record):
        (tmp_path / "record.json").write_text(json.dumps(record))
        return cli("board", "verify-record", tmp_path / "record.json")

    assert [verify(record)[0] for record in records] == [0, 0, 0]
    record = records[-1]
    assert (record["score"], record["calibration_episodes"]) == (practice.score, 80)
    assert "its score is given as" in verify(record | {"score": 0.999 * record["score"]})[1]
    record["episodes"][7]["actions"][50] = 99
    assert verify(record)[0] == 1
    assert "not an entry's record" in verify({"format": 1})[2]


def test_a_problem_with_entries_cannot_change_and_earlier_boards_stay(board_copy, tmp_path):
    tasks = '[tasks.maintenance]\npreset = "ranked"\nepisodes = 2\n'
    board.set_contest(board_copy, contest_file(tmp_path, "[tasks.scada]"))
    board.set_contest(board_copy, contest_file(tmp_path, tasks, final=1, closes=2))
    board.seed_baselines(board_copy, agents=["rule"], final=True)
    board.set_contest(board_copy, contest_file(tmp_path, tasks + "weight = 5", final=1, closes=3))
    for changed, hours in (("[tasks.maintenance]", {"final": 1, "closes": 2}), (tasks, {})):
        with pytest.raises(GridwardError, match="maintenance-final has entries"):
            board.set_contest(board_copy, contest_file(tmp_path, changed, **hours))
    with open_board(board_copy) as db:
        assert "backward-induction" in site.board_page(db, "Maintenance-Ranked-v0")
        assert "backward-induction" not in site.board_page(db, "maintenance")


def test_the_file_gives_the_terms_and_defaults_fill_the_rest(tmp_path):
    text = (
        'Quota = 3\ncloses = "2027-06-01 12:00+02:00"\n[Tasks.Scada]\n[Tasks.repair]\nquota = 0\n'
    )
    contest = read_contest(contest_file(tmp_path, text + "[Tasks.repair.settings]\nCrews = 5"))
    assert contest.closes.timestamp() == 1811844000
    scada, repair = contest.tasks.values()
    assert (scada.preset, scada.quota, scada.weight, scada.parameters) == ("ranked", 3, 1, {})
    assert (repair.preset, repair.quota) == ("challenge", 0)
    played = make_problem("repair", "challenge", **repair.parameters)
    assert played == make_problem("repair", "challenge", crews=5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "`tasks` is missing"),
        ("[tasks]", "It has no task"),
        ("tasks = ['repair']", "tasks: must be"),
        ("tasks.repair = 1", "must be a table"),
        ("[tasks.repiar]", "Did you mean 'repair'"),
        ("[tasks.scada]\nwieght = 2", "tasks.scada: Unknown key 'wieght'. Did you mean 'weight'"),
        ("[tasks.scada]\nweight = 0", "weight: must be"),
        ("[tasks.scada]\nweight = nan", "weight: must be"),
        ("[tasks.scada]\nepisodes = 1", "episodes: must be"),
        ("[tasks.scada]\nquota = true", "quota: must be"),
        ("[tasks.scada]\npreset = 'challenge'", "Unknown scada preset"),
        ("[tasks.scada]\nsettings = {crews = 2}", "Unknown parameter 'crews'"),
        ("[tasks.scada]\ngrid = 'absent.m'", "absent.m"),
        ("closes = 2027-03-01\n[tasks.scada]", "closes: must be a date, a time and its offset"),
        ("closes = 2027-03-01T09:00:00\n[tasks.scada]", "offset from UTC"),
        ("closes = 9999-12-31T23:00:00-05:00\n[tasks.scada]", "closes: must be a date"),
        ("final = 2027-03-01T09:00:00Z\n[tasks.scada]", "needs `closes`"),
        (
            "opens = 2027-03-01T09:00:00Z\ncloses = 2027-03-01T09:00:00Z\n[tasks.scada]",
            "later than",
        ),
        ("[tasks.scada", "Cannot read"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause_and_makes_no_database(tmp_path, text, message):
    with pytest.raises(GridwardError, match=message):
        board.set_contest(tmp_path / "board.db", contest_file(tmp_path, text))
    assert not (tmp_path / "board.db").exists()
