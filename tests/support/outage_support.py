"""What the tests of the outage env and of its agents share."""

from gridward.baselines.outage.evidence import read_evidence
from gridward.envs import GridwardEnv


def cases(count, preset="paper", **parameters):
    env = GridwardEnv("outage", preset, **parameters)
    for seed in range(count):
        seen = env.problem.decode(env.reset(seed=seed)[0])
        yield (
            read_evidence(env.problem, seen),
            float(seen["status"]["noise_mw"]),
            env.dynamics.lines["out"][0].copy(),
        )


def squared(evidence, flags):
    return (evidence.residual(flags) ** 2).sum()
