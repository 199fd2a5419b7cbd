"""Local search on the demand lost in simulated cascades, which the paper does not attempt.

The search starts from the best of three of the paper's designs. It tries random moves on a seeded
sample of its own, and keeps each move that loses no more demand. Moves are judged under control
with the true topology, which is far faster to simulate. The final choice, between the result and
the three starts, is made on a fresh sample under the real controller.
"""

from typing import NamedTuple

import numpy as np

from gridward.baselines.scada.methods import by_betweenness, constrained_tree, linear_optimum
from gridward.envs.scada.problem import ScadaProblem
from gridward.grid.cascade.closed_loop import Contingencies, run_cascades
from gridward.grid.cascade.design import LinkPlacement
from gridward.grid.cascade.graphs import is_connected
from gridward.grid.cascade.telemetry import CARRIER, MICROWAVE, UNBUILT, reach_by_outage

_MAX_WORK = 10**9  # The limit on buses times cascades times moves.
# A losing move may be dropped after these shares of its cascades have been simulated.
_CHECKPOINTS = np.array([0.125, 0.25, 0.5])
_TOLERANCE_MW = 1e-6


class _Sample(NamedTuple):
    """The cascades on which moves are judged."""

    contingencies: Contingencies
    initial_outages: np.ndarray  # Cascades by branches: whether it is lost with a failed bus.


class _Candidate(NamedTuple):
    """A network, and how it does on the sample."""

    links: np.ndarray  # The kind of link on each route.
    outcomes: np.ndarray  # An `OUTCOME` record for each cascade.
    initial_reach: np.ndarray  # Cascades by buses: whether it is in reach before any line trips.


def search_obstacle(problem: ScadaProblem) -> str | None:
    """Say why the search would take too long on a problem, or return None if it would not."""
    work = len(problem.grid.buses) * problem.search_cascades * (problem.search_moves + 1)
    if work > _MAX_WORK:
        return (
            f"buses times search_cascades times search_moves is {work:,}, and the limit is "
            f"{_MAX_WORK:,}"
        )
    return None


def local_search(problem: ScadaProblem) -> np.ndarray:
    """Design a network by local search. The same problem always gives the same network.

    Args:
        problem: The problem, whose `search_cascades` and `search_moves` set the effort.

    Returns:
        The kind of link on each route.
    """
    random = np.random.default_rng(0)
    contingencies = problem.draw_contingencies(random, problem.search_cascades)
    ends = problem.system.pattern.branch
    initial_outages = contingencies.failed[:, ends[:, 0]] | contingencies.failed[:, ends[:, 1]]
    sample = _Sample(contingencies, initial_outages)

    starts = [linear_optimum(problem), by_betweenness(problem), constrained_tree(problem, 0.0)]
    start = _best_network(problem, starts, contingencies, estimated=False)
    best = _Candidate(
        links=start,
        outcomes=_simulate(problem, start, contingencies, estimated=False),
        initial_reach=reach_by_outage(problem.routes, start, initial_outages),
    )
    for _ in range(problem.search_moves):
        neighbour = _random_neighbour(problem.design, best.links, random)
        if neighbour is not None:
            best = _keep_better(problem, sample, best, neighbour, random)

    fresh = problem.draw_contingencies(random, problem.search_cascades)
    return _best_network(problem, [best.links, *starts], fresh, estimated=True)


def _simulate(
    problem: ScadaProblem, links: np.ndarray, contingencies: Contingencies, estimated: bool
) -> np.ndarray:
    control = problem.control(estimated)
    return run_cascades(problem.system, problem.routes, links, control, contingencies)


def _best_network(
    problem: ScadaProblem, networks: list[np.ndarray], contingencies: Contingencies, estimated: bool
) -> np.ndarray:
    """The network that loses the least demand. A tie goes to the earlier one."""
    return min(
        networks,
        key=lambda links: _simulate(problem, links, contingencies, estimated)["lost_mw"].sum(),
    )


def _keep_better(
    problem: ScadaProblem,
    sample: _Sample,
    incumbent: _Candidate,
    links: np.ndarray,
    random: np.random.Generator,
) -> _Candidate:
    """Return the network `links` if it loses no more demand than the incumbent, and else that.

    The cascades are simulated in batches, so that a clearly worse network is dropped early.
    """
    # A cascade in which nothing tripped depends on the network only through its initial reach.
    # If that is unchanged, so is the outcome.
    initial_reach = reach_by_outage(problem.routes, links, sample.initial_outages)
    reach_differs = (initial_reach != incumbent.initial_reach).any(axis=1)
    affected = random.permutation(np.flatnonzero(reach_differs | (incumbent.outcomes["trips"] > 0)))

    outcomes = incumbent.outcomes.copy()
    for batch in np.split(affected, (_CHECKPOINTS * len(affected)).astype(int)):
        outcomes[batch] = _simulate(
            problem, links, sample.contingencies.select(batch), estimated=False
        )
        extra_loss_mw = outcomes["lost_mw"] - incumbent.outcomes["lost_mw"]
        # If the two networks were equally good, the norm would be the standard error of the sum.
        if extra_loss_mw.sum() > np.linalg.norm(extra_loss_mw) + _TOLERANCE_MW:
            return incumbent
    if extra_loss_mw.sum() <= _TOLERANCE_MW:
        return _Candidate(links, outcomes, initial_reach)
    return incumbent


def _random_neighbour(
    design: LinkPlacement, links: np.ndarray, random: np.random.Generator
) -> np.ndarray | None:
    """Upgrade one random link, and downgrade random others until the network is affordable.

    A link moves one step along unbuilt, carrier and microwave, and is never removed if that would
    disconnect the network. The result is None if there is no upgrade, or it cannot be paid for.
    """
    neighbour = links.copy()
    upgraded = random.permutation(np.flatnonzero(links != MICROWAVE))[:1]  # One link, or none.
    neighbour[upgraded] += 1
    for link in random.permutation(np.setdiff1d(np.flatnonzero(links), upgraded)):
        if design.is_affordable(neighbour):
            break
        neighbour[link] -= 1
        if neighbour[link] == UNBUILT and not is_connected(design.routes, neighbour):
            neighbour[link] = CARRIER
    return neighbour if len(upgraded) and design.is_affordable(neighbour) else None
