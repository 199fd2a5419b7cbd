"""A greedy rule that relieves overloads by shift factors (power transfer distribution factors)."""

import numpy as np

from gridward.baselines.cascade.interface import SAFE_LOADING, command_to_action, read_measurements
from gridward.envs.cascade.problem import CascadeProblem
from gridward.envs.observations import Observation
from gridward.grid.cascade.simulator import GENERATION, LOAD
from gridward.grid.dcflow import islands, ptdf

# These two were tuned on validation episodes of `ranked`.
_STEP_SHARE = 0.3  # A step makes this share of the cut that would first end an overload.
_MIN_RELIEF = 0.25  # An overload is left to its relay if a MW of cuts relieves fewer MW than this.
_MAX_STEPS = 1000


class ShiftFactorShedding:
    """Cuts, in small steps, the load and the generator that relieve the overloads most per MW.

    Each step takes the island of the worst overload, and weighs the overloads in it by their size.
    The shift factors are those of the grid without the lines that are seen to be out.
    """

    def __init__(self, problem: CascadeProblem) -> None:
        self._problem = problem

    def reset(self, seed: int) -> None:
        """There is nothing to forget between episodes."""

    def act(self, observation: Observation, mask: object) -> np.ndarray:
        """Return the cuts after which no overload in sight is worth relieving."""
        problem = self._problem
        measured = read_measurements(problem, observation)
        rating_mw = problem.system.rating_mw
        factors = ptdf(problem.grid, measured.out)
        bus_island = islands(problem.grid, measured.out)
        line_island = bus_island[problem.grid.branches.from_bus]

        available_mw = np.array([measured.load_mw, measured.generation_mw])
        left_mw = available_mw.copy()
        flow_mw = measured.flow_mw.copy()
        protected = measured.seen.copy()
        for _ in range(_MAX_STEPS):
            overloaded = protected & (np.abs(flow_mw) > SAFE_LOADING * rating_mw)
            if not overloaded.any():
                break
            excess_mw = np.where(overloaded, np.abs(flow_mw) - rating_mw, 0.0)
            worst = excess_mw.argmax()
            lines = np.flatnonzero(overloaded & (line_island == line_island[worst]))

            # Shedding load adds to a bus's injection, and dropping generation takes from it.
            relief = -np.sign(flow_mw[lines, None]) * factors[lines]  # Per MW injected at each bus.
            bus_relief = excess_mw[lines] @ relief / excess_mw[worst]
            can_cut = (left_mw > 0) & (bus_island == line_island[worst])
            cut_relief = np.where(can_cut, [bus_relief, -bus_relief], -np.inf)
            if cut_relief.max(axis=1).sum() < _MIN_RELIEF:
                protected[worst] = False
                continue

            load, generator = cut_relief.argmax(axis=1)
            line_relief = relief[:, load] - relief[:, generator]
            step_mw = _STEP_SHARE / (line_relief / excess_mw[lines]).max()
            step_mw = min(step_mw, left_mw[LOAD, load], left_mw[GENERATION, generator])
            left_mw[LOAD, load] -= step_mw
            left_mw[GENERATION, generator] -= step_mw
            flow_mw += step_mw * (factors[:, load] - factors[:, generator])
        return command_to_action((available_mw - left_mw) / np.maximum(available_mw, 1e-9))
