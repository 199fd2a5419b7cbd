"""Training policies with Stable-Baselines3."""

from gridward.train.run import Run
from gridward.train.start_run import train
from gridward.train.sweeps import sweep

__all__ = ["Run", "sweep", "train"]
