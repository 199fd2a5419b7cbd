"""Each round's books."""

from gridward.envs.fleet.dynamics import FleetDynamics
from gridward.eval.report import Listing


def tables(dynamics: FleetDynamics, agent: object) -> list[Listing]:
    losses = ["wear_cost", "storm_cost", "overlap_cost"]
    rows = [
        [
            number // 2 + 1,
            ("December", "June")[number % 2],
            *account["spent"].tolist(),
            *account[losses].tolist(),
        ]
        for number, account in enumerate(dynamics.accounts[0])
    ]
    money = (
        "Inspection",
        "Maintenance",
        "Hardening",
        "Wear losses",
        "Storm losses",
        "Overlap losses",
    )
    columns = {"Year": "", "Round": ""} | dict.fromkeys(money, ",.0f")
    return [Listing("Rounds", columns, rows, "Dollars, not discounted.")]
