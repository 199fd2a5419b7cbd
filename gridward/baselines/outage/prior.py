"""The odds that each line is out, before the residual is looked at.

Minus the log of those odds is the sparsity penalty: the log-likelihood that a line must gain to be
worth flagging. `inference.py` explains why a line's redundancy belongs in its odds.
"""

import numpy as np

from gridward.envs.outage.problem import OutageProblem
from gridward.grid.dcflow import incidence, ptdf
from gridward.grid.network import Grid


def redundancy_matrix(grid: Grid) -> np.ndarray:
    """The matrix whose rows and columns b have the determinant det B'(b) / det B.

    Its diagonal is each line's redundancy: the share of a transfer between the line's ends that
    takes other paths.
    """
    return np.eye(len(grid.branches)) - ptdf(grid) @ incidence(grid).T


def sparsity_penalty(problem: OutageProblem) -> np.ndarray:
    """Minus the log of each line's odds of being out. It is infinite for one that cannot trip."""
    candidates = problem.candidates
    redundancy = np.abs(redundancy_matrix(problem.grid).diagonal()[candidates])
    mean_outages = (problem.min_outages + problem.max_outages) / 2
    penalty = np.full(len(problem.can_trip), np.inf)
    penalty[candidates] = -np.log(mean_outages / len(candidates) * redundancy)
    return penalty
