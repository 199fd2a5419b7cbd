import math
from pathlib import Path

import pytest

from gridward.envs.registry import TASKS
from gridward.eval.board.rules import TERMS

BOARDS = [(task, preset) for preset, tasks in TERMS.items() for task in tasks]


def test_every_ranked_and_challenge_preset_has_a_board():
    presets = {(name, preset) for name, task in TASKS.items() for preset in task.presets}
    assert set(BOARDS) == {board for board in presets if board[1] in ("ranked", "challenge")}


@pytest.mark.parametrize(("task", "preset"), BOARDS)
def test_the_manual_gives_the_episodes_and_they_fit_in_1000_round_trips(task, preset):
    terms = TERMS[preset][task]
    batch = terms.smallest_batch(terms.episodes)
    assert math.ceil(terms.episodes / batch) * terms.longest_episode < 990
    page = (Path(__file__).parents[3] / "docs/scoring.md").read_text(encoding="utf-8")
    assert f"| {task} | {preset} | {terms.episodes:,} |" in page
