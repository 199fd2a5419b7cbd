"""A row per damaged line. Lines are linked where they meet, at a bus or at a minor island."""

import numpy as np

from gridward.agents.view import Features, Seen, View, log, squash, stack
from gridward.compiled import jit
from gridward.envs.repair.problem import RepairProblem
from gridward.grid.dcflow import dc_flow
from gridward.grid.solvers.laplacian import label_islands


class RepairView(View[RepairProblem]):
    id = "repair-v1"
    per_row, extra = 2, 1

    def __init__(self, problem: RepairProblem) -> None:
        super().__init__(problem)
        grid = problem.grid
        capacity_mw = np.bincount(grid.generators.bus, grid.generators.capacity_mw, len(grid.buses))
        self._spare_mw = capacity_mw - grid.buses.load_mw
        self._flow_mw = np.abs(dc_flow(grid).flow_mw)

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        problem, lines = self.problem, seen["lines"]
        branch, waiting = lines["branch"].astype(np.int64), lines["waiting"] > 0
        left = np.maximum(waiting.sum(axis=1, keepdims=True), 1)
        road_h = np.minimum(lines["road_from_h"], lines["road_to_h"])
        job_h = np.maximum(road_h, lines["survey_left_h"]) + lines["expected_h"]
        # Hours count in mean jobs, and power in the present loss, so that any storm looks alike.
        mean_h = (job_h * waiting).sum(axis=1, keepdims=True) / left + 1e-3
        loss_mw = seen["status"]["loss_mw"][:, None] + 1e-4 * problem.grid.load_mw
        gain, job = lines["gain_mw"] / loss_mw, job_h / mean_h
        rate = np.maximum(gain, 0) / (job + 0.01) * waiting

        island, spare_mw, minor = _islands(problem.ends, branch, waiting, self._spare_mw)
        poorer, richer = spare_mw.min(axis=2) / loss_mw, spare_mw.max(axis=2) / loss_mw
        joins = island[..., 0] != island[..., 1]
        places = np.where(minor, island + len(self._spare_mw), problem.ends[branch])
        links = (places[:, :, None, :, None] == places[:, None, :, None, :]).any(axis=(3, 4))
        links &= waiting[:, None] & ~np.eye(problem.lines, dtype=bool)

        rows = waiting[..., None] * stack(
            waiting,
            squash(3 * gain),
            log(gain),
            job,
            log(job),
            log(rate),
            rate / (rate.max(axis=1, keepdims=True) + 1e-6),
            lines["surveyed"],
            squash(5 * lines["survey_left_h"] / mean_h),
            squash(10 * road_h / mean_h),
            squash(10 * (lines["road_from_h"] - lines["road_to_h"]) / mean_h),
            1 / np.maximum(waiting.cumsum(axis=1), 1),  # the survey's order of importance
            waiting.cumsum(axis=1) / left,
            joins,
            minor.sum(axis=2),
            squash(poorer) * joins,
            squash(richer) * joins,
            log(np.minimum(-poorer, richer) * joins),
            log(self._flow_mw[branch] / loss_mw),
            log(problem.grid.branches.rating_mw[branch] / loss_mw),
            squash(links.sum(axis=2)),
        )
        size = seen["status"]["loss_mw"] * (mean_h * left)[:, 0] / problem.crews
        status = stack(
            squash(left[:, 0] / 4),
            squash(size / problem.cost_scale),
            log(size / problem.cost_scale),
            log(seen["status"]["loss_mw"] / problem.typical_loss_mw),
            mask[:, -1],
        )
        sample_weight = np.sqrt(size.clip(0) / problem.cost_scale + 1e-3)
        return Features(rows, status, np.arange(2 * problem.lines + 1), links, sample_weight)


@jit()
def _islands(
    ends: np.ndarray, branch: np.ndarray, waiting: np.ndarray, bus_spare_mw: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At both ends of each line: the island, its spare capacity, and whether another is larger."""
    island = np.empty((*branch.shape, 2), np.int64)
    spare_mw, minor = np.empty(island.shape), np.empty(island.shape, np.bool_)
    home = np.empty(len(bus_spare_mw), np.int64)
    for row in range(len(branch)):
        out = np.zeros(len(ends), np.bool_)
        out[branch[row]] = waiting[row]
        label_islands(ends, out, home)
        totals, largest = np.bincount(home, bus_spare_mw), np.bincount(home).argmax()
        for k in range(branch.shape[1]):
            for side in range(2):
                at = island[row, k, side] = home[ends[branch[row, k], side]]
                spare_mw[row, k, side], minor[row, k, side] = totals[at], at != largest
    return island, spare_mw, minor
