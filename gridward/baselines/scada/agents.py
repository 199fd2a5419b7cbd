"""The agent that turns a network design into actions."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from gridward.envs.observations import Observation
from gridward.envs.scada.actions import finish_action
from gridward.envs.scada.problem import ScadaProblem
from gridward.grid.cascade.telemetry import CARRIER, MICROWAVE


class NetworkBuilder:
    """Designs a network once, when it is first needed, and builds it in every episode.

    Args:
        design: A function that gives the kind of link on each route of a problem.
        problem: The problem to design for.
    """

    def __init__(self, design: Callable[[ScadaProblem], np.ndarray], problem: ScadaProblem) -> None:
        self._design = design
        self._problem = problem
        heaviest_first = problem.design.link_weight.argsort(kind="stable")[::-1]
        link_count = len(heaviest_first)
        self._finish = finish_action(link_count)
        # These are ordered by the link's weight in Eq. 8, and then carrier before microwave.
        self._build_actions = np.column_stack([heaviest_first, link_count + heaviest_first]).ravel()

    @cached_property
    def links(self) -> np.ndarray:
        """The design, as the kind of link on each route."""
        return self._design(self._problem)

    @cached_property
    def _planned_actions(self) -> np.ndarray:
        is_planned = np.concatenate([self.links == CARRIER, self.links == MICROWAVE])
        return self._build_actions[is_planned[self._build_actions]]

    def reset(self, seed: int) -> None:
        """There is nothing to forget between episodes, because the mask shows what is built."""

    def act(self, observation: Observation, mask: Any) -> int:
        """Build the design's heaviest link that is still legal, and finish when none is left."""
        legal = mask[self._planned_actions]
        if legal.any():
            return int(self._planned_actions[legal.argmax()])
        if not mask[self._finish]:
            # Another agent began this network, and the design cannot connect it. Any link will do.
            legal = mask[self._build_actions]
            if legal.any():
                return int(self._build_actions[legal.argmax()])
        return self._finish
