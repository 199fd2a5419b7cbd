"""The plan of a `fleet` episode: what each round spent and lost."""

from gridward.envs.fleet.dynamics import FleetDynamics
from gridward.eval.report import Listing

_MONEY_HEADINGS = (
    "Inspection",
    "Maintenance",
    "Hardening",
    "Wear losses",
    "Storm losses",
    "Overlap losses",
)


def tables(dynamics: FleetDynamics, agent: object) -> list[Listing]:
    """List the accounts of a finished episode.

    Args:
        dynamics: A batch whose first row holds the episode.
        agent: The agent that played it, which this task's plan does not need.

    Returns:
        One table, with a row of undiscounted dollars for each round.
    """
    rows = []
    for round_index, account in enumerate(dynamics.accounts[0]):
        year, in_season = divmod(round_index, 2)
        spending = account["spent"].tolist()
        losses = account[["wear_cost", "storm_cost", "overlap_cost"]].tolist()
        rows.append([year + 1, "June" if in_season else "December", *spending, *losses])
    columns = {"Year": "", "Round": ""} | dict.fromkeys(_MONEY_HEADINGS, ",.0f")
    return [Listing("Rounds", columns, rows, "Dollars, not discounted.")]
