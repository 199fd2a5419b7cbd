"""Comparing agents, reproducing papers, and measuring speed."""

from gridward.eval.animation import watch
from gridward.eval.comparing import compare
from gridward.eval.comparison import AgentResult, Comparison
from gridward.eval.demonstration import demo
from gridward.eval.fleet_size import FleetSize, fewest_uavs
from gridward.eval.listing import list_tasks
from gridward.eval.papers import reproduce
from gridward.eval.plans import plan
from gridward.eval.recording import record
from gridward.eval.report import Report
from gridward.eval.speed import bench
from gridward.eval.study import results

__all__ = [
    "AgentResult",
    "Comparison",
    "FleetSize",
    "Report",
    "bench",
    "compare",
    "demo",
    "fewest_uavs",
    "list_tasks",
    "plan",
    "record",
    "reproduce",
    "results",
    "watch",
]
