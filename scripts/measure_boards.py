"""Print the rows of `REFERENCE_SCORES` in gridward/eval/board/rules.py.

Usage: python scripts/measure_boards.py FOLDER, where `gridward results` has written FOLDER.
"""

import sys
from pathlib import Path

import numpy as np

from gridward.baselines.lookup import names_of
from gridward.envs.registry import get_task
from gridward.eval import Comparison
from gridward.eval.board.rules import REFERENCE_SCORES
from gridward.eval.board.standings import ratio_and_error

results_folder = Path(sys.argv[1])
for task in REFERENCE_SCORES:
    comparison = Comparison.open(results_folder / task)
    named = names_of(get_task(task))
    reference_costs = np.array(comparison[named["reference"].name].costs)
    rule_costs = np.array(comparison[named["rule"].name].costs)
    score, standard_error = ratio_and_error(reference_costs, rule_costs)
    spread = standard_error * comparison.episodes**0.5
    print(f'    "{task}": ReferenceScore(score={score:.3f}, spread={spread:.3f}),')
