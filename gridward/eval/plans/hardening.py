"""The months in which something was done."""

from gridward.envs.hardening.dynamics import HardeningDynamics
from gridward.eval.report import Listing

_WORK = ("", "", "maintain", "repair", "restore", "harden")


def tables(dynamics: HardeningDynamics, agent: object) -> list[Listing]:
    rows = [
        (
            month // 12 + 1,
            month % 12 + 1,
            bool(record["inspected"]),
            _WORK[record["action"]],
            int(record["storms"]),
        )
        for month, record in enumerate(dynamics.history[:-1, 0])
        if record["inspected"] or record["action"]
    ]
    return [
        Listing(
            "Work", dict.fromkeys(("Year", "Month", "Inspected", "Then", "Hurricanes"), ""), rows
        )
    ]
