"""The parameters, actions and observation columns of the monthly hardening problem."""

from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from gymnasium import spaces
from pydantic import field_validator, model_validator

from gridward.envs.common.assets import AssetProblem, LogSpeed
from gridward.envs.common.intact import peak_shedding_warning
from gridward.envs.observations import Column, Table
from gridward.envs.parameters import parameter
from gridward.envs.problem import Chance, Count, GridField
from gridward.grid.downtime import Outage, busiest_branch, mean_hourly_downtime_cost
from gridward.hazards.climate import US_RATE
from gridward.hazards.fragility import Lognormal, storm_survival
from gridward.hazards.outlook import Outlook, max_storm_count
from gridward.hazards.wear import Beliefs, wear_matrix

ACTION_COUNT = 6
NOTHING, INSPECT, MAINTAIN, REPAIR, RESTORE, HARDEN = range(ACTION_COUNT)
MAX_MONTHS = 1200

# Table 6.2 gives the strength that temporary and permanent hardening add, over 120 months.
_TEMPORARY_GAIN = 0.2
_PERMANENT_GAIN = 0.3
_THESIS_MONTHS = 120
_ROUNDING_MARGIN = 1.001  # keeps a value within its column's bound after rounding to float32


class RenewalCosts(NamedTuple):
    """What it costs to put the transformer back in service, downtime included."""

    repair: float  # $, after a failure from wear
    restoration: float  # $, after storm damage


class HardeningProblem(AssetProblem):
    """One transformer that may be inspected, maintained or hardened each month.

    The defaults are case 1, scenario II, in chapter 6 of Arab (2015).

    Example:
        >>> problem = HardeningProblem(months=12, restoration_cost=50_000)
        >>> problem.renewal_costs
        RenewalCosts(repair=100000.0, restoration=50000.0)
    """

    grid: GridField | None = parameter(
        None,
        "A grid on which each repair and restoration also costs the downtime of `component`. With "
        "None, `corrective_cost` and `restoration_cost` are taken to include downtime.",
    )
    component: str | None = parameter(
        None,
        "The part of `grid` that the asset is, such as `3-4`, `bus 3` or `unit 2`. None takes the "
        "transformer with the largest flow, or the busiest branch if there is no transformer.",
    )
    months: Count = parameter(
        120, "The length of an episode, from a January.", unit="months", ge=1, le=MAX_MONTHS
    )
    hardening_months: Count = parameter(
        24,
        "How long a hardening lasts, counting the month in which it is done. 0 rules hardening "
        "out. From 120 months it counts as permanent, if that covers the episode.",
        unit="months",
        ge=0,
    )
    hardened_strength: LogSpeed | None = parameter(
        None,
        "The strength while hardened. None means `strength` + 0.2, or + 0.3 if hardening is "
        "permanent.",
        unit="log speed",
    )
    inspections: bool = parameter(
        True, "Whether inspection is allowed. False also rules out preventive maintenance."
    )
    initial_belief: tuple[Chance, Chance, Chance] = parameter(
        (1.0, 0.0, 0.0),
        "The chances that the transformer starts at wear levels 1, 2 and 3. They must sum to 1.",
        unit="probability",
    )
    epsilon: float = parameter(
        0.0,
        "The belief that agents see is frozen once a month would move it by no more than this "
        "Euclidean distance. The thesis uses 0.01. The true wear goes on.",
        unit="probability",
        ge=0,
        le=1,
    )

    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "paper": {},
        "permanent": {"hardening_months": MAX_MONTHS, "hardening_cost": 20_000},
        "small": {"months": 6, "hardening_months": 3, "hardening_cost": 6000, "wear_speed": 8},
        "ranked": {
            "climate": "enso",
            "hurricane_rate": US_RATE / 12,
            "strength": 4.2,
            "hardened_strength": 4.7,
            "hardening_months": 6,
            "hardening_cost": 28_000,
        },
    }

    @field_validator("initial_belief")
    @classmethod
    def _sums_to_one(cls, belief: tuple[float, ...]) -> tuple[float, ...]:
        if abs(sum(belief) - 1) > 1e-9:
            raise ValueError(f"must sum to 1, not {sum(belief):g}")
        return belief

    @model_validator(mode="after")
    def _check_component(self) -> Self:
        if self.grid:
            Outage.of(self.grid, self.component)  # This raises if the grid has no such component.
        elif self.component:
            raise ValueError("component names a part of a grid, so give a grid too")
        return self

    @cached_property
    def renewal_costs(self) -> RenewalCosts:
        """The costs of a repair and a restoration. On a grid, both add its cost of downtime."""
        downtime_cost = 0.0
        if self.grid:
            component = self.component or busiest_branch(self.grid, transformer=True)
            hourly_cost = mean_hourly_downtime_cost(self.grid, self.voll, (component,))
            downtime_cost = self.downtime_hours * hourly_cost.item()
        return RenewalCosts(
            repair=self.corrective_cost + downtime_cost,
            restoration=self.restoration_cost + downtime_cost,
        )

    @cached_property
    def timer_months(self) -> int:
        """The months that a hardening puts on the timer, which never exceed the episode's."""
        return min(self.hardening_months, self.months)

    @cached_property
    def survival(self) -> np.ndarray:
        """The two chances of surviving one storm: as built, and hardened."""
        hardened_strength = self.hardened_strength
        if hardened_strength is None:
            permanent = self.hardening_months >= max(self.months, _THESIS_MONTHS)
            hardened_strength = self.strength + (_PERMANENT_GAIN if permanent else _TEMPORARY_GAIN)
        as_built = Lognormal(self.strength, self.strength_sigma)
        hardened = Lognormal(hardened_strength, self.strength_sigma)
        return np.array([storm_survival(as_built), storm_survival(hardened)])

    @cached_property
    def wear(self) -> np.ndarray:
        """The monthly transition matrix over the three levels of wear and failure."""
        return wear_matrix(self.wear_speed)

    @cached_property
    def beliefs(self) -> Beliefs:
        """The beliefs about wear that agents can be shown. With `epsilon`, they freeze early."""
        return Beliefs.trace(self.wear, self.months, self.initial_belief, self.epsilon)

    @cached_property
    def outlook(self) -> Outlook:
        """The Markov chain of what can be known about the ENSO phase in each month."""
        return Outlook(self.weather, self.months)

    @property
    def intact_grid_warning(self) -> str | None:
        """How much the intact grid sheds at peak load, if it sheds any."""
        return peak_shedding_warning(self.grid) if self.grid else None

    @property
    def cost_scale(self) -> float:
        """The dollars in one unit of reward: a fifth of the dearer kind of renewal."""
        return max(*self.renewal_costs, 1.0) / 5

    def action_space(self) -> spaces.Discrete:
        """Return the space of the six actions, `NOTHING` to `HARDEN`."""
        return spaces.Discrete(ACTION_COUNT)

    def observation_tables(self) -> dict[str, Table]:
        """Return the layout of an observation: `asset`, a single row."""
        return {"asset": Table(None, self._condition_columns() | self._calendar_columns())}

    def _condition_columns(self) -> dict[str, Column]:
        belief = Column(
            unit="probability",
            description="The belief (Eq. 6.11): the chance of each level of wear, where level 1 "
            "is as new. All three are 0 while the transformer is failed or damaged.",
        )
        return {
            "level_1": belief,
            "level_2": belief,
            "level_3": belief,
            "failed": Column(unit="flag", description="It has failed from wear, and needs repair."),
            "storm_damaged": Column(
                unit="flag", description="A hurricane has damaged it, and it needs restoration."
            ),
            "inspected": Column(
                unit="flag", description="It has been inspected this month, so its level is known."
            ),
            "hardened": Column(unit="flag", description="A hardening covers this month."),
            "hardened_months": Column(
                self.timer_months,
                whole=True,
                unit="months",
                description="How long the hardening still lasts, counting this month.",
            ),
            "belief_node": Column(
                len(self.beliefs.chance),
                whole=True,
                unit="index",
                description="The number of the belief in `problem.beliefs`. Nodes 0 to 2 are "
                "certainty of levels 1 to 3. It is 0 while the transformer is failed or damaged.",
            ),
        }

    def _calendar_columns(self) -> dict[str, Column]:
        """The columns for the date, and for what is known of the year's hurricane season."""
        rates = self.weather.rates(len(self.weather.monthly_rates))  # by month and phase
        highest_yearly_rate = rates.reshape(-1, 12, rates.shape[1]).sum(axis=1).max()
        return {
            "month": Column(
                12, whole=True, unit="index", description="The month of the year, 1 in January."
            ),
            "months_left": Column(
                self.months,
                whole=True,
                unit="months",
                description="The months left in the episode, counting this one.",
            ),
            "storm_rate": Column(
                _ROUNDING_MARGIN * rates.max(),
                unit="storms/month",
                description="This month's expected hurricanes, given `known_phase`, `forecast` "
                "and `storms`.",
            ),
            "season": Column(
                _ROUNDING_MARGIN * self.weather.phase_factor.max(),
                scale=1.0,
                unit="ratio",
                description="This year's expected hurricane activity against the long run, given "
                "the same three columns. It is 1 without ENSO.",
            ),
            "known_phase": Column(
                2,
                whole=True,
                unit="index",
                description="The latest known ENSO phase: 0 El Niño, 1 neutral, 2 La Niña. It is "
                "last year's until November, and this year's from then on. It is 0 without ENSO.",
            ),
            "forecast": Column(
                high=2,
                low=-1,
                whole=True,
                unit="index",
                description="The forecast of this year's phase. It is -1 before May, and without "
                "ENSO.",
            ),
            "storms": Column(
                max_storm_count(highest_yearly_rate),
                scale=2 * max(highest_yearly_rate, 1.0),
                whole=True,
                unit="storms",
                description="The hurricanes so far this year.",
            ),
        }
