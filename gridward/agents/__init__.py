"""What an agent is, and how it plays."""

from gridward.agents.play import Episode, play
from gridward.agents.protocol import Agent, Baseline

__all__ = ["Agent", "Baseline", "Episode", "play"]
