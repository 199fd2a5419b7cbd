"""Comparing agents, reproducing papers, measuring speed, and the leaderboard."""

from gridward.eval.comparison import AgentResult, Comparison
from gridward.eval.fleet_size import FleetSize, fewest_uavs
from gridward.eval.report import Report

__all__ = ["AgentResult", "Comparison", "FleetSize", "Report", "fewest_uavs"]
