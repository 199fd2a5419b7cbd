"""Section VI of Farhadi et al.: node weights, budgets and design methods."""

from dataclasses import replace

import numpy as np

from gridward.baselines.scada import DESIGNERS
from gridward.envs.scada.dynamics import options
from gridward.envs.scada.problem import ScadaProblem
from gridward.eval.report import Report
from gridward.grid.cascade.design import Design, NodeWeight
from gridward.progress import progress_bar
from gridward.studies.papers.cascading import SETTING, Trial

FIGURES = ("valuable_share", "observable_share", "island_accuracy")
WEIGHTS: dict[NodeWeight, tuple[float, ...]] = {
    "betweenness-power": (54.55, 42.48),
    "betweenness": (48.82, 38.01),
    "degree": (48.30, 37.60),
    "power": (47.07, 36.80),
}
BUDGETS = {
    "50": (64.80, 46.71, 99.57),
    "45": (52.74, 38.76, 95.99),
    "40": (43.40, 33.80, 90.87),
    "35.1": (32.97, 26.34, 87.48),
}
METHODS = {
    "milp": (43.46, 33.85, 92.55),
    "betweenness": (38.95, 27.20, 90.16),
    "lp-rounding": (39.15, 23.18, 88.89),
    "cmst-optimal": (38.10, 15.39, 72.33),
    "cmst-near": (33.63, 10.23, 61.62),
    "random": (18.93, 3.05, 42.42),
}


def reproduce(quick: bool, progress: bool) -> Report:
    trial, random = Trial(quick), np.random.default_rng(0)
    design = trial.problem.design
    problem = ScadaProblem(search_moves=20, search_cascades=20) if quick else trial.problem
    with progress_bar(3, progress) as advance:
        advance(0, "scada: node weights")
        weights = {
            str(name): trial.run(replace(design, node_weight=name).optimum) for name in WEIGHTS
        }
        advance(1, "scada: budgets")
        budgets = {name: trial.run(replace(design, budget=float(name)).optimum) for name in BUDGETS}
        advance(2, "scada: methods")
        methods = {name: trial.run(make(problem)) for name, (*_, make) in DESIGNERS.items()}
        methods["random"] = trial.run(*(_random(design, random) for _ in range(trial.count // 20)))
    return Report(
        "SCADA design under a budget: Farhadi et al. beside ours",
        f"scada: {SETTING.format(trial.count)} Our shares are of all islands when a cascade ends; "
        "the paper's are scaled by a 2-norm. Its budget of 35 cannot connect the grid, so we use "
        "35.1.",
        [
            trial.table(
                "Table V: node weights",
                weights,
                {str(k): v for k, v in WEIGHTS.items()},
                FIGURES[:2],
            ),
            trial.table("Tables VIII and IX: budgets", budgets, BUDGETS, FIGURES),
            trial.table("Tables X and XI: methods", methods, METHODS, FIGURES),
        ],
    )


def _random(design: Design, random: np.random.Generator) -> np.ndarray:
    """What the agent `random` builds."""
    links = np.zeros(len(design.routes.ends), dtype=np.int64)
    while True:
        kind, link = divmod(random.choice(np.flatnonzero(options(design, links)[0])), len(links))
        if kind == 2:
            return links
        links[link] = kind + 1
