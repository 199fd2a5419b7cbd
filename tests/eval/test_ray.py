import json

import numpy as np
import pytest
from boards import wait_for
from clusters import Cluster

import gridward
from gridward import GridwardError
from gridward.train import train


def test_a_cluster_gives_the_local_results_even_if_a_node_dies(tmp_path):
    def busy_nodes():
        return {path.name.split("-")[0] for path in cluster.home.glob("episodes/*")}

    settings = {"validation_episodes": 20, "envs": 8}
    local = train("maintenance", steps=1, seed=1, settings=settings, out=tmp_path / "local")
    with Cluster() as cluster:
        tuning = ("--tune", "validation_episodes=20", "--tune", "envs=8", "--steps", 1)
        job = cluster.gridward("train", "maintenance", "--seeds", "0,1", *tuning, "--out", tmp_path)
        assert "seed-1" in job.communicate()[0]
        agents = f"toy:dawdles,random,{tmp_path / 'seed-1'}"
        job = cluster.gridward(
            "compare", "maintenance", "--agents", agents, "--episodes", 60, "--json"
        )
        wait_for(lambda: len(busy_nodes()) == 2)
        cluster.kill_worker_node()
        assert job.poll() is None
        document = json.loads(job.communicate()[0])

    ours, theirs = (np.load(tmp_path / name / "policy.npz") for name in ("seed-1", "local"))
    assert all(np.array_equal(ours[name], theirs[name]) for name in theirs)
    expected = gridward.compare("maintenance", agents=["rule", "random", local.folder], episodes=60)
    assert [agent["costs"] for agent in document["agents"]] == [a.costs for a in expected.agents]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ray": "local"}, "HOST:PORT"),
        ({"ray": "127.0.0.1:0"}, "No Ray cluster answers"),
        ({"ray": "127.0.0.1:0", "workers": 2}, "drop --workers"),
    ],
)
def test_a_bad_address_is_refused_at_once(tmp_path, arguments, message):
    with pytest.raises(GridwardError, match=message):
        gridward.compare("maintenance", out=tmp_path, **arguments)
    assert not list(tmp_path.iterdir())
