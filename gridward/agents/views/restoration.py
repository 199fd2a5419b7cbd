"""What a policy sees of restoration: a row for each job, linked where their parts share a bus.

The policy starts a job or lets an hour pass. Commitment is left to the env's rule. Stored policies
depend on the order and the scaling of the features, so neither may change.
"""

from typing import NamedTuple

import numpy as np

from gridward.agents.view import Features, Seen, View, log, squash, stack
from gridward.compiled import jit
from gridward.envs.common.hurricane import HOURS_PER_DAY
from gridward.envs.restoration.problem import RestorationProblem
from gridward.grid.dcflow import dc_flow
from gridward.grid.solvers.laplacian import label_islands

_NO_BRANCH = -1


class _Neighbourhood(NamedTuple):
    """The unrepaired damage around each job. The first two axes are episodes and jobs."""

    links: np.ndarray  # flags for the other unrepaired jobs that share a bus with it
    bus_down: np.ndarray  # at each of its two ends, a flag for whether the bus is down
    sound_lines: np.ndarray  # at each of its two ends, the number of undamaged lines


class RestorationView(View[RestorationProblem]):
    """Describes each job by its value per effort, its place in the grid, and the crews it needs."""

    id = "restoration-v1"
    per_row = 1  # Start this job.
    extra = 1  # Let an hour pass.

    def __init__(self, problem: RestorationProblem) -> None:
        super().__init__(problem)
        self._load_value = problem.bus_value * problem.load_mw  # $/h at each bus
        # The undamaged grid's flow through each bus and branch, relative to the mean branch's.
        branch_ends = problem.part_ends[problem.first_line :]
        branch_mw = np.abs(dc_flow(problem.grid).flow_mw)
        bus_mw = np.bincount(branch_ends.ravel(), np.repeat(branch_mw, 2), problem.first_line) / 2
        self._relative_flow = np.r_[bus_mw, branch_mw] / (branch_mw.mean() + 1e-9)

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        """Describe a batch of episodes. The row of a job that has ended is all zeros."""
        problem = self.problem
        jobs = seen["jobs"]
        part = jobs["part"].astype(int)
        waiting = jobs["waiting"] > 0
        unrepaired = jobs["repaired"] == 0
        is_line = part >= problem.first_line
        neighbourhood = self._neighbourhood(part, unrepaired)
        hours_left = np.maximum(jobs["estimate_h"] - jobs["worked_h"], 1) * unrepaired
        spare_crews = seen["status"]["free_crews"][:, None] - jobs["crews"]

        # A job's effort is its crew-hours, relative to those of the longest repair of a line. A
        # rate is a value per effort, in units of the typical loss at a bus.
        typical_loss = problem.typical_loss
        longest_h = problem.longest_estimate_h
        effort = jobs["crews"] * jobs["estimate_h"] / (problem.line_crews * longest_h)
        path_value, path_rate = _repair_path_values(
            problem.part_ends,
            part,
            effort * waiting,
            self._load_value / typical_loss,
            self._surplus_mw(seen),
        )
        next_rate, last_rate, path_value_rate = (
            np.maximum(value, 0) / typical_loss / effort
            for value in (jobs["saving_next"], jobs["saving_last"], typical_loss * path_value)
        )
        rates = (next_rate, last_rate, path_value_rate, path_rate)
        priority = np.maximum(next_rate, path_rate) * waiting
        top_priority = priority.max(axis=1, keepdims=True) + 1e-9

        rows = unrepaired[..., None] * stack(
            waiting,
            ~waiting,
            is_line,
            mask[:, : problem.jobs],
            2 * hours_left / longest_h,
            log(effort),
            *(log(rate, 1e-4) / 2 for rate in rates),
            squash(priority),
            *(np.minimum(rate / top_priority, 2) * waiting for rate in rates),
            log(priority / top_priority, 1e-3) / 2,
            jobs["saving_next"] < 0,
            log(self._load_value[problem.part_ends[part]].max(axis=2) / typical_loss),
            log(self._relative_flow[part]),
            neighbourhood.bus_down.sum(axis=2) * is_line,
            1 / (1 + neighbourhood.sound_lines.min(axis=2)),
            spare_crews >= problem.bus_crews,
            spare_crews >= problem.line_crews,
        )
        status = self._status_features(seen, hours_left)
        actions = np.arange(problem.advance_by_rule + 1)
        # In imitation, a decision counts for more while a valuable job is waiting.
        sample_weight = np.sqrt((priority * effort).max(axis=1) + 1e-4)
        return Features(rows, status, actions, neighbourhood.links, sample_weight)

    def _status_features(self, seen: Seen, hours_left: np.ndarray) -> np.ndarray:
        """Describe the time of day, the crews, and the work and the losses that remain."""
        problem = self.problem
        jobs = seen["jobs"]
        status = seen["status"]
        unrepaired = jobs["repaired"] == 0
        under_way = unrepaired & ~(jobs["waiting"] > 0)
        clock_angle = 2 * np.pi * (problem.start_hour + status["hour"]) / HOURS_PER_DAY
        backlog_h = (hours_left * jobs["crews"]).sum(axis=1) / problem.crews  # for the whole pool
        slack_h = problem.horizon - status["hour"] - backlog_h
        saving = np.maximum(np.maximum(jobs["saving_next"], jobs["saving_last"]), 0)
        hourly_loss = (saving * unrepaired).sum(axis=1)
        loss_during_repairs = (np.maximum(jobs["saving_last"], 0) * hours_left).sum(axis=1)
        next_end_h = np.where(under_way, hours_left, HOURS_PER_DAY).min(axis=1)
        return stack(
            np.sin(clock_angle),
            np.cos(clock_angle),
            squash(status["free_crews"] / problem.line_crews),
            squash(slack_h / HOURS_PER_DAY),
            squash(backlog_h / HOURS_PER_DAY),
            log(hourly_loss / problem.typical_loss),
            squash(loss_during_repairs / problem.cost_scale),
            squash(next_end_h / 4),
            squash(seen["units"]["back_in_h"].max(axis=1) / 12),
        )

    def _neighbourhood(self, part: np.ndarray, unrepaired: np.ndarray) -> _Neighbourhood:
        problem = self.problem
        ends = problem.part_ends[part]
        # The axes are episode, job, other job, the job's end, and the other job's end.
        same_bus = ends[:, :, None, :, None] == ends[:, None, :, None, :]
        damage_at_end = same_bus.any(axis=4) & unrepaired[:, None, :, None]
        other_is_line = (part >= problem.first_line)[:, None, :, None]
        return _Neighbourhood(
            links=damage_at_end.any(axis=3) & ~np.eye(problem.jobs, dtype=bool),
            bus_down=(damage_at_end & ~other_is_line).any(axis=2),
            sound_lines=problem.bus_degree[ends] - (damage_at_end & other_is_line).sum(axis=2),
        )

    def _surplus_mw(self, seen: Seen) -> np.ndarray:
        """The capacity of the units that are back, less the load, as episodes by buses."""
        problem = self.problem
        generators = problem.grid.generators
        unit_mw = generators.capacity_mw * (seen["units"]["back_in_h"] == 0)
        bus_mw = [np.bincount(generators.bus, episode, problem.first_line) for episode in unit_mw]
        return np.array(bus_mw) - problem.load_mw


@jit()
def _repair_path_values(
    part_ends: np.ndarray,
    job_parts: np.ndarray,
    job_effort: np.ndarray,
    load_value: np.ndarray,
    surplus_mw: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Credit each job with the buses whose path of least repair effort goes through it.

    This shows the worth of a job that saves nothing by itself, because other jobs must follow it.

    Args:
        part_ends: The two end buses of each bus and branch.
        job_parts: The part of each job, as episodes by jobs.
        job_effort: The effort of each job, or 0 if it has started, as episodes by jobs.
        load_value: The value of each bus's load.
        surplus_mw: The available capacity less the load, as episodes by buses.

    Returns:
        Two arrays of episodes by jobs. The first is the value of the buses whose paths use the
        job. The second is the same sum, with each value divided by the effort of its whole path.
    """
    buses = len(load_value)
    branch_ends = part_ends[buses:]
    path_value = np.zeros(job_parts.shape)
    path_rate = np.zeros(job_parts.shape)
    for row in range(len(job_parts)):
        part_effort = np.zeros(len(part_ends))
        part_effort[job_parts[row]] = job_effort[row]
        job_of_part = np.zeros(len(part_ends), np.int64)
        job_of_part[job_parts[row]] = np.arange(job_parts.shape[1])
        path_effort, last_branch = _least_effort_paths(branch_ends, part_effort, surplus_mw[row])

        cut_off = (path_effort > 0) & (path_effort < np.inf) & (load_value > 0)
        for load_bus in np.flatnonzero(cut_off):
            value = load_value[load_bus]
            # Walk back to the supply, crediting each bus and the branch that leads to it.
            bus = int(load_bus)
            while True:
                branch = last_branch[bus]
                for part in (bus, buses + branch):
                    on_path = part == bus or branch != _NO_BRANCH
                    if on_path and part_effort[part]:
                        path_value[row, job_of_part[part]] += value
                        path_rate[row, job_of_part[part]] += value / path_effort[load_bus]
                if branch == _NO_BRANCH:
                    break
                from_bus = branch_ends[branch, 0]
                bus = branch_ends[branch, 1] if bus == from_bus else from_bus
    return path_value, path_rate


@jit()
def _least_effort_paths(
    branch_ends: np.ndarray, part_effort: np.ndarray, surplus_mw: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Find the path of least repair effort from a supply to each bus, by Bellman-Ford.

    A supply is the largest island, or any island with power to spare.

    Returns:
        The effort of each bus's path, and the path's last branch. That is `_NO_BRANCH` for a bus
        where a path begins, or that none reaches.
    """
    buses = len(surplus_mw)
    bus_effort = part_effort[:buses]
    branch_effort = part_effort[buses:]
    out = branch_effort + bus_effort[branch_ends[:, 0]] + bus_effort[branch_ends[:, 1]] > 0
    island = np.empty(buses, np.int64)
    label_islands(branch_ends, out, island)
    is_supply = np.bincount(island, surplus_mw)[island] > 0
    is_supply |= island == np.bincount(island).argmax()

    path_effort = np.where(is_supply, bus_effort, np.inf)
    last_branch = np.full(buses, _NO_BRANCH)
    changed = True
    while changed:
        changed = False
        for branch in range(len(branch_ends)):
            for side in range(2):
                near = branch_ends[branch, side]
                far = branch_ends[branch, 1 - side]
                effort = path_effort[near] + branch_effort[branch] + bus_effort[far]
                if effort < path_effort[far] - 1e-12:
                    path_effort[far] = effort
                    last_branch[far] = branch
                    changed = True
    return path_effort, last_branch
