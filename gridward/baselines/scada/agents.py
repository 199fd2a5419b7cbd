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
        self._order = problem.design.link_weight.argsort(kind="stable")[::-1]

    @cached_property
    def links(self) -> np.ndarray:
        return self._designer(self._problem)

    def reset(self, seed: int) -> None:
        """The observation shows what is built."""

    def act(self, observation: Observation, mask: Any) -> int:
        """The design's weightiest unbuilt link. If another began the network, any that helps."""
        wanted = np.column_stack([self.links == CARRIER, self.links == MICROWAVE])
        legal = mask[:-1].reshape(2, -1).T > 0
        for choices in (wanted & legal, legal & (not mask[-1])):
            if choices.any():
                place, kind = divmod(int(choices[self._order].argmax()), 2)
                link = int(self._order[place])
                return kind * len(self.links) + link
        return len(mask) - 1
