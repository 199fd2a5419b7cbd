"""The policy's view of `scada`: a row of features per link.

Each row has two slots, to build the link as carrier or as microwave. One extra slot finishes.
"""

import numpy as np

from gridward.agents.view import Features, Seen, View, log, squash, stack
from gridward.envs.scada.actions import finish_action
from gridward.envs.scada.problem import ScadaProblem
from gridward.grid.cascade.graphs import hops_from_centre
from gridward.grid.dcflow import dc_flow


class ScadaView(View[ScadaProblem]):
    """Shows a policy each link's state and importance, and the buses at its two ends."""

    id = "scada-v1"
    per_row = 2
    extra = 1
    blind_to = ("carrier_cost", "microwave_cost", "failed_share")

    def __init__(self, problem: ScadaProblem) -> None:
        super().__init__(problem)
        ends = problem.routes.ends
        link_count = len(ends)
        hops = hops_from_centre(problem.routes)
        # Each link's ends are ordered so that the one nearer to the centre comes first.
        self._ends = np.where(np.diff(hops[ends]) < 0, ends[:, ::-1], ends)
        self._static_features = _static_features(problem, self._ends, hops)
        carrier_and_microwave = np.arange(2 * link_count).reshape(2, link_count).T
        self._slot_actions = np.append(carrier_and_microwave, finish_action(link_count))

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        """Compute the features of a batch of observations.

        Args:
            seen: The decoded observations.
            mask: Their action masks.

        Returns:
            The features, with a row for each link.
        """
        links = seen["links"]
        status = seen["status"]
        reach = seen["buses"]["reach"]
        bus_count = reach.shape[1]
        near, far = self._ends.T

        is_built = links["carrier"] + links["microwave"]
        links_at_bus = np.array(
            [np.bincount(self._ends.ravel(), built.repeat(2), bus_count) for built in is_built]
        )
        changing = stack(
            links["carrier"],
            links["microwave"],
            links["joins"],
            reach[:, near],
            reach[:, far],
            squash(links_at_bus[:, near]),
            squash(links_at_bus[:, far]),
        )
        static = np.broadcast_to(self._static_features, (len(mask), *self._static_features.shape))
        link_features = np.concatenate([changing, static], axis=2)

        can_finish = mask[:, -1]
        global_features = stack(
            status["parts"] / bus_count,
            status["spare"] / (self.problem.carrier_cost * bus_count / 4),
            status["reliability"],
            can_finish,
        )
        return Features(link_features, global_features, self._slot_actions)


def _static_features(problem: ScadaProblem, ends: np.ndarray, hops: np.ndarray) -> np.ndarray:
    """The features of each link that never change, given each bus's `hops` from the centre."""
    design = problem.design
    system = problem.system
    near, far = ends.T
    mean_load_mw = problem.demand_mw / len(system.load_mw)
    degree = np.bincount(ends.ravel())
    bus_features = (
        hops / hops.mean() - 1,
        log(degree / 2),
        _log_relative_to_mean(design.betweenness),
        squash(system.load_mw / mean_load_mw),
        squash(system.generation_mw / mean_load_mw),
    )
    weight_rank = design.link_weight.argsort(kind="stable").argsort()
    branch_flow_mw = np.abs(dc_flow(problem.starting_grid).flow_mw)
    route_flow_mw = np.bincount(problem.routes.route_of_branch, branch_flow_mw)
    return stack(
        _log_relative_to_mean(design.link_weight),
        weight_rank / len(ends) * 4 - 2,  # This spreads the ranks from -2 to 2.
        _log_relative_to_mean(route_flow_mw),
        hops[far] - hops[near],
        *(feature[end] for feature in bus_features for end in (near, far)),
    )


def _log_relative_to_mean(values: np.ndarray) -> np.ndarray:
    return log(values / (values.mean() + 1e-9))
