"""Every agent designs its network once, and builds that in each episode."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from gridward.envs.observations import Observation
from gridward.envs.scada.problem import ScadaProblem
from gridward.grid.cascade.telemetry import CARRIER, MICROWAVE


class Builder:
    def __init__(
        self, designer: Callable[[ScadaProblem], np.ndarray], problem: ScadaProblem
    ) -> None:
        self._designer, self._problem = designer, problem
        order = problem.design.link_weight.argsort(kind="stable")[::-1]
        self._actions = np.column_stack([order, len(order) + order]).ravel()  # weightiest first

    @cached_property
    def links(self) -> np.ndarray:
        return self._designer(self._problem)

    @cached_property
    def _wanted(self) -> np.ndarray:
        builds = np.concatenate([self.links == CARRIER, self.links == MICROWAVE])
        return self._actions[builds[self._actions]]

    def reset(self, seed: int) -> None:
        """The observation shows what is built."""

    def act(self, observation: Observation, mask: Any) -> int:
        """The design's weightiest unbuilt link. If another began the network, any that helps."""
        for actions in (self._wanted,) if mask[-1] else (self._wanted, self._actions):
            legal = mask[actions]
            if legal.any():
                return int(actions[legal.argmax()])
        return len(mask) - 1
