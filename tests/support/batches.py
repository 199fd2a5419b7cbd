"""Playing very many episodes at once, to measure a mean precisely."""

import numpy as np

from gridward.envs.registry import make_case


def play_batch(task, preset, choose, size, **parameters):
    """Costs with and without luck. `choose(problem, decoded observations, masks)` acts."""
    dynamics = make_case(task, preset, parameters).dynamics(size)
    dynamics.reset(range(size))
    luck = np.zeros(size)
    while not dynamics.done.all():
        rows = np.flatnonzero(~dynamics.done)
        actions = choose(
            dynamics.problem, dynamics.problem.decode(dynamics.observe()), dynamics.mask
        )
        dynamics.step(rows, dynamics.actions.as_rows(actions, size))
        luck[rows] += dynamics.bad_luck[rows]
    assert not dynamics.illegal.any()
    return dynamics.cost, dynamics.cost - luck


def standard_errors(sample, mean):
    """How many standard errors lie between a sample's mean and `mean`."""
    return abs(np.mean(sample) - mean) / np.std(sample) * np.sqrt(len(sample))
