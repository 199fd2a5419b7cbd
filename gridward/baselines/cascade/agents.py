"""Controllers that act on what the centre sees."""

from collections import deque
from typing import Any

import numpy as np

from gridward.envs.cascade.dynamics import cuts
from gridward.envs.cascade.problem import CascadeProblem
from gridward.envs.cascade.scenario import Scenario
from gridward.envs.observations import Observation
from gridward.grid.cascade.estimator import first_belief, revise
from gridward.grid.cascade.relief import relieve
from gridward.grid.cascade.simulator import PICKUP, command, elapse, strike
from gridward.grid.cascade.telemetry import View

LOCAL_GAIN = 1.5  # MW cut per MW of overload; the best of 1, 1.25, 1.5, 2 and 3 on 118 buses


def read_view(problem: CascadeProblem, observation: Observation) -> View:
    seen = problem.decode(observation)
    buses, lines = seen["buses"], seen["lines"]
    return View(
        buses["reach"] > 0,
        buses["failed"] > 0,
        buses["generation_mw"].copy(),
        buses["load_mw"].copy(),
        buses["angle_rad"].copy(),
        lines["seen"] > 0,
        lines["out"] > 0,
        lines["flow_mw"].copy(),
    )


class DoNothing:
    def __init__(self, problem: CascadeProblem) -> None:
        self._problem = problem

    def reset(self, seed: int) -> None:
        self._first = True

    def act(self, observation: Observation, mask: Any) -> np.ndarray:
        return np.zeros(2 * len(self._problem.grid.buses), dtype=np.float32)


class LocalShedding(DoNothing):
    """Takes each overload, the worst first, from the nearest load downstream and source upstream.

    What was cut there for an earlier line counts for this one too.
    """

    def act(self, observation: Observation, mask: Any) -> np.ndarray:
        system, view = self._problem.system, read_view(self._problem, observation)
        ends, flow = system.pattern.branch[:, :2], np.abs(view.flow_mw)
        sending, receiving = np.where(view.flow_mw[:, None] > 0, ends, ends[:, ::-1]).T
        held_mw = np.array([view.load_mw, view.generation_mw])
        cut_mw, over = np.zeros_like(held_mw), np.flatnonzero(flow > PICKUP * system.rating_mw)
        for line in over[np.argsort((system.rating_mw - flow)[over], kind="stable")]:
            for side, (near, far) in enumerate(((sending, receiving), (receiving, sending))):
                needed = LOCAL_GAIN * (flow[line] - system.rating_mw[line])
                queue, met = deque([far[line]]), {far[line]}
                while queue and needed > 0:
                    bus = queue.popleft()
                    cut_mw[side, bus] = max(cut_mw[side, bus], min(needed, held_mw[side, bus]))
                    needed -= cut_mw[side, bus]
                    onward = sorted(set(far[(near == bus) & (flow > 1e-3)]) - met)
                    queue.extend(onward)
                    met.update(onward)
        return (cut_mw / np.maximum(held_mw, 1e-9)).ravel().astype(np.float32)


class Estimating(DoNothing):
    """`belief` is the estimate on which the last command was based."""

    def act(self, observation: Observation, mask: Any) -> np.ndarray:
        system, view = self._problem.system, read_view(self._problem, observation)
        if self._first:
            self.belief = first_belief(system)
        revise(system, self.belief, view, self._first)
        cut, self._first = relieve(system, self.belief, view, self._problem.overload_weight), False
        command(system, self.belief, view.reach, cut)
        return cut.ravel().astype(np.float32)


class Told(DoNothing):
    """Follows the true cascade in a simulator of its own. It commands no more than `lp` can."""

    def foresee(self, scenario: Scenario) -> None:
        self.belief = strike(self._problem.system, scenario.failed)

    def act(self, observation: Observation, mask: Any) -> np.ndarray:
        problem, view = self._problem, read_view(self._problem, observation)
        cut = relieve(problem.system, self.belief, view, problem.overload_weight)
        action = cut.ravel().astype(np.float32)
        command(problem.system, self.belief, view.reach, cuts(action))
        elapse(problem.system, self.belief, problem.period_s)
        return action
