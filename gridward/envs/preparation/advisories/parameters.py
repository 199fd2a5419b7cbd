"""The parameters that only `advisories` has, and the presets that set it."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridward.envs.common.hurricane import INDUSTRIAL
from gridward.envs.common.modes import refuse_all_but, refuse_unused
from gridward.envs.common.scaled_hurricane import (
    CHALLENGE_BASICS,
    CHALLENGE_ONLY,
    ScaledHurricaneProblem,
)
from gridward.envs.parameters import parameter
from gridward.envs.problem import Count
from gridward.hazards.choice import GENERATED

_ADVISORY_INTERVAL_H = 12
_MAX_ADVISORY_TEAMS = 100
_MAX_ADVISORY_STORMS = 1000
_ADVISORIES_ONLY = (*CHALLENGE_ONLY, "staging_sites", "own_teams", "price_step")
_USED_WITH_ADVISORIES = (
    *CHALLENGE_BASICS,
    *_ADVISORIES_ONLY,
    *("advisories", "lead_h", "ensemble"),
    *("horizon", "wages", "line_wage_extra", "start_hour", "premium"),  # These set a team's price.
)
_SHARED = {
    "grid": "houston",
    "advisories": True,
    "lead_h": 96,
    "ensemble": 128,
    "mean_lines_out": (0, 100),
    "load_level": 1.15,
    "voll": INDUSTRIAL,
    "crews": 600,
    "horizon": 48,
    "premium": 2,
}
CHALLENGE = _SHARED | {"storm": "generated:training"}
UNSEEN = _SHARED | {"storm": "generated:evaluation"}


class AdvisoryParameters(ScaledHurricaneProblem):
    """The base of `PreparationProblem` that adds a forecast which narrows as teams get dearer."""

    if TYPE_CHECKING:
        # `PreparationProblem` declares these, since they count without `advisories` too.
        crews: int | None
        premium: float
        lead_h: float

    advisories: bool = parameter(
        False,
        "Whether a new forecast comes every 12 hours from `lead_h` on, as on `challenge`. Whole "
        "teams are then booked for staging sites, and their number decides how much load is lost.",
    )
    staging_sites: Count = parameter(
        5, "Under `advisories`, the places at which teams can wait.", unit="sites", ge=1, le=20
    )
    own_teams: Count = parameter(
        2, "Under `advisories`, the teams that need no booking.", unit="teams", ge=1, le=100
    )
    price_step: float = parameter(
        0.1,
        "Under `advisories`, the share of an advisory's first price that each further team adds.",
        unit="ratio",
        ge=0,
        le=10,
    )

    def _check_advisories(self) -> None:
        """Refuse a parameter that would have no effect, and what advisories cannot play."""
        if not self.advisories:
            refuse_unused(self, _ADVISORIES_ONLY, "counts only with advisories, which is not set")
            return
        self.check_scaled_storms("advisories")
        refuse_all_but(self, _USED_WITH_ADVISORIES, "has no effect with advisories")
        if self.storm == GENERATED:
            raise ValueError(
                "advisories needs one ensemble for all episodes, so name the parents of its "
                "storms, as in generated:training"
            )
        if len(self.storms.listed) > _MAX_ADVISORY_STORMS:
            raise ValueError(f"advisories allows up to {_MAX_ADVISORY_STORMS:,} storms")
        if self.lead_h < _ADVISORY_INTERVAL_H:
            raise ValueError(f"advisories needs a lead_h of at least {_ADVISORY_INTERVAL_H}")
        if not self.own_teams < self.max_teams <= _MAX_ADVISORY_TEAMS:
            raise ValueError(
                "advisories needs crews for more teams than own_teams, and for at most "
                f"{_MAX_ADVISORY_TEAMS}. A team is line_crews"
            )
        if not self.team_prices.all():
            raise ValueError("advisories needs wages above 0")

    @property
    def can_start_from_history(self) -> bool:
        """Episodes can under `advisories`."""
        return self.advisories

    @cached_property
    def advisory_leads_h(self) -> np.ndarray:
        """How long before the storm each advisory is issued. The last is 12 to 24 hours before."""
        count = int(self.lead_h // _ADVISORY_INTERVAL_H)
        return self.lead_h - _ADVISORY_INTERVAL_H * np.arange(count)

    @property
    def max_teams(self) -> int:
        """The most teams that can wait for the storm under `advisories`, with the utility's own."""
        return (self.crews or 0) // self.line_crews

    @cached_property
    def team_prices(self) -> np.ndarray:
        """A team's price, as advisories by the teams that were booked on that advisory before.

        The first price is the team's wages for `horizon` hours. It grows at a steady rate, and
        would reach `premium` times as much when the storm comes.
        """
        wages = self.hourly_wages(np.array([self.first_line]), self.horizon).sum()
        first_prices = wages * self.premium ** (1 - self.advisory_leads_h / self.lead_h)
        return np.outer(first_prices, 1 + self.price_step * np.arange(self.max_teams))
