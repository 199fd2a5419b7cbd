"""A row per job, linked where parts share a bus. Commitment is left to the env's rule."""

import numpy as np

from gridward.agents.view import Features, Seen, View, log, squash, stack
from gridward.compiled import jit
from gridward.envs.restoration.problem import RestorationProblem
from gridward.grid.dcflow import dc_flow
from gridward.grid.solvers.laplacian import label_islands


class RestorationView(View[RestorationProblem]):
    id = "restoration-v1"
    per_row, extra = 1, 1

    def __init__(self, problem: RestorationProblem) -> None:
        super().__init__(problem)
        grid, buses = problem.grid, np.arange(problem.first_line)
        ends = np.c_[grid.branches.from_bus, grid.branches.to_bus]
        self._ends = np.vstack([np.c_[buses, buses], ends])  # of each part
        self._degree = np.bincount(ends.ravel(), minlength=len(buses))
        self._value = problem.bus_value * problem.load_mw
        flow_mw = np.abs(dc_flow(grid).flow_mw)
        through_mw = np.bincount(ends.ravel(), np.repeat(flow_mw, 2), len(buses)) / 2
        self._traffic = np.r_[through_mw, flow_mw] / (flow_mw.mean() + 1e-9)

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        problem, jobs, status = self.problem, seen["jobs"], seen["status"]
        part, waiting, broken = jobs["part"].astype(int), jobs["waiting"] > 0, jobs["repaired"] == 0
        is_line, ends, usual = part >= problem.first_line, self._ends[part], problem.typical_loss
        meets = ends[:, :, None, :, None] == ends[:, None, :, None, :]  # job, job, end, end
        links = meets.any(axis=(3, 4)) & broken[:, None] & ~np.eye(problem.jobs, dtype=bool)
        # At each end of a job: whether the bus is down, and how many of its lines are whole.
        at_end = meets.any(axis=4) & broken[:, None, :, None]
        bus_down = (at_end & ~is_line[:, None, :, None]).any(axis=2)
        whole = self._degree[ends] - (at_end & is_line[:, None, :, None]).sum(axis=2)

        left_h = np.maximum(jobs["estimate_h"] - jobs["worked_h"], 1) * broken
        effort = jobs["crews"] * jobs["estimate_h"] / (problem.line_crews * problem.longest_h)
        on_paths, path_rates = np.moveaxis(
            _paths(self._ends, part, effort * waiting, self._value / usual, self._supply(seen)),
            2,
            0,
        )
        worths = (jobs["saving_next"], jobs["saving_last"], usual * on_paths)
        rates = [np.maximum(worth, 0) / usual / effort for worth in worths]
        rates.append(path_rates)
        rate = np.maximum(rates[0], path_rates) * waiting
        best = rate.max(axis=1, keepdims=True) + 1e-9
        spare_crews = status["free_crews"][:, None] - jobs["crews"]
        rows = broken[..., None] * stack(
            waiting,
            ~waiting,
            is_line,
            mask[:, : problem.jobs],
            2 * left_h / problem.longest_h,
            log(effort),
            *(log(each, 1e-4) / 2 for each in rates),
            squash(rate),
            *(np.minimum(each / best, 2) * waiting for each in rates),
            log(rate / best, 1e-3) / 2,
            jobs["saving_next"] < 0,
            log(self._value[ends].max(axis=2) / usual),
            log(self._traffic[part]),
            bus_down.sum(axis=2) * is_line,
            1 / (1 + whole.min(axis=2)),
            spare_crews >= problem.bus_crews,
            spare_crews >= problem.line_crews,
        )
        angle = 2 * np.pi * (problem.start_hour + status["hour"]) / 24
        work_h = (left_h * jobs["crews"]).sum(axis=1) / problem.crews
        losing = (np.maximum(np.maximum(worths[0], worths[1]), 0) * broken).sum(axis=1) / usual
        general = stack(
            np.sin(angle),
            np.cos(angle),
            squash(status["free_crews"] / problem.line_crews),
            squash((problem.horizon - status["hour"] - work_h) / 24),
            squash(work_h / 24),
            log(losing),
            squash((np.maximum(worths[1], 0) * left_h).sum(axis=1) / problem.cost_scale),
            squash(np.where(broken & ~waiting, left_h, 24).min(axis=1) / 4),
            squash(seen["units"]["back_in_h"].max(axis=1) / 12),
        )
        sample_weight = np.sqrt((rate * effort).max(axis=1) + 1e-4)
        return Features(rows, general, np.arange(problem.jobs + 1), links, sample_weight)

    def _supply(self, seen: Seen) -> np.ndarray:
        """Episodes by buses: the capacity of the units that are back, less the load."""
        generators, buses = self.problem.grid.generators, self.problem.first_line
        ready_mw = generators.capacity_mw * (seen["units"]["back_in_h"] == 0)
        return (
            np.array([np.bincount(generators.bus, mw, buses) for mw in ready_mw])
            - self.problem.load_mw
        )


@jit()
def _paths(
    ends: np.ndarray, part: np.ndarray, effort: np.ndarray, value: np.ndarray, spare_mw: np.ndarray
) -> np.ndarray:
    """Each bus is reached from an island with power to spare by the path of least repair effort.

    For each job: the value of the buses whose paths use it, and the sum of their value per effort.
    """
    buses, found = len(value), np.zeros((*part.shape, 2))
    lines, island = ends[buses:], np.empty(buses, np.int64)
    for row in range(len(part)):
        toll, job_of = np.zeros(len(ends)), np.zeros(len(ends), np.int64)
        toll[part[row]], job_of[part[row]] = effort[row], np.arange(part.shape[1])
        label_islands(lines, toll[buses:] + toll[lines[:, 0]] + toll[lines[:, 1]] > 0, island)
        supplied = np.bincount(island, spare_mw[row])[island] > 0
        supplied |= island == np.bincount(island).argmax()
        distance, way = np.where(supplied, toll[:buses], np.inf), np.full(buses, -1)
        changed = True
        while changed:
            changed = False
            for k in range(len(lines)):
                for side in range(2):
                    near, far = lines[k, side], lines[k, 1 - side]
                    through = distance[near] + toll[buses + k] + toll[far]
                    if through < distance[far] - 1e-12:
                        distance[far], way[far], changed = through, k, True
        for bus in np.flatnonzero((distance > 0) & (distance < np.inf) & (value > 0)):
            at = int(bus)
            while at >= 0:
                k = way[at]
                for used in (at, buses + k):
                    if toll[used] and (k >= 0 or used == at):
                        found[row, job_of[used], 0] += value[bus]
                        found[row, job_of[used], 1] += value[bus] / distance[bus]
                at = lines[k, 0] + lines[k, 1] - at if k >= 0 else -1
    return found
