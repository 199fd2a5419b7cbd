"""The speed targets of `maintenance`."""

from gridward.studies.speed.measures import Target, against_cartpole


def targets(seconds: float) -> list[Target]:
    return against_cartpole("gridward/Maintenance-v0", seconds, single=1, vector=1)
