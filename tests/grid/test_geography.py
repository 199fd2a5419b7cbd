import numpy as np
import pandapower.networks as networks

from gridward.grid import load_grid
from gridward.grid.geography import straight_km


def test_real_geodata_is_used_and_a_drawings_is_not():
    real, drawn = load_grid(networks.mv_oberrhein()), load_grid(networks.case9())
    lines = ~real.branches.is_transformer
    ratio = straight_km(real, real.positions_km)[lines] / real.branches.length_km[lines]
    assert 0.8 < np.median(ratio) <= 1
    assert not any("Positions" in note for note in real.notes)
    assert "geodata" in drawn.ignored[-1]
