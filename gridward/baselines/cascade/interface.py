"""What the controllers share: reading an observation, and writing a command as an action."""

import numpy as np

from gridward.envs.cascade.problem import CascadeProblem
from gridward.envs.observations import Observation
from gridward.grid.cascade.simulator import PICKUP_RATIO
from gridward.grid.cascade.telemetry import Measurements

# A line can carry this multiple of its rating for ever. The margin below the relays' pickup is for
# the single precision of observations and actions.
SAFE_LOADING = PICKUP_RATIO - 1e-4


def read_measurements(problem: CascadeProblem, observation: Observation) -> Measurements:
    """The measurements in an observation, in real units."""
    tables = problem.decode(observation)
    buses = tables["buses"]
    lines = tables["lines"]
    # Copies are contiguous, as the simulator's own arrays are, so nothing is compiled twice.
    return Measurements(
        reach=buses["reach"] > 0,
        failed=buses["failed"] > 0,
        generation_mw=buses["generation_mw"].copy(),
        load_mw=buses["load_mw"].copy(),
        angle_rad=buses["angle_rad"].copy(),
        seen=lines["seen"] > 0,
        out=lines["out"] > 0,
        flow_mw=lines["flow_mw"].copy(),
    )


def command_to_action(command: np.ndarray) -> np.ndarray:
    """Flatten a command's two rows into an element of the action space."""
    return command.ravel().astype(np.float32)
