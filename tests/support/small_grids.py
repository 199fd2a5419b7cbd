"""Three buses in a ring, with loads of 30 and 20 MW and one generator at bus 1."""

from gridward import load_grid

RING = """function mpc = three
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 138 1 1.1 0.9; 2 1 30 0 0 0 1 1 0 138 1 1.1 0.9;
           3 1 20 0 0 0 1 1 0 138 1 1.1 0.9];
mpc.gen = [1 50 0 99 -99 1 100 1 {capacity_mw} 0{more_generators}];
mpc.branch = [1 2 0 0.1 0 {0} 0 0 0 0 1 -360 360; 2 3 0 0.1 0 {1} 0 0 0 0 1 -360 360;
              1 3 0 0.1 0 {2} 0 0 0 0 1 -360 360];
"""


def ring(folder, capacity_mw=100, ratings_mw=(80, 80, 80), more_generators=""):
    """Write the case as `three.m`, and load it. The ratings are those of 1-2, 2-3 and 1-3."""
    path = folder / "three.m"
    text = RING.format(*ratings_mw, capacity_mw=capacity_mw, more_generators=more_generators)
    path.write_text(text)
    return load_grid(path)
