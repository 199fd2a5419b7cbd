import random
from types import SimpleNamespace

import pytest

from gridward.envs import seeds
from gridward.eval import board


@pytest.fixture(scope="session")
def seeded_board(tmp_path_factory):
    """A board that holds the baselines of `maintenance`.

    Its episodes are fixed, because on fresh ones a policy as good as the reference may beat it.
    """
    db = tmp_path_factory.mktemp("seeded") / "board.db"
    drawn = random.Random(0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(seeds, "secrets", SimpleNamespace(randbits=drawn.getrandbits))
        board.seed_baselines(db, "maintenance", episodes=100)
    return db


@pytest.fixture
def board_copy(seeded_board, tmp_path):
    board.backup(seeded_board, tmp_path / "copy.db")
    return tmp_path / "copy.db"
