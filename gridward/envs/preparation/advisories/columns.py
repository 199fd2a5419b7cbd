"""The observation tables under `advisories`. Together they hold all that is known."""

import numpy as np

from gridward.envs.common.scaled_hurricane import ScaledHurricaneProblem
from gridward.envs.common.scaled_storms import MAX_WORK_H
from gridward.envs.observations import Column, Table

_MARGIN = 1.01  # A bound leaves this much room for rounding.


def advisory_tables(
    problem: ScaledHurricaneProblem, sites: int, prices: np.ndarray
) -> dict[str, Table]:
    """A row for each staging site, and one row of status.

    Args:
        problem: The problem.
        sites: The number of sites.
        prices: A team's price, as advisories by the teams that were booked on it before.
    """
    advisories, max_teams = prices.shape
    reach_km = _MARGIN * float(np.hypot(*problem.part_positions_km.T).max()) + 1
    branches = len(problem.grid.branches)
    most_lines = max(problem.mean_lines_out)

    def teams(description: str) -> Column:
        return Column(max_teams, scale=10, whole=True, unit="teams", description=description)

    def lines(description: str) -> Column:
        return Column(branches, scale=most_lines / 2, unit="lines", description=description)

    def price(description: str) -> Column:
        return Column(
            _MARGIN * prices.max(), scale=prices[-1, 0], unit="$", description=description
        )

    place = Column(
        reach_km, -reach_km, unit="km", description="The site, from the middle of the grid."
    )
    site_columns = {
        "bus": Column(problem.first_line, whole=True, unit="index", description="The site's bus."),
        "teams": teams("The teams at the site, with the utility's own."),
        "work_h": Column(
            branches * MAX_WORK_H,
            scale=most_lines,
            unit="h",
            description="The mean work on the lines that are nearest to it, given the forecast.",
        ),
        "delay_h": Column(
            100,
            scale=4,
            unit="h",
            description="The mean time until its teams can set out, given the forecast.",
        ),
        "east_km": place,
        "north_km": place,
    }
    status_columns = {
        "advisory": Column(
            advisories,
            whole=True,
            unit="index",
            description="The latest advisory, counted from 0.",
        ),
        "offset_km": Column(
            20_000,
            -20_000,
            scale=200,
            unit="km",
            description="The forecast of how far the first site lies to the right of the track.",
        ),
        "wind_ms": Column(
            300, -100, scale=50, unit="m/s", description="The forecast of the storm's highest wind."
        ),
        "lines_out": lines("The mean number of lines out, given the forecast."),
        "lines_out_spread": lines("The standard deviation of that mean between the storms."),
        "booked_now": teams("The teams that have been booked on this advisory."),
        "price": price("The price of one more team now."),
        "next_price": price("The price of the first team on the next advisory, or 0 on the last."),
    }
    return {"sites": Table(sites, site_columns), "status": Table(None, status_columns)}
