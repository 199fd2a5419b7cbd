"""The parameters of outage identification, and the spaces that follow from them."""

from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
from gymnasium import spaces
from pydantic import model_validator

from gridward.envs.observations import Column, Table
from gridward.envs.outage.sampling import connected_share
from gridward.envs.parameters import parameter
from gridward.envs.problem import Count, GridField, Problem
from gridward.envs.topology import Topology, on_buses
from gridward.grid.dcflow import bridges, dc_flow, islands
from gridward.grid.network import Grid
from gridward.grid.solvers.laplacian import Pattern, analyse

MAX_OUTAGES = 30
MAX_EVIDENCE = 3.0  # The column `evidence` is clipped to plus or minus this.
# Outages are drawn again until one leaves the grid connected, so that must not be too rare.
_MIN_CONNECTED_SHARE = 0.01
_CONNECTIVITY_TRIALS = 2000


class OutageProblem(Problem):
    """Which lines have tripped, given every bus's angle before and after.

    The defaults are the paper's 14-bus case. Every branch counts as a line, transformers too.
    """

    grid: GridField = parameter(
        "ieee14", "The grid, by name or as a file. It must be connected, and must not be radial."
    )
    min_outages: Count = parameter(
        1,
        "The fewest lines that trip. Their number is uniform from this to `max_outages`.",
        unit="lines",
        ge=0,
        le=MAX_OUTAGES,
    )
    max_outages: Count = parameter(
        5,
        "The most lines that trip. At least 1% of the sets of this many lines that can trip must "
        "leave the grid connected.",
        unit="lines",
        ge=1,
        le=MAX_OUTAGES,
    )
    noise: float = parameter(
        0.01,
        "The standard deviation of the random change in each bus's injection between the two "
        "snapshots, over the mean absolute injection.",
        unit="ratio",
        ge=0,
        le=2,
    )
    load_spread: float = parameter(
        0.1,
        "The standard deviation of the logarithm of each bus's load, between episodes.",
        unit="ratio",
        ge=0,
        le=1,
    )
    flow: Literal["dc", "ac"] = parameter(
        "dc",
        "The power flow that gives the angles: `dc` or `ac`. With `ac` they come from pandapower, "
        "so the agent's linear model is wrong, and outages without an AC solution are drawn again.",
    )
    check_cost: float = parameter(
        0.2,
        "The cost of checking one line, where each wrong line in the submission costs 1.",
        unit="lines",
        ge=0,
        le=100,
    )
    population: Count = parameter(
        100,
        "The sets of lines that each of the five evolutionary searches tries in a generation. It "
        "does not change the episodes.",
        unit="sets",
        ge=4,
        le=10_000,
    )
    generations: Count = parameter(
        200,
        "The generations that each of the five evolutionary searches runs for. It does not change "
        "the episodes.",
        unit="generations",
        ge=1,
        le=10_000,
    )

    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "paper": {},
        "ieee57": {"grid": "ieee57", "population": 500},
        "small": {
            "grid": "ieee6",
            "max_outages": 3,
            "noise": 0.1,
            "population": 20,
            "generations": 50,
        },
        "ranked": {"grid": "ieee118", "noise": 0.1, "population": 500},
    }

    @classmethod
    def on_another_grid(cls, preset: dict[str, Any], grid: Grid, given: set[str]) -> dict[str, Any]:
        """Lower `max_outages` until the grid can bear it, unless `min_outages` was given."""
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
        return 1.0

    def action_space(self) -> spaces.Discrete:
        return spaces.Discrete(2 * len(self.grid.branches) + 1)

    def topology(self, seen: dict[str, np.ndarray]) -> Topology:
        return on_buses(self.grid, lines=self.grid.branches.ends)

    def observation_tables(self) -> dict[str, Table]:
        line_count = len(self.grid.branches)
        # The flow that a tripped line would carry has no natural limit.
        unlimited_mw = 1e9 * self.mean_injection_mw

        def power(description: str) -> Column:
            scale = 2 * self.mean_injection_mw
            return Column(unlimited_mw, -unlimited_mw, scale, unit="MW", description=description)

        lines = {
            "flagged": Column(unit="flag", description="Whether the line is flagged as tripped."),
            "checked": Column(
                unit="flag",
                description="Whether the line has been checked, so that its flag is the truth.",
            ),
            "can_trip": Column(
                unit="flag",
                description="Whether the line can trip. One whose loss alone would split the grid "
                "cannot.",
            ),
            "flow_before_mw": power(
                "The DC flow that the angles before the outage give, from the line's from bus to "
                "its to bus."
            ),
            "flow_after_mw": power(
                "The DC flow that the angles after the outage would drive if the line were in. The "
                "line's column of A is this at its from bus, and minus this at its to bus."
            ),
            "evidence": Column(
                MAX_EVIDENCE,
                -MAX_EVIDENCE,
                scale=1.0,
                unit="ratio",
                description="The line's own least-squares flag, given the other flags: near 1 if "
                "it is out, and near 0 if it is in. Noise shrinks it towards the present flag, and "
                "it is clipped to ±3.",
            ),
            "gain": Column(
                100,
                -100,
                scale=5.0,
                unit="log",
                description="The log-likelihood g that toggling the line's flag would gain, as "
                "sign(g) ln(1 + abs(g)).",
            ),
        }
        buses = {
            "change_mw": power(
                "The change in the bus's injection that the angles would imply if every line were "
                "in. This is y."
            ),
            "residual_mw": power(
                "The part of `change_mw` that the present flags do not explain. This is y - A b."
            ),
        }
        status = {
            "noise_mw": Column(
                unlimited_mw,
                scale=self.mean_injection_mw,
                unit="MW",
                description="The standard deviation of the noise in each injection. It is stated "
                "as at least 0.01% of the mean absolute injection.",
            ),
            "misfit": Column(
                100,
                scale=5.0,
                unit="log",
                description="The mean squared residual over the noise's variance, m, as ln(1 + m).",
            ),
            "flags": Column(
                line_count,
                scale=self.max_outages,
                whole=True,
                unit="lines",
                description="The number of lines that are flagged.",
            ),
            "steps_left": Column(
                self.most_steps,
                whole=True,
                unit="steps",
                description="The steps left until the flags are submitted as they stand.",
            ),
        }
        return {
            "lines": Table(line_count, lines),
            "buses": Table(len(self.grid.buses), buses),
            "status": Table(None, status),
        }


def _often_connected(grid: Grid, pattern: Pattern, candidates: np.ndarray, outages: int) -> bool:
    """Whether enough outages of this many `candidates` leave the grid connected."""
    lines_beyond_a_tree = len(grid.branches) - len(grid.buses) + 1
    if outages > min(lines_beyond_a_tree, len(candidates)):
        return False
    random = np.random.default_rng(0)
    share = connected_share(pattern, candidates, outages, _CONNECTIVITY_TRIALS, random)
    return bool(share >= _MIN_CONNECTED_SHARE)
