"""The policy as in Table 5.1, and the work that it led to."""

from itertools import groupby

import numpy as np

from gridward.baselines.maintenance.agents import TableAgent
from gridward.envs.maintenance.dynamics import MaintenanceDynamics
from gridward.envs.maintenance.problem import ACTIONS
from gridward.eval.report import Listing

LEGEND = "NA: no action. PM: preventive maintenance. CM: corrective maintenance. RS: restoration."


def tables(dynamics: MaintenanceDynamics, agent: object) -> list[Listing]:
    first_week, history = dynamics.problem.first_week, dynamics.history[:-1, 0].tolist()
    rows = [
        (week, state + 1, ACTIONS[action])
        for week, (state, action) in enumerate(history, first_week)
        if action
    ]
    work = Listing("Work", dict.fromkeys(("Week", "State", "Action"), ""), rows)
    if isinstance(agent, TableAgent):
        return [policy_table("Policy", agent.actions, first_week, LEGEND), work]
    return [work]


def policy_table(title: str, actions: np.ndarray, first_week: int, note: str) -> Listing:
    """A row per state, and a column per run of weeks in which no action changes."""
    columns, week = {}, first_week
    for by_state, run in groupby(actions.tolist()):
        last = week + len(list(run)) - 1
        columns[f"Weeks {week}-{last}" if last > week else f"Week {week}"] = by_state
        week = last + 1
    rows = [
        [str(state + 1), *(ACTIONS[each[state]] for each in columns.values())] for state in range(5)
    ]
    return Listing(title, dict.fromkeys(["State", *columns], ""), rows, note)
