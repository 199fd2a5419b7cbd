"""The features that a learned policy sees in post-storm repair.

There is a row for each damaged line. Two lines are linked for message passing if they meet at a
bus, or both touch the same minor island, which is any island but the largest.
"""

import numpy as np

from gridward.agents.view import Features, Seen, View, log, squash, stack
from gridward.compiled import jit
from gridward.envs.repair.problem import RepairProblem
from gridward.grid.dcflow import dc_flow
from gridward.grid.solvers.laplacian import label_islands


class RepairView(View[RepairProblem]):
    """Scores both ends of each damaged line, and one extra action for waiting.

    Hours are measured in mean jobs and power in the present loss, so that storms of any size on any
    grid look alike. The small constants in denominators keep those ratios finite.
    """

    id = "repair-v1"
    per_row = 2
    extra = 1

    def __init__(self, problem: RepairProblem) -> None:
        super().__init__(problem)
        grid = problem.grid
        capacity_mw = np.bincount(grid.generators.bus, grid.generators.capacity_mw, len(grid.buses))
        self._bus_surplus_mw = capacity_mw - grid.buses.load_mw
        self._intact_flow_mw = np.abs(dc_flow(grid).flow_mw)

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        """Compute the features of a batch of observations.

        Args:
            seen: The decoded observations.
            mask: Their flat action masks.

        Returns:
            A row for each damaged line, which is all zero once a crew has been sent to it, with the
            links between the rows and the features of the whole episode.
        """
        problem = self.problem
        lines = seen["lines"]
        loss_mw = seen["status"]["loss_mw"]
        branch = lines["branch"].astype(np.int64)
        waiting = lines["waiting"] > 0
        waiting_count = np.maximum(waiting.sum(axis=1, keepdims=True), 1)
        importance_rank = waiting.cumsum(axis=1)  # among the waiting lines, from 1

        road_h = np.minimum(lines["road_from_h"], lines["road_to_h"])
        job_h = np.maximum(road_h, lines["survey_left_h"]) + lines["expected_h"]
        mean_job_h = (job_h * waiting).sum(axis=1, keepdims=True) / waiting_count + 1e-3
        base_mw = loss_mw[:, None] + 1e-4 * problem.grid.load_mw
        gain = lines["gain_mw"] / base_mw
        job_time = job_h / mean_job_h
        gain_rate = np.maximum(gain, 0) / (job_time + 0.01) * waiting

        island, surplus_mw, is_minor = _islands_at_line_ends(
            problem.ends, branch, waiting, self._bus_surplus_mw
        )
        joins_islands = island[..., 0] != island[..., 1]
        lower_surplus = surplus_mw.min(axis=2) / base_mw
        higher_surplus = surplus_mw.max(axis=2) / base_mw
        # Where this is positive, one island can spare that much of what the other lacks.
        transferable = np.minimum(-lower_surplus, higher_surplus)
        links = self._links(branch, waiting, island, is_minor)

        rows = waiting[..., None] * stack(
            waiting,
            squash(3 * gain),
            log(gain),
            job_time,
            log(job_time),
            log(gain_rate),
            gain_rate / (gain_rate.max(axis=1, keepdims=True) + 1e-6),
            lines["surveyed"],
            squash(5 * lines["survey_left_h"] / mean_job_h),
            squash(10 * road_h / mean_job_h),
            squash(10 * (lines["road_from_h"] - lines["road_to_h"]) / mean_job_h),
            1 / np.maximum(importance_rank, 1),
            importance_rank / waiting_count,
            joins_islands,
            is_minor.sum(axis=2),
            squash(lower_surplus) * joins_islands,
            squash(higher_surplus) * joins_islands,
            log(transferable * joins_islands),
            log(self._intact_flow_mw[branch] / base_mw),
            log(problem.grid.branches.rating_mw[branch] / base_mw),
            squash(links.sum(axis=2)),
        )

        # This is the cost to go if the present loss were to last through all the waiting jobs.
        remaining_mwh = loss_mw * (mean_job_h * waiting_count)[:, 0] / problem.crews
        may_wait = mask[:, -1]
        status = stack(
            squash(waiting_count[:, 0] / 4),
            squash(remaining_mwh / problem.cost_scale),
            log(remaining_mwh / problem.cost_scale),
            log(loss_mw / problem.typical_loss_mw),
            may_wait,
        )
        return Features(
            rows=rows,
            status=status,
            actions=np.arange(2 * problem.lines + 1),
            links=links,
            sample_weight=np.sqrt(remaining_mwh.clip(0) / problem.cost_scale + 1e-3),
        )

    def _links(
        self, branch: np.ndarray, waiting: np.ndarray, island: np.ndarray, is_minor: np.ndarray
    ) -> np.ndarray:
        """Flags, by episode and line, for the other waiting lines that it shares a node with."""
        # Each minor island counts as a single node, which is numbered after the buses.
        bus_count = len(self._bus_surplus_mw)
        node = np.where(is_minor, island + bus_count, self.problem.ends[branch])
        # The axes are the episode, a line, another line, and an end of each of the two.
        same_node = node[:, :, None, :, None] == node[:, None, :, None, :]
        links = same_node.any(axis=(3, 4))
        links &= waiting[:, None] & ~np.eye(self.problem.lines, dtype=bool)
        return links


@jit()
def _islands_at_line_ends(
    ends: np.ndarray, branch: np.ndarray, waiting: np.ndarray, bus_surplus_mw: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the islands that remain while the waiting lines are out.

    Returns three arrays, by episode, damaged line and end: the island there, its generating
    capacity less its load, and whether it is a minor island.
    """
    island = np.empty((*branch.shape, 2), np.int64)
    surplus_mw = np.empty(island.shape)
    is_minor = np.empty(island.shape, np.bool_)
    island_of_bus = np.empty(len(bus_surplus_mw), np.int64)
    for row in range(len(branch)):
        out = np.zeros(len(ends), np.bool_)
        out[branch[row]] = waiting[row]
        label_islands(ends, out, island_of_bus)
        island_surplus_mw = np.bincount(island_of_bus, bus_surplus_mw)
        largest = np.bincount(island_of_bus).argmax()
        for k in range(branch.shape[1]):
            for end in range(2):
                label = island_of_bus[ends[branch[row, k], end]]
                island[row, k, end] = label
                surplus_mw[row, k, end] = island_surplus_mw[label]
                is_minor[row, k, end] = label != largest
    return island, surplus_mw, is_minor
