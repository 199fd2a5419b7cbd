import minari
import numpy as np
import pytest
import toy

import gridward
from gridward import GridwardError


@pytest.mark.parametrize(
    ("task", "agent", "parameters"),
    [("repair", "bound", {"damaged_lines": 3}), ("patrol", "rule", {}), ("cascade", "lp", {})],
)
def test_a_dataset_loads_back_and_replays_in_its_env(
    tmp_path, monkeypatch, task, agent, parameters
):
    gridward.record(task, "small", agent=agent, out=tmp_path / "ours-v0", episodes=3, **parameters)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    dataset = minari.load_dataset("ours-v0")
    env, about = dataset.recover_environment(), dataset.storage.get_episode_metadata(range(3))
    assert dataset.total_episodes == 3
    for episode, metadata in zip(dataset, about, strict=True):
        env.reset(seed=int(metadata["seed"]))
        for step, action in enumerate(episode.actions, 1):
            observation, reward, terminated, _, _ = env.step(action)
            assert (reward, terminated) == (
                episode.rewards[step - 1],
                episode.terminations[step - 1],
            )
            assert all(
                np.array_equal(episode.observations[k][step], v) for k, v in observation.items()
            )
            if task != "cascade":
                assert np.array_equal(episode.infos["action_mask"][step], env.action_masks())
        assert terminated


def test_a_dataset_is_replaced_only_if_asked_and_only_by_a_whole_one(tmp_path):
    out = tmp_path / "set-v0"
    with pytest.raises(GridwardError, match="KeyError"):
        gridward.record("repair", agent=toy.raises, out=out)
    assert not out.exists()
    gridward.record("repair", agent="rule", out=out, episodes=2)
    with pytest.raises(GridwardError, match="--overwrite"):
        gridward.record("repair", agent="rule", out=out)
    with pytest.raises(GridwardError, match="relaxation"):
        gridward.record("fleet", "small", agent="bound", out=out, overwrite=True)
    assert minari.MinariDataset(out / "data").total_episodes == 2
    assert gridward.record("repair", out=out, episodes=1, overwrite=True).total_episodes == 1


def test_a_name_that_minari_cannot_list_is_caught_before_playing(tmp_path, monkeypatch):
    root = tmp_path / "datasets"
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(root))
    with pytest.raises(GridwardError, match="Name it lab/run1-v0"):
        gridward.record("maintenance", agent=toy.raises, out=root / "lab/run1")
    assert not root.exists()
    gridward.record("maintenance", out=root / "lab/run1-v0", episodes=2)
    assert list(minari.list_local_datasets()) == ["lab/run1-v0"]
    assert minari.load_dataset("lab/run1-v0").total_episodes == 2
    with pytest.warns(gridward.GridwardWarning, match="Name it elsewhere-v0"):
        gridward.record("maintenance", out=tmp_path / "elsewhere", episodes=1)
