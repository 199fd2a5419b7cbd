"""Print `MEASURED` of gridward/eval/board/rules.py, from the folder of `gridward results`."""

import sys
from pathlib import Path

import numpy as np

from gridward.eval import Comparison
from gridward.eval.board.rules import MEASURED
from gridward.eval.board.standings import ratio_and_error

for task in MEASURED:
    comparison = Comparison.open(Path(sys.argv[1]) / task)
    costs = {agent.kind: np.array(agent.costs) for agent in comparison.agents}
    score, error = ratio_and_error(costs["reference"], costs["rule"])
    print(f'    "{task}": ({score:.3f}, {error * comparison.episodes**0.5:.3f}),')
