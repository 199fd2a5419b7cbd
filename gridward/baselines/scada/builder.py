"""Every agent designs its network once, and builds that in each episode."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from gridward.envs.observations import Observation
from gridward.envs.scada.problem import ScadaProblem


class Builder:
    def __init__(
        self, designer: Callable[[ScadaProblem], np.ndarray], problem: ScadaProblem
    ) -> None:
        self._designer, self._problem = designer, problem

    @cached_property
    def links(self) -> np.ndarray:
        return self._designer(self._problem)

    def reset(self, seed: int) -> None:
        built, count = np.flatnonzero(self.links), len(self.links)
        self._actions = iter([*(built + count * (self.links[built] - 1)).tolist(), 2 * count])

    def act(self, observation: Observation, mask: Any) -> int:
        return next(self._actions)
