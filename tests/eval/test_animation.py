from PIL import Image

import gridward


def test_watch_draws_the_episode_that_compare_played(tmp_path):
    results = gridward.compare("repair", agents="rule", episodes=20, seed=3)
    episode = gridward.watch("repair", agent="rule", out=tmp_path / "a.gif", seed=3, episode=2)
    assert episode.cost == results["rule"].costs[2]
    assert Image.open(tmp_path / "a.gif").n_frames == episode.decisions + 1
