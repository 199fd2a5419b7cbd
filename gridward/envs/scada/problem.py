"""The parameters of SCADA design, and the layout of its actions and observations."""

from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from gridward.envs.common.cascading import CascadingProblem
from gridward.envs.observations import Column, Table
from gridward.envs.parameters import parameter
from gridward.envs.problem import Count
from gridward.envs.topology import Topology, on_buses


class ScadaProblem(CascadingProblem):
    """Building, within a budget, the SCADA network through which cascades will be controlled.

    Example:
        >>> problem = ScadaProblem(budget=45)
        >>> len(problem.link_names), int(problem.action_space().n)
        (179, 359)
    """

    cascades: Count = parameter(
        20,
        "How many cascades the finished network is tried on. They are drawn afresh in each "
        "episode.",
        unit="cascades",
        ge=1,
        le=10_000,
    )
    search_cascades: Count = parameter(
        600,
        "The size of the sample on which the agent `search` judges networks.",
        unit="cascades",
        ge=1,
        le=10_000,
    )
    search_moves: Count = parameter(
        3000,
        "How many changes to its network the agent `search` tries.",
        unit="moves",
        ge=0,
        le=1_000_000,
    )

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
        """Build one of the links as carrier, build one as microwave, or finish."""
        return spaces.Discrete(2 * len(self.routes.ends) + 1)

    def topology(self, seen: dict[str, np.ndarray]) -> Topology:
        return on_buses(self.grid, links=self.routes.ends)

    def observation_tables(self) -> dict[str, Table]:
        """The network so far, the intact grid, and the budget that is left."""
        bus_count = len(self.grid.buses)
        links = {
            "carrier": Column(unit="flag", description="The link is built as carrier."),
            "microwave": Column(unit="flag", description="The link is built as microwave."),
            "joins": Column(
                unit="flag",
                description="Building the link would join two parts of the network.",
            ),
            "weight": Column(
                self.paths + 1e-3,
                scale=1.0,
                unit="weight",
                description="The link's coefficient in Eq. 8. Each path that counts and uses the "
                "link adds the weight of its bus, and the buses' weights sum to 1.",
            ),
        }
        buses = {
            "reach": Column(
                unit="flag", description="Built links connect the bus to the control centre."
            ),
            "generation_mw": Column(
                self.max_power_mw,
                scale=self.typical_power_mw,
                unit="MW",
                description="The generation before any failure.",
            ),
            "load_mw": Column(
                self.max_power_mw,
                scale=self.typical_power_mw,
                unit="MW",
                description="The load before any failure.",
            ),
        }
        status = {
            "budget_left": Column(
                self.design.budget, unit="cost units", description="The budget not yet spent."
            ),
            "spare": Column(
                self.design.budget,
                scale=10 * self.carrier_cost,
                unit="cost units",
                description="The budget that would be left after joining all parts by carrier.",
            ),
            "parts": Column(
                bus_count,
                whole=True,
                unit="parts",
                description="The number of connected components of the network. A bus without "
                "links is one.",
            ),
            "reliability": Column(
                unit="probability",
                description="Eq. 4a for the links so far: the weighted mean chance that a bus has "
                "a working path to the centre, taking its paths as independent.",
            ),
        }
        return {
            "links": Table(len(self.routes.ends), links),
            "buses": Table(bus_count, buses),
            "status": Table(None, status),
        }
