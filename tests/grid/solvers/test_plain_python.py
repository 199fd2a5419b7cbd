"""With `NUMBA_DISABLE_JIT=1`, the compiled solvers must give the same answers, and no warning."""

import json
import os
import subprocess
import sys

import numpy as np

SOLVE = """
import json, warnings
from dataclasses import replace
import numpy as np
from gridward.grid import LoadDelivery, load_grid
from gridward.grid.dispatch import Dispatcher
warnings.simplefilter("error", RuntimeWarning)
grid, random = load_grid("ieee39"), np.random.default_rng(0)
shift_rad = 0.02 * (random.random(len(grid.branches)) < 0.1)
rating_mw = 0.5 * grid.branches.rating_mw
grid = replace(grid, branches=replace(grid.branches, rating_mw=rating_mw, shift_rad=shift_rad))
out = random.random((20, len(grid.branches))) < np.linspace(0, 1, 20)[:, None] ** 2
dark = random.random((20, len(grid.buses))) < 0.1
ceiling_mw = grid.generators.capacity_mw * (random.random((20, len(grid.generators))) < 0.8)
dispatcher = Dispatcher(grid, grid.buses.load_mw, np.full(len(grid.buses), 1000.0))
floored = [dispatcher.solve(o, d, 0.3 * c, c).cost for o, d, c in zip(out, dark, ceiling_mw)]
free = dispatcher.costs(out, dark, ceiling_mw)
print(json.dumps([*LoadDelivery(grid).served_each_mw(out), *free, *floored]))
"""


def answers(disable_jit):
    environment = os.environ | {"NUMBA_DISABLE_JIT": disable_jit}
    return json.loads(subprocess.check_output([sys.executable, "-c", SOLVE], env=environment))


def test_delivery_and_dispatch_give_the_compiled_answers_as_plain_python():
    np.testing.assert_allclose(answers("1"), answers("0"), rtol=1e-12, atol=1e-6)
