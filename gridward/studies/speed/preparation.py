"""The speed target of `preparation`."""

from gridward.studies.speed.measures import Target
from gridward.studies.speed.restoration import uncached_step


def targets(seconds: float) -> list[Target]:
    return [uncached_step("preparation", seconds)]
