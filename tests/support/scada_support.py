"""The problems and the brute-force enumeration that the tests of SCADA design share."""

from functools import cache
from itertools import product

import numpy as np

import gridward
from gridward.grid.cascade.graphs import is_connected

SMALL = gridward.make_problem("scada", "small")
PAPER = gridward.make_problem("scada")


@cache
def connected_networks():
    """Every network on `small` that joins all buses."""
    every = np.array(list(product(range(3), repeat=11)))
    joined = [is_connected(SMALL.routes, np.array(built)) for built in product((0, 1), repeat=11)]
    return every[np.array(joined)[(every > 0) @ 2 ** np.arange(11)[::-1]]]
