"""The speed target of `preparation`."""

from gridward.eval.speed.measures import Target
from gridward.eval.speed.restoration import uncached_step


def targets(seconds: float) -> list[Target]:
    return [uncached_step("preparation", seconds)]
