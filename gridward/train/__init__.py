"""Training policies with Stable-Baselines3."""

from gridward.train.run import Run
from gridward.train.sweeping import sweep
from gridward.train.training import train

__all__ = ["Run", "sweep", "train"]
