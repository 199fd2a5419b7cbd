"""What follows from the parameters of outage identification: its checks, area and spaces."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from pydantic import model_validator

from gridward.envs.observations import Table
from gridward.envs.outage.observation import identification_tables
from gridward.envs.outage.parameters import OutageParameters
from gridward.envs.outage.sampling import connected_share
from gridward.envs.outage.search.area import Area, Routes, Swath, choose_area, corridor_count
from gridward.envs.outage.search.flows import FlowModel, flow_model
from gridward.envs.outage.search.observation import search_tables
from gridward.envs.topology import Topology, on_buses
from gridward.errors import GridwardError
from gridward.grid.dcflow import bridges, dc_flow, islands
from gridward.grid.network import Grid
from gridward.grid.solvers.laplacian import Pattern, analyse

# Outages are drawn again until one leaves the grid connected, so that must not be too rare.
_MIN_CONNECTED_SHARE = 0.01
_CONNECTIVITY_TRIALS = 2000
_MAX_LINES_PER_CELL = 64


class OutageProblem(OutageParameters):
    """Which lines have tripped, given every bus's angle before and after.

    The defaults are the paper's 14-bus case. Every branch counts as a line, transformers too.
    With `area_lines`, a crew instead searches a storm-hit area in which few lines are measured.
    """

    @classmethod
    def on_another_grid(cls, preset: dict[str, Any], grid: Grid, given: set[str]) -> dict[str, Any]:
        """Lower `max_outages` until the grid can bear it, unless `min_outages` was given.

        A search moves to the middle of the grid instead, and its area shrinks if the grid is small.
        """
        if "area_lines" in given:
            return {"area_centre_bus": None}
        if preset["area_lines"] is not None:
            return {"area_centre_bus": None} | _area_that_fits(preset, corridor_count(grid))
        pattern = analyse(grid)
        candidates = np.flatnonzero(~bridges(grid))
        max_outages = preset["max_outages"]
        while max_outages > 1 and not _often_connected(grid, pattern, candidates, max_outages):
            max_outages -= 1
        return {} if "min_outages" in given else {"max_outages": max_outages}

    @model_validator(mode="after")
    def _check_that_outages_can_be_drawn(self) -> Self:
        grid = self.grid
        if self.min_outages > self.max_outages:
            raise ValueError(
                f"min_outages, {self.min_outages}, exceeds max_outages, {self.max_outages}"
            )
        if islands(grid).any():
            raise ValueError(f"{grid.name} is in several islands, and must be connected")
        if self.is_search:
            self._check_the_search()
            return self
        if not len(self.candidates):
            raise ValueError(f"{grid.name} is radial, so no line can trip and leave it connected")
        if not _often_connected(grid, self.pattern, self.candidates, self.max_outages):
            raise ValueError(
                f"max_outages is too high: {grid.name} stays connected after under 1% of outages "
                f"of {self.max_outages} lines"
            )
        if not self.mean_injection_mw:
            raise ValueError(f"{grid.name} carries no power")
        return self

    def _check_the_search(self) -> None:
        line_count = len(self.area.ends)
        if line_count % self.storm_cells or line_count > _MAX_LINES_PER_CELL * self.storm_cells:
            raise ValueError(
                f"storm_cells, {self.storm_cells}, must divide area_lines, {line_count}, and leave "
                f"at most {_MAX_LINES_PER_CELL} lines for each cell"
            )
        first_patrol_min = self.routes.minutes[:, :line_count].min(axis=1).max()
        if self.shift_min < first_patrol_min:
            raise ValueError(
                f"shift_min must be at least {first_patrol_min:.0f}, so that the crew can patrol a "
                "line from wherever it starts"
            )
        _ = self.flow_model  # Making it checks the grid's flow.

    @property
    def is_search(self) -> bool:
        """Whether a crew searches an area, as in `challenge`. If not, this is the paper's case."""
        return self.area_lines is not None

    @property
    def can_start_from_history(self) -> bool:
        return self.is_search

    @cached_property
    def area(self) -> Area:
        """The lines and substations of a search."""
        if self.area_lines is None:
            raise GridwardError("This problem has no area to search, since area_lines is not set.")
        return choose_area(self.grid, self.area_lines, self.area_centre_bus)

    @cached_property
    def routes(self) -> Routes:
        """The time and the end of each action of a search, from each substation."""
        return self.area.routes(self.read_min)

    @cached_property
    def chance_in_swath(self) -> np.ndarray:
        """The prior of a search: each line's chance under each equally likely swath of its cell."""
        swath = Swath(
            self.swath_length_km,
            self.swath_width_km,
            self.trip_chance_inside,
            self.trip_chance_outside,
        )
        return self.area.chance_in_swath(self.storm_cells, swath)

    @cached_property
    def flow_model(self) -> FlowModel:
        """What gives the flows on the lines of a search."""
        return flow_model(self.grid, self.pattern, self.area)

    def connected_share(self, outages: int, trials: int) -> float:
        """Estimate how often a random outage leaves the grid connected.

        Args:
            outages: How many of the `candidates` trip.
            trials: How many outages to draw. Their seed is fixed.

        Returns:
            The share of them that leave the grid connected.
        """
        return connected_share(
            self.pattern, self.candidates, outages, trials, np.random.default_rng(0)
        )

    @cached_property
    def pattern(self) -> Pattern:
        """The grid's structure for the sparse solver. Its `branch` has each line's two buses."""
        return analyse(self.grid)

    @cached_property
    def can_trip(self) -> np.ndarray:
        """A flag per line. The grid stays connected, so a bridge of its graph never trips."""
        return ~bridges(self.grid)

    @cached_property
    def candidates(self) -> np.ndarray:
        """The indices of the lines that can trip."""
        return np.flatnonzero(self.can_trip)

    @cached_property
    def injection_mw(self) -> np.ndarray:
        """Each bus's generation less its load, at the grid's own dispatch."""
        return dc_flow(self.grid).injection_mw

    @cached_property
    def mean_injection_mw(self) -> float:
        """The mean absolute value of `injection_mw`."""
        return float(np.abs(self.injection_mw).mean())

    @property
    def most_steps(self) -> int:
        """The step limit, which is enough to flag and check every line, and then to submit."""
        return 2 * len(self.grid.branches) + 1

    @property
    def cost_scale(self) -> float:
        return float(self.storm_cells) if self.is_search else 1.0

    def action_space(self) -> spaces.Discrete:
        if self.is_search:
            return spaces.Discrete(len(self.routes.work_min))
        return spaces.Discrete(2 * len(self.grid.branches) + 1)

    def topology(self, seen: dict[str, np.ndarray]) -> Topology:
        if self.is_search:
            area = self.area
            return Topology("substations", area.substation_rows, area.ends, {"lines": area.ends})
        return on_buses(self.grid, lines=self.grid.branches.ends)

    def observation_tables(self) -> dict[str, Table]:
        if self.is_search:
            return search_tables(self.area, self.shift_min)
        return identification_tables(
            self.grid, self.mean_injection_mw, self.max_outages, self.most_steps
        )


def _area_that_fits(preset: dict[str, Any], corridors: int) -> dict[str, int]:
    """Keep as many whole storm cells as fit, or one smaller cell, with the same time for each."""
    if corridors < 2:
        return {}  # The problem's own check then names the cause.
    lines_per_cell = preset["area_lines"] // preset["storm_cells"]
    cells = min(max(corridors // lines_per_cell, 1), preset["storm_cells"])
    return {
        "area_lines": min(cells * lines_per_cell, corridors),
        "storm_cells": cells,
        "shift_min": preset["shift_min"] * cells // preset["storm_cells"],
    }


def _often_connected(grid: Grid, pattern: Pattern, candidates: np.ndarray, outages: int) -> bool:
    """Whether enough outages of this many `candidates` leave the grid connected."""
    lines_beyond_a_tree = len(grid.branches) - len(grid.buses) + 1
    if outages > min(lines_beyond_a_tree, len(candidates)):
        return False
    random = np.random.default_rng(0)
    share = connected_share(pattern, candidates, outages, _CONNECTIVITY_TRIALS, random)
    return bool(share >= _MIN_CONNECTED_SHARE)
