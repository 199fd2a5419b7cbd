"""Local search on the demand lost in simulated cascades, which the paper does not attempt.

It has its own seeded sample. Moves are judged under control with the true topology, which is far
faster to simulate, and the final choice is made on a fresh sample under the real controller.
"""

import numpy as np

from gridward.baselines.scada import methods
from gridward.envs.scada.problem import ScadaProblem
from gridward.grid.cascade.design import PENNY, Design, components
from gridward.grid.cascade.loop import run_cascades
from gridward.grid.cascade.telemetry import MICROWAVE, UNBUILT, reach_table

MAX_WORK = 10**9
_STAGES = (0.125, 0.25, 0.5, 1.0)  # shares of the sample after which a losing move is dropped


def too_large(problem: ScadaProblem) -> str | None:
    work = len(problem.grid.buses) * problem.search_cascades * (problem.search_moves + 1)
    if work > MAX_WORK:
        return (
            f"buses times search_cascades times search_moves is {work:,}, and the limit is "
            f"{MAX_WORK:,}"
        )
    return None


def search(problem: ScadaProblem) -> np.ndarray:
    system, routes, random = problem.system, problem.routes, np.random.default_rng(0)
    failures, phases = problem.draw_events(random, problem.search_cascades)
    ends = system.pattern.branch
    struck = failures[:, ends[:, 0]] | failures[:, ends[:, 1]]

    def simulate(links: np.ndarray, events: np.ndarray | slice) -> np.ndarray:
        control = problem.control(estimated=False)
        return run_cascades(system, routes, links, control, failures[events], phases[events])

    starts = [problem.design.optimum, methods.by_betweenness(problem), methods.cmst(problem, 0.0)]
    links = min(starts, key=lambda start: simulate(start, slice(None))["lost_mw"].sum())
    outcomes, reach = simulate(links, slice(None)), reach_table(routes, links, struck)
    for _ in range(problem.search_moves):
        moved = _neighbour(problem.design, links, random)
        if moved is None:
            continue
        # A cascade in which nothing tripped depends on the network only through its first reach.
        new, new_reach = outcomes.copy(), reach_table(routes, moved, struck)
        changed = np.flatnonzero((new_reach != reach).any(axis=1) | (outcomes["trips"] > 0))
        changed = random.permutation(changed)
        for events in np.split(changed, (np.array(_STAGES[:-1]) * len(changed)).astype(int)):
            new[events] = simulate(moved, events)
            worse = new["lost_mw"] - outcomes["lost_mw"]
            if worse.sum() > np.linalg.norm(worse) + 1e-6:
                break
        else:
            if worse.sum() <= 1e-6:
                links, outcomes, reach = moved, new, new_reach

    fresh = problem.draw_events(random, problem.search_cascades)
    return min(
        [links, *starts],
        key=lambda each: run_cascades(system, routes, each, problem.control(), *fresh)[
            "lost_mw"
        ].sum(),
    )


def _neighbour(design: Design, links: np.ndarray, random: np.random.Generator) -> np.ndarray | None:
    """Raise one link by a kind, and lower others until that is affordable and connected."""
    moved, raised = links.copy(), random.permutation(np.flatnonzero(links < MICROWAVE))[:1]
    moved[raised] += 1
    for link in random.permutation(np.setdiff1d(np.flatnonzero(links), raised)):
        if design.spent(moved) <= design.budget + PENNY:
            break
        moved[link] -= 1
        moved[link] += moved[link] == UNBUILT and components(design.routes, moved).any()
    return moved if len(raised) and design.spent(moved) <= design.budget + PENNY else None
