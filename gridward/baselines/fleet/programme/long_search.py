"""A slower agent for a programme, which checks many plans under DC flow."""

from math import ceil, log

import numpy as np

from gridward.baselines.fleet.programme.annealing import Goal, budget_penalty
from gridward.baselines.fleet.programme.loss_model import (
    CAUTIOUS,
    Margins,
    Network,
    draw_survival,
    network_of,
)
from gridward.baselines.fleet.programme.planner import Planner, Run
from gridward.baselines.fleet.programme.work_order import Situation
from gridward.envs.fleet.problem import FleetProblem
from gridward.envs.fleet.programme.losses import lost_load_mw
from gridward.envs.fleet.programme.model import HARDENED, OperatingPoint, programme_of

_RUNS = 19  # in the first round. They fall with the rounds that are left, and so do their steps.
_STEPS = 3000
_CHECKS_PER_STORM = 4  # A plan is checked on this many outcomes of each storm of the catalogue.
_RUNS_FOR_GAINS = 5  # Inspections are valued by the median over the best runs.
# The runs take these in turn. A bold model often misleads, but finds plans that caution bars.
_MARGINS = (
    CAUTIOUS,
    Margins(rating_share=1.2, ample_share=0.006, small_share=0.09),
    Margins(rating_share=1.0, ample_share=0.003, small_share=0.07),
    Margins(rating_share=1.6, ample_share=0.012, small_share=0.09),
)


class LongSearch(Planner):
    """Anneals many times under bolder and more cautious models, and keeps the truly best plan.

    Args:
        problem: A programme.
        runs: The runs of annealing in the first round.
    """

    _last_round_steps = 1500

    def __init__(self, problem: FleetProblem, runs: int = _RUNS) -> None:
        super().__init__(problem)
        self._runs = runs

    def _search(
        self, point: OperatingPoint, network: Network, goal: Goal, situation: Situation
    ) -> Run:
        programme = self._programme
        check = _Check(self._problem, point, goal, situation, self._random)
        rounds = self._problem.rounds
        count = ceil(self._runs * (situation.rounds_left + 1) / (rounds + 1))
        steps = _STEPS * (situation.rounds_left + 2) // (rounds + 2)
        best = None if self._plan is None else self._plan & situation.is_open
        runs = []
        for runs_left in reversed(range(count)):
            is_hot = 2 * runs_left >= count
            survival = draw_survival(programme, situation.worn_chance, self._random)
            run = self._anneal(
                network_of(programme, point, _MARGINS[runs_left % len(_MARGINS)]),
                goal._replace(survival=survival),
                situation,
                start=None if is_hot and self._plan is None else best,
                steps=steps,
                is_hot=is_hot,
            )
            runs.append(run)
            best = run.plan if best is None else min(best, run.plan, key=check.score)
        assert best is not None
        runs.sort(key=lambda run: check.score(run.plan))
        gain = np.median([run.gain for run in runs[:_RUNS_FOR_GAINS]], axis=0)
        return Run(best, check.score(best), gain)


class _Check:
    """Scores one round's plans as the annealing does, but with each storm's loss under DC flow."""

    def __init__(
        self,
        problem: FleetProblem,
        point: OperatingPoint,
        goal: Goal,
        situation: Situation,
        random: np.random.Generator,
    ) -> None:
        programme = programme_of(problem)
        self._grid = programme.grid_model
        self._point = point
        self._goal = goal
        self._situation = situation
        self._dollars_per_repair = situation.storms_to_come * problem.restoration_cost
        chance = programme.chance_if_left(situation.worn_chance)
        draws = random.random((_CHECKS_PER_STORM, *chance.shape))
        self._damaged_if_left = np.concatenate(draws < chance)
        self._damaged_if_hardened = np.concatenate(draws < programme.damage_chance[..., HARDENED])
        self._scores: dict[bytes, float] = {}  # by plan, of which a round has one for each run

    def score(self, plan: np.ndarray) -> float:
        """The logarithm of a plan's cost, plus the penalty on its price."""
        if plan.tobytes() not in self._scores:
            goal = self._goal
            is_left = self._situation.is_open & ~plan
            damaged = np.where(is_left, self._damaged_if_left, self._damaged_if_hardened)
            lost_mw = lost_load_mw(self._grid, self._point.load_mw, self._point.rating_mw, damaged)
            price = float(self._situation.price[plan].sum())
            cost = 1.0 + price + goal.dollars_per_mw * lost_mw.mean()
            cost += self._dollars_per_repair * damaged.sum(axis=1).mean()
            penalty = budget_penalty(price - goal.money, goal.shadow_price, goal.slack)
            self._scores[plan.tobytes()] = log(cost) + penalty
        return self._scores[plan.tobytes()]
