"""The speed targets of `maintenance`, which `gridward bench` checks."""

from gridward.studies.speed.measures import Target, against_cartpole


def targets(seconds: float) -> list[Target]:
    """Check that the single env and the vector env each step at least as fast as CartPole's.

    Args:
        seconds: Roughly how long to measure each rate for.

    Returns:
        Each target with its measured value.
    """
    return against_cartpole("gridward/Maintenance-v0", seconds, single=1, vector=1)
