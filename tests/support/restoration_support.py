import numpy as np

from gridward.envs.common.operation import Operator
from gridward.envs.restoration.episode import Restoration
from gridward.envs.restoration.scenario import draw_scenario


def opening(problem):
    return Restoration(problem, Operator(problem), draw_scenario(problem, np.random.default_rng(0)))
