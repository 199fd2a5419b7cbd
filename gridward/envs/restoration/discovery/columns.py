"""The observation tables under `hidden_damage`. Together they hold all that is known."""

import numpy as np

from gridward.envs.common.scaled_hurricane import ScaledHurricaneProblem
from gridward.envs.common.scaled_storms import MAX_MEAN_COUNT, MAX_WORK_H
from gridward.envs.observations import Column, Table

_MARGIN = 1.01  # A bound leaves this much room for rounding.
_TYPICAL_SHARE_LOST = 0.01  # of the load


def discovery_tables(
    problem: ScaledHurricaneProblem, jobs: int, teams: int, longest_patrol_h: float
) -> dict[str, Table]:
    """A row for each damaged line and for each team, and one row of status."""
    reach_km = _MARGIN * float(np.hypot(*problem.part_positions_km.T).max()) + 1
    longest_travel_h = 2 * reach_km * problem.drive_h_per_km + longest_patrol_h
    load_mw = float(problem.load_mw.sum())

    def hours(high: float, scale: float, description: str) -> Column:
        return Column(_MARGIN * high, scale=scale, unit="h", description=description)

    def megawatts(description: str) -> Column:
        scale = _TYPICAL_SHARE_LOST * load_mw
        return Column(_MARGIN * load_mw, scale=scale, unit="MW", description=description)

    def place(description: str) -> dict[str, Column]:
        column = Column(reach_km, -reach_km, unit="km", description=description)
        return {"east_km": column, "north_km": column}

    def team_count(description: str) -> Column:
        return Column(teams, whole=True, unit="teams", description=description)

    def flag(description: str) -> Column:
        return Column(whole=True, unit="flag", description=description)

    mean_count = Column(
        MAX_MEAN_COUNT,
        scale=0.25,
        unit="count",
        description="The mean numbers of lighter faults and of collapsed structures under the "
        "line's wind, before it was known to be out.",
    )
    job_columns = {
        "branch": Column(
            len(problem.grid.branches),
            -1,
            whole=True,
            unit="index",
            description="The line's row among the grid's branches. A row that pads the table has "
            "-1, and is otherwise zero.",
        ),
        "is_out": flag("Whether the line has yet to be repaired."),
        "is_found": flag("Whether a team has found the damage."),
        "work_h": hours(
            MAX_WORK_H,
            12,
            "One team's work that is left. Until the damage is found, it is the mean.",
        ),
        "fault_mean": mean_count,
        "collapse_mean": mean_count,
        "gain_mw": megawatts("An estimate of the load that this repair alone would bring back."),
        "gain_next_mw": megawatts(
            "The same after the repairs to which teams have been sent. A line that has a team, or "
            "whose team is asking for orders, keeps its last value."
        ),
        "travel_h": hours(
            longest_travel_h, 2, "The drive and the patrol for the first free team, or 0."
        ),
        "patrol_h": hours(longest_patrol_h, 2, "The time to find the damage, or 0 once it is."),
        "teams": team_count("The teams that are at the line or on their way."),
        "working_teams": team_count("The teams that are at work on it."),
        "max_teams": team_count(
            "The most teams that it can take. Light damage, once found, takes 1."
        ),
        **place("The middle of the line, from the middle of the grid."),
    }
    team_columns = {
        "job": Column(
            jobs,
            -1,
            whole=True,
            unit="index",
            description="The team's row in `jobs`, or -1 if it is free.",
        ),
        "is_working": flag("Whether it is at work."),
        "travel_h": hours(longest_travel_h, 2, "The drive and the patrol that it has left."),
        **place("Where it is, or is going."),
    }
    longest_h = jobs * (MAX_WORK_H + (teams + 1) * longest_travel_h)
    status_columns = {
        "hour": hours(longest_h, 24, "The time since the teams set out."),
        "lost_mw": megawatts("The load that is not served."),
        "lost_next_mw": megawatts("The same after the repairs to which teams have been sent."),
    }
    return {
        "jobs": Table(jobs, job_columns),
        "teams": Table(teams, team_columns),
        "status": Table(None, status_columns),
    }
