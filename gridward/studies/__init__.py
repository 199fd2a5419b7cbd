"""What we publish about Gridward: paper reproductions, speed, and the results page."""

from gridward.studies.speed.measures import Target

__all__ = ["Target"]
