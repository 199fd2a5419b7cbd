"""A row per link, to build as carrier or as microwave."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from gridward.agents.view import Features, Seen, View, log, squash, stack
from gridward.envs.scada.problem import ScadaProblem
from gridward.grid.dcflow import dc_flow


class ScadaView(View[ScadaProblem]):
    id = "scada-v1"
    per_row, extra = 2, 1
    blind_to = ("carrier_cost", "microwave_cost", "failed_share")

    def __init__(self, problem: ScadaProblem) -> None:
        super().__init__(problem)
        design, system, ends = problem.design, problem.system, problem.routes.ends
        buses, count = len(system.load_mw), len(ends)
        graph = sparse.csr_array((np.ones(count), tuple(ends.T.astype(np.int32))), (buses, buses))
        hops = shortest_path(graph, directed=False, indices=problem.routes.centre)
        self._ends = np.where(np.diff(hops[ends]) < 0, ends[:, ::-1], ends)  # the nearer end first
        self._degree, mean_mw = np.bincount(ends.ravel()), problem.demand_mw / buses
        of_bus = (
            hops / hops.mean() - 1,
            log(self._degree / 2),
            log(design.betweenness / (design.betweenness.mean() + 1e-9)),
            squash(system.load_mw / mean_mw),
            squash(system.generation_mw / mean_mw),
        )
        flow_mw = np.bincount(problem.routes.of_branch, np.abs(dc_flow(problem.grid).flow_mw))
        self._fixed = stack(
            log(design.link_weight / (design.link_weight.mean() + 1e-9)),
            design.link_weight.argsort(kind="stable").argsort() / count * 4 - 2,
            log(flow_mw / (flow_mw.mean() + 1e-9)),
            np.diff(hops[self._ends])[:, 0],
            *(figure[end] for figure in of_bus for end in self._ends.T),
        )
        self._slots = np.r_[np.arange(2 * count).reshape(2, -1).T.ravel(), 2 * count]

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        links, status, buses = seen["links"], seen["status"], len(self._degree)
        built = links["carrier"] + links["microwave"]
        served = np.array([np.bincount(self._ends.ravel(), row.repeat(2), buses) for row in built])
        changing = stack(
            *(links[name] for name in ("carrier", "microwave", "joins")),
            *(seen["buses"]["reach"][:, end] for end in self._ends.T),
            *(squash(served[:, end]) for end in self._ends.T),
        )
        fixed = np.broadcast_to(self._fixed, (len(mask), *self._fixed.shape))
        general = stack(
            status["parts"] / buses,
            status["spare"] / (self.problem.carrier_cost * buses / 4),
            status["reliability"],
            mask[:, -1],
        )
        return Features(np.concatenate([changing, fixed], axis=2), general, self._slots)
