"""Print the rows of `REFERENCE_SCORES` in gridward/eval/board/rules.py.

Usage: python scripts/measure_boards.py FOLDER, where `gridward results` has written FOLDER.
"""

import sys
from pathlib import Path

import numpy as np

from gridward.eval import Comparison
from gridward.eval.board.rules import REFERENCE_SCORES
from gridward.eval.board.standings import ratio_and_error

results_folder = Path(sys.argv[1])
for task in REFERENCE_SCORES:
    comparison = Comparison.open(results_folder / task)
    costs_by_kind = {agent.kind: np.array(agent.costs) for agent in comparison.agents}
    score, standard_error = ratio_and_error(costs_by_kind["reference"], costs_by_kind["rule"])
    spread = standard_error * comparison.episodes**0.5
    print(f'    "{task}": ReferenceScore(score={score:.3f}, spread={spread:.3f}),')
