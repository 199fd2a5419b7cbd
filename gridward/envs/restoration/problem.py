"""The parameters and spaces of restoration. Hours count from 0 here, and from 1 in the thesis."""

from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from gymnasium import spaces
from pydantic import Field, field_validator, model_validator

from gridward.envs.common.hurricane import (
    COMMERCIAL,
    CRITICAL,
    INDUSTRIAL,
    MAX_HOURS,
    MAX_STORM_JOBS,
    THESIS_GRID,
    Crews,
)
from gridward.envs.observations import Table
from gridward.envs.parameters import parameter
from gridward.envs.problem import Count, pairs
from gridward.envs.restoration.columns import Bounds, restoration_tables
from gridward.envs.restoration.discovery.columns import discovery_tables
from gridward.envs.restoration.discovery.parameters import CHALLENGE, UNSEEN, DiscoveryParameters
from gridward.envs.topology import Topology
from gridward.grid.network import Grid

Hours = Annotated[Count, Field(ge=1, le=MAX_HOURS)]
OVERTIME_FACTOR = 3.0  # Wages are multiplied by this past the horizon.
MAX_OVERRUN_FACTOR = 3  # No repair takes more than this many times its estimate.
_STORM_TEAMS = 10  # A storm with a track gets crews for this many lines at once, unless told.
_STORM_HORIZON_H = 168
_TYPICAL_STORM_JOB_H = 5  # This is the mean of the drive and the work under Ike.
_LONG_STORM_JOB_H = 24

# Tables 3.1 to 3.3: each damaged part, and the hours that its repair takes. The lines are the
# thesis's L1, L2, L10, L14 and L16.
# fmt: off
THESIS_DAMAGE = (
    ("bus 1", 24), ("bus 2", 11), ("bus 3", 18), ("bus 4", 15), ("bus 5", 5), ("bus 8", 4),
    ("bus 11", 22),
    ("1-2", 20), ("1-3", 18), ("4-11", 16), ("3-12", 10), ("11-13", 22),
    ("unit 1", 17), ("unit 2", 12), ("unit 3", 24), ("unit 5", 8),
)
# fmt: on


class RestorationProblem(DiscoveryParameters):
    """Assigning crews to hurricane damage, and committing units. The defaults are the thesis's.

    Action `j`, for `j` below `jobs`, starts job `j`. The other actions are `advance_by_rule`, and
    if the agent commits the units, `advance_as_chosen` and those from `first_switch` on. Under
    `hidden_damage` there are no others, and action `j` sends the first free team to job `j`.

    Example:
        >>> problem = RestorationProblem.from_preset("small", {})
        >>> problem.jobs, problem.advance_by_rule, problem.advance_as_chosen, problem.first_switch
        (3, 3, 4, 5)
    """

    crews: Crews = parameter(125, "The pool of crews that all repairs share.", unit="crews")
    damage: Literal["random"] | tuple[tuple[str, Hours], ...] | None = parameter(
        None,
        'The estimated repair time of each damaged part, as in `{"bus 3": 5, "1-2": 8, "unit 2": '
        "4}`, with up to 60 buses and lines. `random` draws new damage for each episode. None "
        "gives Tables 3.1 to 3.3 on `thesis118`, and `random` on other grids.",
        unit="h",
    )
    damage_counts: tuple[Count, Count, Count] = parameter(
        (7, 5, 4),
        "How many buses, lines and units random damage strikes, near a random landfall.",
        unit="parts",
    )
    repair_hours: tuple[Hours, Hours] = parameter(
        (4, 24),
        "The least and the greatest estimated repair time under random damage.",
        unit="h",
    )
    repair_spread: float = parameter(
        0.0,
        "The standard deviation of the logarithm of a job's true repair time over its estimate. "
        "With 0 the estimates are exact. No job takes more than three times its estimate.",
        unit="ratio",
        ge=0,
        le=1,
    )
    commitment: Literal["agent", "rule"] = parameter(
        "agent",
        "Who commits the units. With `agent`, the agent may switch them or leave any hour to the "
        "commitment rule. With `rule`, it only starts jobs.",
    )
    solver_seconds: float = parameter(
        300.0,
        "The time limit of the `milp` agents and `benders`.",
        unit="s",
        gt=0,
        le=86_400,
    )
    solver_gap: float = parameter(
        0.01,
        "The relative gap at which the `milp` agents stop. `benders` stops at 5% unless this is 0.",
        unit="ratio",
        ge=0,
        le=1,
    )

    thesis_voll: ClassVar[dict[int, float]] = {1: COMMERCIAL, 4: CRITICAL, 11: INDUSTRIAL}
    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "paper": {},
        "small": {
            "grid": "thesis6",
            "damage": (("bus 3", 1), ("bus 6", 2), ("1-2", 2), ("unit 2", 1)),
            "bus_voll": {4: COMMERCIAL, 5: INDUSTRIAL},
            "crews": 24,
            "horizon": 6,
            "start_hour": 13,
            "solver_gap": 0,
        },
        "ranked": {
            "damage": "random",
            "damage_counts": (6, 14, 4),
            "mixed_customers": True,
            "crews": 42,
            "repair_spread": 0.3,
            "commitment": "rule",
            "horizon": 168,
        },
        "challenge": CHALLENGE,
        "unseen": UNSEEN,
    }

    _read_damage = field_validator("damage", mode="before")(pairs)

    @classmethod
    def on_another_grid(cls, preset: dict[str, Any], grid: Grid, given: set[str]) -> dict[str, Any]:
        """Replace the parts that a preset names with random damage of the same size."""
        if preset["hidden_damage"]:
            return {}
        damage = preset["damage"]
        fitted: dict[str, Any] = {
            "damage_counts": cls.fit_counts(preset["damage_counts"], damage, grid)
        }
        if not isinstance(damage, tuple):
            return fitted
        hours = [repair_h for _, repair_h in damage]
        return fitted | {"damage": None, "repair_hours": (min(hours), max(hours)), "bus_voll": None}

    @classmethod
    def under_storms(cls, preset: dict[str, Any], grid: Grid) -> dict[str, Any]:
        """Give ten teams a week, and leave the commitment of a large grid's units to the rule."""
        if preset["hidden_damage"]:
            return {}
        return {
            "damage": None,
            "crews": _STORM_TEAMS * preset["line_crews"],
            "horizon": _STORM_HORIZON_H,
            "commitment": "rule",
        }

    @model_validator(mode="after")
    def _can_be_repaired(self) -> Self:
        largest_job = max(self.bus_crews, self.line_crews)
        if self.crews < largest_job:
            raise ValueError(f"crews must be at least {largest_job}, which one repair takes")
        self._check_hidden_damage(self.commitment, self.repair_spread)
        if self.storm is not None:
            if self.damage is not None:
                raise ValueError("give damage or storm, not both")
            return self
        shortest_h, longest_h = self.repair_hours
        if shortest_h > longest_h:
            raise ValueError("repair_hours must be the least and then the most")
        if self.listed_damage is None:
            self.check_counts(self.damage_counts)
        if self.longest_estimate_h > self.horizon:
            raise ValueError(
                f"the horizon is shorter than a repair of {self.longest_estimate_h} hours"
            )
        _ = self.jobs  # Counting the jobs checks that the grid has the listed parts.
        return self

    @cached_property
    def listed_damage(self) -> dict[str, int] | None:
        """The estimated repair hours by the name of the part, or None if the damage is random."""
        if self.damage is None:
            is_thesis = self.grid.name == THESIS_GRID and self.storm is None
            return dict(THESIS_DAMAGE) if is_thesis else None
        if isinstance(self.damage, str):
            return None
        # Check the names now, because the dictionary would hide one that is repeated.
        self.parts(name for name, _ in self.damage)
        return dict(self.damage)

    @cached_property
    def jobs(self) -> int:
        """The number of damaged buses and lines. Under `storm`, it is the room for them."""
        if self.hidden_damage:
            return self._room_for_hidden_jobs
        if self.storm is not None:
            return self.storms.room_for_lines(MAX_STORM_JOBS)
        if self.listed_damage:
            return int((self.parts(self.listed_damage) < self.first_unit).sum())
        buses, lines, _ = self.damage_counts
        return buses + lines

    @cached_property
    def teams(self) -> int:
        """How many teams of `line_crews` drive from job to job. There are none without `storm`."""
        return 0 if self.storm is None else min(self.crews // self.line_crews, self.jobs)

    @property
    def longest_estimate_h(self) -> int:
        """The longest estimated repair time that any part can have."""
        if self.storm is not None:
            return MAX_HOURS
        return max(self.listed_damage.values()) if self.listed_damage else self.repair_hours[1]

    @property
    def long_job_h(self) -> int:
        """The length of a long job, by which durations are scaled."""
        return self.longest_estimate_h if self.storm is None else _LONG_STORM_JOB_H

    @property
    def longest_repair_h(self) -> int:
        """The longest that any job can take in truth, with its drive."""
        return self.longest_estimate_h * MAX_OVERRUN_FACTOR + self.longest_drive_h

    @property
    def longest_episode_h(self) -> int:
        """No episode lasts longer."""
        return self.latest_end_h(np.full(self.jobs, self.longest_repair_h))

    def latest_end_h(self, job_h: np.ndarray) -> int:
        """When jobs of these lengths have surely ended, since one that is due must start."""
        if self.teams:
            # Past the horizon, no team is idle until the last job has started.
            return self.horizon + int(job_h.sum() // self.teams + job_h.max(initial=0))
        return self.horizon + int(job_h.sum())

    @cached_property
    def switchable_units(self) -> int:
        """How many units the agent may switch: all of them, or none."""
        return len(self.grid.generators) if self.commitment == "agent" else 0

    @cached_property
    def advance_by_rule(self) -> int:
        """The action that lets an hour pass, with the units that the commitment rule chooses."""
        return self.jobs

    @cached_property
    def advance_as_chosen(self) -> int:
        """The action that lets an hour pass, with the units that the agent has chosen."""
        return self.jobs + 1

    @cached_property
    def first_switch(self) -> int:
        """Action `first_switch + u` switches unit `u` on or off for the coming hour."""
        return self.jobs + 2

    def wages_with_overtime(self, parts: np.ndarray, hours: int) -> np.ndarray:
        """The same as `hourly_wages`, but with overtime paid past the horizon."""
        wages = self.hourly_wages(parts, hours)
        wages[:, self.horizon :] *= OVERTIME_FACTOR
        return wages

    @property
    def cost_scale(self) -> float:
        """The cost if each job cut off a typical bus for the longest estimated repair time.

        Under `storm`, it is the cost if each line that a typical storm damages cut off such a bus
        for an hour, with the wages for its repair. Under `hidden_damage` there are no wages.
        """
        if self.hidden_damage:
            return self.typical_loss * max(self.mean_lines_out)
        if self.storm is not None:
            wages = _TYPICAL_STORM_JOB_H * self.line_crews * max(self.wages)
            return (self.typical_loss + wages) * max(self.storms.mean_lines_out, 1.0)
        return self.typical_loss * self.longest_estimate_h * self.jobs

    def action_space(self) -> spaces.Discrete:
        """The actions that the class's description lists."""
        if self.hidden_damage:
            return spaces.Discrete(self.jobs)
        if self.switchable_units:
            return spaces.Discrete(self.first_switch + self.switchable_units)
        return spaces.Discrete(self.advance_by_rule + 1)

    def observation_tables(self) -> dict[str, Table]:
        """A row for each job, for each unit and for any teams, and one row of status."""
        if self.hidden_damage:
            return discovery_tables(self, self.jobs, self.teams, float(self.patrol_h.max()))
        bounds = Bounds(
            self.jobs,
            self.teams,
            self.crews,
            self.long_job_h,
            self.longest_repair_h,
            self.longest_episode_h,
            highest_wage=OVERTIME_FACTOR * max(self.wages),
        )
        return restoration_tables(self, bounds)

    def topology(self, seen: dict[str, np.ndarray]) -> Topology:
        if self.hidden_damage:
            return self._hidden_damage_topology(seen)
        topology = super().topology(seen)
        if self.teams:
            topology.rows["teams"] = self.part_ends[seen["teams"]["place"].astype(int)]
        return topology
