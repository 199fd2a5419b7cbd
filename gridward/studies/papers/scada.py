"""The experiments of Farhadi et al., section VI: node weights, budgets and design methods."""

from dataclasses import replace

import numpy as np

from gridward.baselines.scada import DESIGNERS
from gridward.envs.scada.actions import build_options, decode_build_action, finish_action
from gridward.envs.scada.problem import ScadaProblem
from gridward.eval.report import Listing, Plot, Report
from gridward.grid.cascade.design import LinkPlacement, NodeWeight
from gridward.grid.cascade.telemetry import UNBUILT
from gridward.progress import progress_bar
from gridward.studies.papers.cascading import Experiment

_CASCADES_PER_RANDOM_NETWORK = 20

# The paper's tables hold these metrics in percent. That of node weights has only the first two.
PUBLISHED_METRICS = ("valuable_share", "observable_share", "island_accuracy")
PUBLISHED_WEIGHTS: dict[NodeWeight, tuple[float, ...]] = {
    "betweenness-power": (54.55, 42.48),
    "betweenness": (48.82, 38.01),
    "degree": (48.30, 37.60),
    "power": (47.07, 36.80),
}
PUBLISHED_BUDGETS = {
    "50": (64.80, 46.71, 99.57),
    "45": (52.74, 38.76, 95.99),
    "40": (43.40, 33.80, 90.87),
    "35.1": (32.97, 26.34, 87.48),
}
PUBLISHED_METHODS = {
    "milp": (43.46, 33.85, 92.55),
    "betweenness": (38.95, 27.20, 90.16),
    "lp-rounding": (39.15, 23.18, 88.89),
    "cmst-optimal": (38.10, 15.39, 72.33),
    "cmst-near": (33.63, 10.23, 61.62),
    "random": (18.93, 3.05, 42.42),
}


def reproduce(quick: bool, progress: bool) -> Report:
    """Try the networks of each node weight, budget and design method on the same cascades.

    Args:
        quick: Whether to simulate 40 cascades in place of 2,000, and to cut the search short.
        progress: Whether to show a progress bar.

    Returns:
        A report with three tables of our figures beside the paper's.
    """
    experiment = Experiment(quick)
    design = experiment.problem.design
    problem = ScadaProblem(search_moves=20, search_cascades=20) if quick else experiment.problem
    with progress_bar(3, progress) as advance:
        advance(0, "scada: node weights")
        by_weight = {
            str(weight): experiment.run(replace(design, node_weight=weight).optimum)
            for weight in PUBLISHED_WEIGHTS
        }
        advance(1, "scada: budgets")
        by_budget = {
            budget: experiment.run(replace(design, budget=float(budget)).optimum)
            for budget in PUBLISHED_BUDGETS
        }
        advance(2, "scada: methods")
        by_method = {
            name: experiment.run(designer.design(problem)) for name, designer in DESIGNERS.items()
        }
        random = np.random.default_rng(0)
        network_count = experiment.cascade_count // _CASCADES_PER_RANDOM_NETWORK
        random_networks = [_random_network(design, random) for _ in range(network_count)]
        by_method["random"] = experiment.run(*random_networks)

    published_weights = {str(weight): row for weight, row in PUBLISHED_WEIGHTS.items()}
    tables: list[Listing | Plot] = [
        experiment.table(
            "Table V: node weights", by_weight, published_weights, PUBLISHED_METRICS[:2]
        ),
        experiment.table(
            "Tables VIII and IX: budgets", by_budget, PUBLISHED_BUDGETS, PUBLISHED_METRICS
        ),
        experiment.table(
            "Tables X and XI: methods", by_method, PUBLISHED_METHODS, PUBLISHED_METRICS
        ),
    ]
    return Report(
        "SCADA design under a budget: Farhadi et al. beside ours",
        f"scada: {experiment.setting} Our shares are of all islands when a cascade ends; "
        "the paper's are scaled by a 2-norm. Its budget of 35 cannot connect the grid, so we use "
        "35.1.",
        tables,
    )


def _random_network(design: LinkPlacement, random: np.random.Generator) -> np.ndarray:
    """Take random legal actions until one finishes the network, as the agent `random` does."""
    link_count = len(design.routes.ends)
    links = np.full(link_count, UNBUILT, dtype=np.int64)
    while True:
        action = random.choice(np.flatnonzero(build_options(design, links).mask))
        if action == finish_action(link_count):
            return links
        link, kind = decode_build_action(action, link_count)
        links[link] = kind
