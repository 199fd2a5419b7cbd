"""A batch of patrols: how an episode starts, how it steps, and its metrics.

A step moves every UAV. Each chooses a point, or the station, which is the last choice. At a point,
its own point hovers and a neighbour flies there. At a station, any point sends it back there, and
the station waits. While it is away or has failed, the station is the only choice.
"""

from functools import cached_property
from typing import Any

import numpy as np

from gridward.compiled import kernel
from gridward.envs.dynamics import Dynamics
from gridward.envs.patrol.coverage import worst_ages
from gridward.envs.patrol.observe import write_masks, write_observation
from gridward.envs.patrol.problem import PatrolProblem
from gridward.envs.patrol.scenario import draw_scenario, nominal_scenario
from gridward.envs.patrol.state import (
    NOWHERE,
    POINT,
    UAV,
    Constants,
    Outputs,
    State,
    allocate_state,
    constants_of,
)
from gridward.envs.patrol.transition import (
    charge_ageing,
    charge_lost_points,
    move_uavs,
    record_visits,
)


class PatrolDynamics(Dynamics[PatrolProblem]):
    """`size` patrols of one problem.

    Attributes:
        state: Where the UAVs are and have been, and which points are still covered.
    """

    def __init__(self, problem: PatrolProblem, size: int) -> None:
        super().__init__(problem, size)
        self.state = allocate_state(problem, size)
        self._constants = constants_of(problem)
        self._nominal_scenario = nominal_scenario(problem)

        self._initial_point = np.zeros((), POINT)
        self._initial_point["surveilled"] = 1
        self._initial_point["resilient"] = 1
        self._initial_uavs = np.zeros(problem.uav_count, UAV)
        self._initial_uavs["point"] = problem.fleet.start
        self._initial_uavs["station"] = NOWHERE
        self._initial_uavs["fuel"] = problem.fleet.fuel

    @property
    def plan(self) -> np.ndarray:
        """Rows by UAVs by steps: the plans flown so far, as `check_plan` takes them."""
        return self.state.plan

    def begin(self, rows: np.ndarray) -> None:
        problem = self.problem
        state = self.state
        state.episodes[rows] = 0
        state.uavs[rows] = self._initial_uavs
        state.points[rows] = self._initial_point
        state.last_visit_by[rows] = 0
        state.visits[rows] = 0
        weights = state.points["weight"]
        failure_steps = state.uavs["failure_step"]
        for row in rows:
            scenario = self._nominal_scenario
            if problem.load_spread or problem.failure_chance:
                scenario = draw_scenario(problem, self.random(row))
            weights[row] = scenario.weights
            failure_steps[row] = scenario.failure_step
        total_weight = weights[rows].sum(axis=1)
        for name in ("total_weight", "surveilled_weight", "resilient_weight"):
            state.episodes[name][rows] = total_weight
        self._step_without_moving(rows)

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        _step_from_tuples(rows, actions, self._tuples)

    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        problem = self.problem
        episodes = self.state.episodes[rows]
        points = self.state.points[rows]

        required = np.array([problem.required_weights(weights) for weights in points["weight"]])
        required_surveilled, required_resilient = required.T
        met = episodes["surveilled_weight"] >= required_surveilled
        met &= episodes["resilient_weight"] >= required_resilient
        if problem.repeat:
            every_uav = 2**problem.uav_count - 1
            met &= episodes["uavs_home"] == every_uav

        visits = self.state.visits[rows].reshape(-1, problem.period)
        ages = worst_ages(visits, problem.k).reshape(points.shape)
        failed = self.state.uavs["failure_step"][rows] <= problem.period
        return {
            "surveilled_share": episodes["surveilled_weight"] / episodes["total_weight"],
            "resilient_share": episodes["resilient_weight"] / episodes["total_weight"],
            "requirements_met": met.astype(np.int64),
            "worst_age": ages.max(axis=1),
            "worst_resilient_age": (ages * points["resilient"]).max(axis=1),
            "refuels": episodes["refuels"],
            "failed_uavs": failed.sum(axis=1),
        }

    def _step_without_moving(self, rows: np.ndarray) -> None:
        """Enter the next step with the UAVs where they stand, as an episode enters step 1."""
        no_actions = self.fallback[:0]
        _step_from_tuples(rows, no_actions, self._tuples)

    @cached_property
    def _tuples(self) -> tuple[tuple, tuple, tuple]:
        """The constants, the state and the outputs, as `_step_from_tuples` takes them."""
        outputs = Outputs(
            cost=self.cost,
            done=self.done,
            bad_luck=self.bad_luck,
            mask=self.mask,
            fallback=self.fallback,
            status=self.seen["status"],
            points=self.seen["points"],
            ages=self.columns("ages"),
            uavs=self.seen["uavs"],
        )
        return tuple(self._constants), tuple(self.state), tuple(outputs)

    def __getstate__(self) -> dict[str, Any]:
        # `_tuples` holds a view, and a copied view would no longer follow the array behind it.
        return {name: value for name, value in super().__getstate__().items() if name != "_tuples"}


@kernel
def _step_from_tuples(
    rows: np.ndarray, actions: np.ndarray, tuples: tuple[tuple, tuple, tuple]
) -> None:
    """Call `_step` with its three structures given as plain tuples.

    numba reads a NamedTuple's field names at every call from Python, which would add a quarter to
    the time of a single env's step. Putting the names back in compiled code costs nothing.
    """
    constants, state, outputs = tuples
    _step(rows, actions, Constants(*constants), State(*state), Outputs(*outputs))


@kernel
def _step(
    rows: np.ndarray, actions: np.ndarray, constants: Constants, state: State, outputs: Outputs
) -> None:
    """Play one step, fused into one call to save overhead. With empty `actions`, no UAV moves."""
    if len(actions):
        move_uavs(rows, actions, constants, state)
    record_visits(rows, constants, state)
    charge_lost_points(rows, constants, state, outputs)
    write_observation(rows, constants, state, outputs)
    write_masks(rows, constants, state, outputs)
    if len(actions):
        charge_ageing(rows, constants, state, outputs)
