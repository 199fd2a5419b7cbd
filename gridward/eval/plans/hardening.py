"""The plan of a `hardening` episode: the months in which work was done."""

from gridward.envs.hardening.dynamics import HardeningDynamics
from gridward.envs.hardening.problem import HARDEN, MAINTAIN, NOTHING, REPAIR, RESTORE
from gridward.eval.report import Listing

_WORK_NAMES = {
    NOTHING: "",
    MAINTAIN: "maintain",
    REPAIR: "repair",
    RESTORE: "restore",
    HARDEN: "harden",
}


def tables(dynamics: HardeningDynamics, agent: object) -> list[Listing]:
    """List the work of a finished episode.

    Args:
        dynamics: A batch whose first row holds the episode.
        agent: The agent that played it, which this task's plan does not need.

    Returns:
        One table, with a row for each month that had an inspection or other work.
    """
    rows = [
        (
            month // 12 + 1,
            month % 12 + 1,
            bool(log["inspected"]),
            _WORK_NAMES[log["action"]],
            int(log["storms"]),
        )
        for month, log in enumerate(dynamics.history[: dynamics.problem.months, 0])
        if log["inspected"] or log["action"] != NOTHING
    ]
    columns = dict.fromkeys(("Year", "Month", "Inspected", "Then", "Hurricanes"), "")
    return [Listing("Work", columns, rows)]
