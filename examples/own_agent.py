"""An agent written by hand, against the rule and the reference.

From this folder, `gridward compare repair --agents own_agent:QuickestFirst,rule` does the same.
"""

import numpy as np

import gridward


class QuickestFirst:
    """Repairs whichever line is expected to take least time."""

    def __init__(self, problem):
        self.problem = problem

    def reset(self, seed):
        pass

    def act(self, observation, mask):
        lines = self.problem.decode(observation)["lines"]
        return 2 * int(np.where(lines["waiting"], lines["expected_h"], np.inf).argmin())


if __name__ == "__main__":
    results = gridward.compare("repair", agents=[QuickestFirst, "rule", "reference"], episodes=50)
    for agent in results.agents:
        print(f"{agent.name}: {agent.cost:,.0f} MWh, {agent.gap:+.0%} over the reference")
