"""Rules of thumb and optimisers, one folder per task."""

from gridward.baselines.lookup import make_agent

__all__ = ["make_agent"]
