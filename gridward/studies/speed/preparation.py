"""The speed target of `preparation`."""

from gridward.studies.speed.measures import Target
from gridward.studies.speed.restoration import uncached_step


def targets(seconds: float) -> list[Target]:
    """Measure an uncached step against pandapower.

    Args:
        seconds: How long to measure each of the two for.

    Returns:
        The measurement beside its target.
    """
    return [uncached_step("preparation", seconds)]
