import json

import pytest

import gridward
from gridward.envs.registry import TASKS, make_case


def test_list_fits_one_screen_and_names_every_task(cli):
    lines = cli("list")[1].splitlines()
    assert len(lines) <= 23
    assert max(map(len, lines)) <= 80
    assert {line.split(" ")[0] for line in lines} >= set(TASKS)


@pytest.mark.parametrize("task", list(TASKS))
def test_list_of_a_task_describes_each_parameter(cli, task):
    text = " ".join(cli("list", task)[1].split())
    for name, field in type(make_case(task).problem).model_fields.items():
        assert f" {name}=" in text
        assert field.description.split(".")[0].replace("-", "- ")[:20] in text.replace("-", "- ")


def test_list_shows_ids_and_aliases(cli):
    code, text, _ = cli("list", "repair")
    assert code == 0
    assert "gridward/Repair-Ranked-v0" in text
    agents = json.loads(cli("list", "repair", "--json")[1])["tasks"][0]["agents"]
    assert {a["name"]: a["aliases"] for a in agents}["mpc"][0] == "reference"


def test_grid_without_table_2(cli):
    command = ("grid", "ieee39", "--without", "3-4,3-18,14-15,15-16,16-17,16-19,17-18")
    assert "5,776.2 of 6,254.2 MW" in cli(*command)[1]
    document = json.loads(cli(*command, "--json")[1])
    assert (document["buses"], len(document["branches"])) == (39, 46)
    assert {"from": 3, "to": 4, "flow_mw": 0, "rating_mw": 500}.items() <= document["branches"][
        5
    ].items()


@pytest.mark.parametrize("workers", [1, 2])
def test_json_is_alone_on_standard_output(cli, workers):
    code, text, errors = cli(
        *("compare", "repair", "--agents", "toy:chatty,toy:raises,mpc", "--episodes", 2, "--json"),
        *("--grid", "ieee14", "--set", "damaged_lines=1-2,1-5", "--set", "switching=true"),
        *("--workers", workers, "--out", "results"),
    )
    document = json.loads(text)
    assert document["parameters"] == {
        "grid": "ieee14",
        "damaged_lines": ["1-2", "1-5"],
        "switching": True,
    }
    assert [agent["name"] for agent in document["agents"]] == ["toy:chatty", "mpc"]
    assert code == 1
    assert "toy:raises failed: KeyError" in errors


def test_compare_gives_the_same_figures_as_the_function(cli):
    options = ("--preset", "small", "--agents", "rule", "--episodes", 3, "--seed", 5)
    [printed] = json.loads(cli("compare", "repair", *options, "--json")[1])["agents"]
    results = gridward.compare("repair", "small", agents="rule", episodes=3, seed=5)
    assert printed["costs"] == results["rule"].costs


def test_an_agent_in_the_working_folder_is_found(cli, tmp_path):
    (tmp_path / "my_own_agent.py").write_text("make = lambda problem: lambda seen, mask: 0\n")
    code, text, _ = cli("compare", "repair", "--agents", "my_own_agent:make", "--episodes", 2)
    assert code == 0
    assert "custom" in text


def test_train_then_watch(cli, tmp_path):
    for folder in ("repair-small", "repair-small-2"):
        assert (
            f"runs/{folder}."
            in cli(
                "train",
                "repair",
                "--preset",
                "small",
                "--steps",
                1,
                "--tune",
                "validation_episodes=4",
            )[1]
        )
    watch = (
        "watch",
        "repair",
        "--preset",
        "small",
        "--agent",
        "runs/repair-small",
        "--out",
        "a.gif",
    )
    assert cli(*watch)[0] == 0
    assert (tmp_path / "a.gif").read_bytes().startswith(b"GIF89a")
    assert "a.gif exists" in cli(*watch)[2]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("compare repiar", "Did you mean 'repair'"),
        ("compare repair --set crews", "KEY=VALUE"),
        ("compare repair --set seed=3", "Unknown parameter 'seed'"),
        ("compare repair --set crews=1 --set crews=2", "twice"),
        ("compare repair --set crews=[red]", "'[red]'"),
        ("compare repair --episodes -4", "episodes must be"),
        ("compare repair --out /dev/null/results", "not a writable folder"),
        ("train repair --algo sac", "Unknown algorithm"),
        ("train repair --resume", "--out"),
        ("train repair --resume --out nowhere", "no run.json"),
        ("watch repair --out a.png", ".gif"),
        ("watch repair --agent toy:raises --out a.gif", "KeyError"),
        ("grid ieee40", "Unknown grid"),
        ("grid ieee39 --without 1-3", "no branch 1-3"),
        ("reproduce storms", "Unknown task"),
        ("train repair --seed 1 --seeds 1,2", "not both"),
        ("train repair --seeds 1,x", "seed must be"),
        ("train repair --tune gamma", "KEY=VALUE"),
        ("compare repair --resume", "--out"),
        ("compare repair --grid absent.m", "no file or folder absent.m"),
        ("compare repair --config absent.toml", "Cannot read absent.toml"),
        ("compare maintenance --agents pretrained", "cannot see"),
        ("record repair --agent nobody --out set", "Unknown repair agent"),
        ("results storms --out page", "Unknown task"),
        ("board verify --db absent.db", "no board at"),
        ("board serve --db new.db --port 70000", "port must be"),
        ("board seed storms --db new.db", "Unknown task"),
        ("submit repair --agent rule --name a --url nowhere --token t", "URL must be"),
        ("submit repair --agent rule --name a --url http://127.0.0.1:0", "GRIDWARD_TOKEN"),
        ("bench storms", "Unknown task"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(cli, tmp_path, command, message):
    code, text, errors = cli(*command.split())
    assert (code, text) == (2, "")
    assert message in errors
    assert errors.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_a_closed_pipe_loses_no_report(cli, monkeypatch, tmp_path):
    def closed(*_):
        raise SystemExit(1)  # what rich does on a broken pipe

    monkeypatch.setattr("gridward.cli.printing.print_report", closed)
    assert cli("plan", "repair", "--preset", "small", "--out", "kept")[0] == 1
    assert (tmp_path / "kept/report.html").exists()
