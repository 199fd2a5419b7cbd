"""Training policies with Stable-Baselines3."""

from gridward.train.run import Run
from gridward.train.training import train

__all__ = ["Run", "train"]
