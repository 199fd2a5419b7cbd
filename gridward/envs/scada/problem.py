"""The parameters of SCADA design."""

from typing import Any, ClassVar

from gymnasium import spaces
from pydantic import Field

from gridward.envs.common.cascading import CascadingProblem
from gridward.envs.observations import Column, Table
from gridward.envs.problem import Count


class ScadaProblem(CascadingProblem):
    """`docs/tasks/scada.md` describes each parameter."""

    cascades: Count = Field(default=20, ge=1, le=10_000)
    search_cascades: Count = Field(default=600, ge=1, le=10_000)
    search_moves: Count = Field(default=3000, ge=0, le=1_000_000)

    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "paper": {},
        "small": {
            "grid": "ieee6",
            "rating_scale": 0.85,
            "budget": 2.4,
            "search_cascades": 60,
            "search_moves": 300,
        },
        "ranked": {"budget": 45, "cascades": 40},
    }

    def action_space(self) -> spaces.Discrete:
        return spaces.Discrete(2 * len(self.routes.ends) + 1)

    def observation_tables(self) -> dict[str, Table]:
        buses, most = len(self.grid.buses), 1.001 * self.demand_mw
        power = Column(most, scale=3 * self.demand_mw / buses)
        links = {
            "carrier": Column(),
            "microwave": Column(),
            "joins": Column(),
            "weight": Column(self.paths + 1e-3, scale=1.0),
        }
        status = {
            "budget_left": Column(self.design.budget),
            "spare": Column(self.design.budget, scale=10 * self.carrier_cost),
            "parts": Column(buses, whole=True),
            "reliability": Column(),
        }
        return {
            "links": Table(len(self.routes.ends), links),
            "buses": Table(buses, {"reach": Column(), "generation_mw": power, "load_mw": power}),
            "status": Table(None, status),
        }
