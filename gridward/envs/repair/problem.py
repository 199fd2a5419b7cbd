"""What follows from the parameters of post-storm repair, and the paper's damage tables."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from pydantic import model_validator
from scipy.spatial.distance import cdist

from gridward.envs.common.driving import ROAD_FACTOR
from gridward.envs.common.intact import intact_shed_mw, shedding_warning
from gridward.envs.observations import Table
from gridward.envs.problem import fit_branches
from gridward.envs.repair.parameters import MAX_LINES, MAX_SWITCHED_LINES, RepairParameters
from gridward.envs.repair.scouting.tables import MAX_WORK_H, scouting_tables
from gridward.envs.repair.tables import Sizes, survey_tables
from gridward.envs.topology import Topology, on_buses
from gridward.grid.delivery import LoadDelivery
from gridward.grid.network import Grid
from gridward.hazards.damage import COLLAPSE_REPAIR_H

# Up to this many lines, a set of them fits in the bits of one integer, and every candidate for a
# place in the survey or in a plan is solved exactly.
MAX_LINES_IN_BIT_MASK = 60
MAX_STORM_COMPONENTS = 16  # Under `storm`, further damage on a line shares these records.

# Table 3 gives the hours to repair a tower and a segment (rows) at each damage level (columns).
# The levels are none, light and heavy.
COMPONENT_HOURS = np.array([[0.0, 2.0, 12.0], [0.0, 1.0, 3.0]])
# Table 4 gives, by severity, the most affected components on a line and the chance of each level.
MAX_COMPONENTS = {"light": 10, "high": 50}
LEVEL_CHANCE = {"light": np.array([0.5, 0.5, 0.0]), "high": np.array([0.0, 0.5, 0.5])}
# Table 5 gives the chance that the aerial survey reports a level (column) for a true one (row).
REPORT_CHANCE = {
    "perfect": np.eye(3),
    "poor": np.array([[0.5, 0.5, 0.0], [0.3, 0.4, 0.3], [0.0, 0.5, 0.5]]),
}
_LOSS_SAMPLES = 24  # Under `storm`, the typical loss is a mean over this many draws of damage.
_LEAST_TYPICAL_LOSS = 1e-3  # as a share of the load
_TYPICAL_SCOUTED_JOB_H = 5.0
_PAPER_BUS_COUNT = 39
_PAPER_DEPOT = 14  # a bus number


class RepairProblem(RepairParameters):
    """The parameters of post-storm repair. The defaults are the paper's case.

    Example:
        >>> problem = RepairProblem(damaged_lines="3-4,16-19")
        >>> problem.lines, problem.action_space()
        (2, Discrete(5))
    """

    @classmethod
    def on_another_grid(cls, preset: dict[str, Any], grid: Grid, given: set[str]) -> dict[str, Any]:
        """Keep the preset's named lines if `grid` has them all, and otherwise only their number.

        The preset's depot is a bus of its own grid, so the most central bus takes its place.
        """
        return {"damaged_lines": fit_branches(preset["damaged_lines"], grid), "depot": None}

    @classmethod
    def under_storms(cls, preset: dict[str, Any], grid: Grid) -> dict[str, Any]:
        """A hurricane damages a hundred lines, which takes several crews and a quicker `gain`."""
        if preset["scouting"]:
            return {}
        return {"crews": 5, "survey_crews": 10, "road_factor": ROAD_FACTOR, "gain": "bound"}

    @property
    def cost_unit(self) -> str | None:
        """Under `escalation`, each MWh is weighted by the days since the storm."""
        return "MWh-days" if self.escalation else None

    @model_validator(mode="after")
    def _fits_grid(self) -> Self:
        if self.scouting and not self.has_plain_dc_flow:
            raise ValueError("scouting needs DC flow, without switching or DC links")
        if len(set(self.exposed)) < len(self.exposed):
            raise ValueError("damaged_lines names a branch twice")
        max_lines = min(len(self.exposed), MAX_LINES)
        if not 1 <= self.lines <= max_lines:
            # With no exposed branch, the general limit says more than "1 to 0 lines" would.
            limit = max_lines or MAX_LINES
            raise ValueError(
                f"damaged_lines must be 1 to {limit} lines on {self.grid.name}, not {self.lines}"
            )
        if self.switching and self.lines > MAX_SWITCHED_LINES:
            cause = f", and the storm may damage {self.lines}" if self.storm is not None else ""
            raise ValueError(f"switching takes at most {MAX_SWITCHED_LINES} damaged lines{cause}")
        if self.grid.load_mw <= 0:
            raise ValueError(f"{self.grid.name} has no load to restore")
        if self.depot is not None:
            self.grid.bus_index(self.depot)  # This raises an error if there is no such bus.
        return self

    @cached_property
    def lines(self) -> int:
        """How many lines each storm damages, or under `storm` how many it has room for."""
        if self.storm is not None and not self.scouting:
            return self.storms.room_for_lines(MAX_LINES)
        return self.damaged_lines if isinstance(self.damaged_lines, int) else len(self.exposed)

    @cached_property
    def exposed(self) -> np.ndarray:
        """The rows of the grid's branches that a storm can damage."""
        if self.storm is not None:
            return np.flatnonzero(self.storms.exposure.is_exposed)
        if isinstance(self.damaged_lines, int):
            return np.flatnonzero(self.damage_transformers | ~self.grid.branches.is_transformer)
        return np.sort([self.grid.branch_index(name) for name in self.damaged_lines])

    @property
    def max_components(self) -> int:
        """The most affected components that a line's records hold."""
        return MAX_COMPONENTS[self.severity] if self.storm is None else MAX_STORM_COMPONENTS

    @property
    def is_large(self) -> bool:
        """Whether the lines are ranked and planned by prices, and not by trying every candidate."""
        return self.storm is not None or self.lines > MAX_LINES_IN_BIT_MASK

    @property
    def has_plain_dc_flow(self) -> bool:
        """Whether the loss is what the solver in `grid.warm` gives."""
        return self.flow == "dc" and not self.switching and not len(self.grid.dc_links)

    @property
    def bounds_gains(self) -> bool:
        """Whether the column `gain_mw` holds upper bounds."""
        return self.gain == "bound" and self.has_plain_dc_flow

    @cached_property
    def depot_bus(self) -> int:
        """The depot's row in the grid's buses."""
        if self.depot is not None:
            return self.grid.bus_index(self.depot)
        if len(self.grid.buses) == _PAPER_BUS_COUNT and _PAPER_DEPOT in self.grid.buses.number:
            return self.grid.bus_index(_PAPER_DEPOT)
        return int(self.road_h.sum(axis=1).argmin())

    @cached_property
    def ends(self) -> np.ndarray:
        """The rows of each branch's from bus and to bus, in two columns."""
        return self.grid.branches.ends

    @cached_property
    def road_h(self) -> np.ndarray:
        """The hours by road between any two buses."""
        straight_km = cdist(self.grid.positions_km, self.grid.positions_km)
        return self.road_factor * straight_km / self.road_speed_kmh

    @cached_property
    def length_km(self) -> np.ndarray:
        """The straight distance between each branch's ends, as in the paper.

        Under `storm` it is the length of the branch's route, on which the damage is drawn.
        """
        if self.storm is not None:
            return self.grid.branches.length_km
        start, end = self.grid.positions_km[self.ends.T]
        return np.linalg.norm(end - start, axis=1)

    @cached_property
    def posterior_hours(self) -> np.ndarray:
        """The mean repair time of a tower and a segment (rows), given each reported level."""
        joint_chance = LEVEL_CHANCE[self.severity][:, None] * REPORT_CHANCE[self.survey]
        # The floor avoids dividing zero by zero for a level that is never reported.
        report_chance = np.maximum(joint_chance.sum(axis=0), 1e-300)
        return COMPONENT_HOURS @ joint_chance / report_chance

    @cached_property
    def typical_job_h(self) -> float:
        """The mean time to drive to a line and repair it."""
        if self.scouting:
            return _TYPICAL_SCOUTED_JOB_H
        if self.storm is not None:
            return self._typical_storm_job_h()
        component_h = (COMPONENT_HOURS @ LEVEL_CHANCE[self.severity]).mean()
        work_h = component_h * MAX_COMPONENTS[self.severity] / 2
        driving_h = self.road_h.mean() + self.length_km.mean() / self.line_speed_kmh
        return float(work_h + driving_h)

    @cached_property
    def typical_loss_mw(self) -> float:
        """The rough size of the load that a storm cuts off."""
        if self.storm is None or self.scouting:
            return self.grid.load_mw * self.lines / len(self.grid.branches) / 2
        random = np.random.default_rng(0)
        typical = self.storms.typical
        risks = [typical[k * len(typical) // _LOSS_SAMPLES].risk for k in range(_LOSS_SAMPLES)]
        outages = np.array([risk.draw(random).out for risk in risks])
        delivery = LoadDelivery(self.grid)
        mean_loss_mw = delivery.served_mw() - delivery.served_each_mw(outages).mean()
        return max(float(mean_loss_mw), _LEAST_TYPICAL_LOSS * self.grid.load_mw)

    @property
    def typical_lines(self) -> float:
        """The mean number of damaged lines, which is taken as at least one."""
        if self.storm is None or self.scouting:
            return self.lines
        return min(max(self.storms.mean_lines_out, 1.0), self.lines)

    def _typical_storm_job_h(self) -> float:
        """The mean over the lines that typical storms damage, by road from the depot."""
        risks = [strike.risk for strike in self.storms.typical]
        driving_h = self.road_h[self.depot_bus, self.ends[:, 0]]
        driving_h = driving_h + self.length_km / self.line_speed_kmh
        job_h = [risk.repair_h + driving_h for risk in risks]
        # The tiny weight gives a mean even where no line can fail.
        return float(np.average(job_h, weights=[risk.chance + 1e-300 for risk in risks]))

    @property
    def _max_work_h(self) -> float:
        """The most hours of work that one line can need, without driving."""
        if self.scouting:
            return MAX_WORK_H
        if self.storm is None:
            return MAX_COMPONENTS[self.severity] * COMPONENT_HOURS.max()
        # Each structure may have both a collapse and a fault, and either may be reported as heavy.
        return 2 * COLLAPSE_REPAIR_H * self.storms.typical[0].risk.structures.max()

    @property
    def intact_shed_mw(self) -> float:
        """The load that the grid cannot serve even with no line damaged. It costs nothing."""
        return intact_shed_mw(self.grid, self.flow)

    @property
    def intact_grid_warning(self) -> str | None:
        """How much the intact grid sheds, if it sheds any."""
        return shedding_warning(self.grid, self.intact_shed_mw, self.grid.load_mw)

    @property
    def cost_scale(self) -> float:
        """The MWh of a typical loss that lasts for a quarter of a crew's jobs, or at least one."""
        jobs = max(self.typical_lines / self.crews / 4, 1.0)
        return self.typical_loss_mw * self.typical_job_h * jobs

    def action_space(self) -> spaces.Discrete:
        """An action for each end of each damaged line, and a last one for waiting.

        With `scouting` there is only an action for each line.
        """
        return spaces.Discrete(self.lines if self.scouting else 2 * self.lines + 1)

    @property
    def can_start_from_history(self) -> bool:
        """Only the episodes with `scouting` can."""
        return self.scouting

    def topology(self, seen: dict[str, np.ndarray]) -> Topology:
        line_ends = self.grid.branches.ends[seen["lines"]["branch"].astype(int)]
        if not self.scouting:
            return on_buses(self.grid, lines=line_ends, crews=seen["crews"]["bus"])
        # The last row serves for a crew whose line is -1, which is at the depot.
        places = np.vstack([line_ends, [self.depot_bus, -1]])
        return on_buses(self.grid, lines=line_ends, crews=places[seen["crews"]["line"].astype(int)])

    def observation_tables(self) -> dict[str, Table]:
        """A row for each damaged line, a row for each repair crew, and one row of status."""
        max_road_h = self.road_h.max()
        max_length_km = self.length_km.max()
        sizes = Sizes(
            lines=self.lines,
            crews=self.crews,
            branches=len(self.grid.branches),
            buses=len(self.grid.buses),
            load_mw=self.grid.load_mw,
            max_road_h=max_road_h,
            max_repair_h=self._max_work_h + max_length_km / self.line_speed_kmh,
            max_survey_h=self.lines * (max_road_h + max_length_km / self.survey_speed_kmh),
            typical_lines=self.typical_lines,
            typical_job_h=self.typical_job_h,
            typical_loss_mw=self.typical_loss_mw,
        )
        if self.scouting:
            extent_km = float(np.hypot(*np.ptp(self.grid.positions_km, axis=0)))
            return scouting_tables(sizes, self.scouts, extent_km)
        return survey_tables(sizes, has_storm=self.storm is not None)
