from pathlib import Path

from gridward.eval.board import rules


def test_the_manual_gives_each_tasks_episode_count():
    page = (Path(__file__).parents[3] / "docs/leaderboard.md").read_text()
    for task, (score, spread) in rules.REFERENCE_SCORES.items():
        assert (
            f"| {task} | {score:.3f} | {spread:.3f} | {rules.episodes_per_attempt(task):,} |"
            in page
        )
