"""The reference for a programme, which plans all its remaining work again in each round."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from gridward.baselines.fleet.programme import annealing, last_round
from gridward.baselines.fleet.programme.annealing import Goal
from gridward.baselines.fleet.programme.loss_model import (
    CAUTIOUS,
    Network,
    draw_survival,
    network_of,
)
from gridward.baselines.fleet.programme.work_order import (
    Situation,
    as_action,
    give_out_jobs,
    ranked,
    situation_of,
)
from gridward.envs.actions import Mask
from gridward.envs.fleet.problem import FleetProblem
from gridward.envs.fleet.programme.columns import HARDEN, INSPECT
from gridward.envs.fleet.programme.dynamics import Wear
from gridward.envs.fleet.programme.model import OperatingPoint, programme_of
from gridward.envs.observations import Observation

_FIRST_RUNS = 2  # from an empty plan
_STEPS = 2000  # of a run in the first round. They fall with the rounds that are left.
_FIRST_TEMPERATURE = 0.05
_WARM_TEMPERATURE = 0.03  # for a run that starts from the last round's plan
_LAST_TEMPERATURE = 0.006
_ELASTICITY = 3.5  # A budget that is larger by 1% lowers the cost by about this many percent.
_SLACK_SHARE = 1 / 3  # The slack's square is this share of the money times one line's price.
_GAIN_FACTOR = 1.5  # This leaves fewer lines in doubt, which did best on validation episodes.
_WIDEST_SCORE_GAP = 1.0  # It stands in where a run saw no plan with a line, or none without.
_WEAR_SAMPLES = 32
# With no more than this many rounds left, a line may wait for its inspection past a season.
_ROUNDS_OF_WAITING = 3


class Run(NamedTuple):
    """What one run of annealing has found."""

    plan: np.ndarray  # whether each asset is still to be hardened
    score: float
    gain: np.ndarray  # the dollars by which the best plan with each asset beats the best without


class Planner:
    """Anneals a plan for all the money, and hardens its most useful lines first.

    It inspects the lines whose wear decides whether they belong in the plan.

    Args:
        problem: A programme.
    """

    _last_round_steps = 300

    def __init__(self, problem: FleetProblem) -> None:
        self._problem = problem
        self._programme = programme_of(problem)
        self.reset(0)

    def reset(self, seed: int) -> None:
        """Forget the plan, and seed the search."""
        self._random = np.random.default_rng(seed)
        self._plan: np.ndarray | None = None

    def act(self, observation: Observation, mask: Mask) -> np.ndarray:
        """Choose a round's jobs."""
        programme = self._programme
        seen = self._problem.decode(observation)
        situation = situation_of(programme, seen, self._worn_chance(seen["assets"]))
        point = programme.operating_point(seen["buses"]["load_mw"])
        network = network_of(programme, point, CAUTIOUS)
        goal = self._goal(situation)
        run = self._search(point, network, goal, situation)
        self._plan = run.plan

        rank = annealing.ranks(tuple(network), tuple(goal), self._firm(run.plan, situation))
        to_harden = ranked(run.plan, rank[self._problem.branches])
        if situation.rounds_left == 1:
            return self._last_jobs(network, goal, situation, to_harden)
        return self._jobs(situation, self._worth_inspecting(situation, run.gain), to_harden)

    def _worn_chance(self, assets: np.ndarray) -> np.ndarray:
        return assets["worn_chance"]

    def _goal(self, situation: Situation) -> Goal:
        problem = self._problem
        programme = self._programme
        damage = programme.chance_if_left(situation.worn_chance).mean(axis=0)
        repair_cost = situation.storms_to_come * problem.restoration_cost * damage
        return Goal(
            is_open=self._by_branch(situation.is_open),
            price=self._by_branch(situation.is_open * situation.price),
            repair_cost=self._by_branch(situation.is_open * repair_cost),
            survival=draw_survival(programme, situation.worn_chance, self._random),
            dollars_per_mw=situation.storms_to_come * programme.dollars_per_mw,
            money=situation.money,
            shadow_price=_ELASTICITY / max(problem.years * problem.budget, 1.0),
            slack=max(sqrt(_SLACK_SHARE * situation.money * problem.hardening_cost), 1.0),
        )

    def _search(
        self, point: OperatingPoint, network: Network, goal: Goal, situation: Situation
    ) -> Run:
        """Find the round's plan."""
        steps = _STEPS * situation.rounds_left // self._problem.rounds
        runs = [
            self._anneal(network, goal, situation, self._plan, steps)
            for _ in range(_FIRST_RUNS if self._plan is None else 1)
        ]
        return min(runs, key=lambda run: run.score)

    def _anneal(
        self,
        network: Network,
        goal: Goal,
        situation: Situation,
        start: np.ndarray | None,
        steps: int,
        is_hot: bool = False,
    ) -> Run:
        """Make one run, from a plan or from none. A hot one moves further from its plan."""
        first = self._firm(np.zeros_like(situation.is_open) if start is None else start, situation)
        temperature = _FIRST_TEMPERATURE if is_hot or start is None else _WARM_TEMPERATURE
        temperatures = np.geomspace(temperature, _LAST_TEMPERATURE, steps)
        draws = self._random.random((steps, annealing.DRAWS_PER_STEP))
        firm, lowest = annealing.anneal(tuple(network), tuple(goal), first, temperatures, draws)
        branches = self._problem.branches
        left_out, taken = np.minimum(lowest[:, branches], lowest.min() + _WIDEST_SCORE_GAP)
        gain = _GAIN_FACTOR * (left_out - taken) / goal.shadow_price
        return Run(firm[branches] & situation.is_open, lowest.min(), gain)

    def _worth_inspecting(self, situation: Situation, gain: np.ndarray) -> list[int]:
        """Rank the lines by the value of knowing their wear, where that exceeds its price."""
        worn = situation.worn_chance
        gain_if_sound = gain + worn * self._programme.renewal_price
        gain_if_worn = gain_if_sound - self._programme.renewal_price
        informed = worn * gain_if_worn.clip(0) + (1 - worn) * gain_if_sound.clip(0)
        value = informed - gain.clip(0) - self._programme.prices[:, INSPECT]
        return ranked((worn > 0) & (worn < 1) & (value > 0), value)

    def _jobs(
        self, situation: Situation, to_inspect: list[int], to_harden: list[int]
    ) -> np.ndarray:
        """Give out jobs so that an inspection seldom keeps an urgent line waiting past a season."""
        is_december = situation.rounds_left % 2 == 0
        money = situation.in_hand + is_december * self._programme.grant
        this_year = to_harden[: np.searchsorted(situation.price[to_harden].cumsum(), money)]
        if is_december:
            to_harden = this_year
            if situation.rounds_left > 2:
                to_inspect = sorted(to_inspect, key=lambda asset: asset not in this_year)
        elif situation.rounds_left > _ROUNDS_OF_WAITING:
            to_inspect = [asset for asset in to_inspect if asset not in this_year]
        return give_out_jobs(self._programme, situation, to_inspect, to_harden)

    def _last_jobs(
        self, network: Network, goal: Goal, situation: Situation, to_harden: list[int]
    ) -> np.ndarray:
        """Search for the best list of lines to harden, from the plan's and the best of the rest."""
        programme = self._programme
        branches = self._problem.branches
        is_planned = np.isin(np.arange(len(branches)), to_harden)
        firm = self._firm(is_planned, situation)
        merit = annealing.merits(tuple(network), tuple(goal), firm)[branches]
        reserves = ranked(situation.is_open & ~is_planned & (merit > 1), merit)
        listed = np.array(to_harden + reserves, dtype=int)
        assets = listed[programme.prices[listed, HARDEN] <= situation.in_hand]
        assets = assets[: last_round.MOST_CANDIDATES]
        if not len(assets):
            return as_action(programme, {})

        quantiles = (np.arange(_WEAR_SAMPLES) + 0.5) / _WEAR_SAMPLES
        wear_draws = self._random.permuted(np.tile(quantiles[:, None], len(assets)), axis=0)
        candidates = last_round.Candidates(
            branch=branches[assets],
            inspection_price=programme.prices[assets, INSPECT],
            sound_price=programme.prices[assets, HARDEN],
            worn_price=programme.prices[assets, HARDEN] + programme.renewal_price[assets],
            is_worn=wear_draws < situation.worn_chance[assets],
        )
        crews = min(self._problem.crews, len(assets))
        draws = self._random.random((self._last_round_steps, last_round.DRAWS_PER_STEP))
        jobs = last_round.best_list(tuple(network), tuple(goal), tuple(candidates), crews, draws)
        return as_action(programme, dict.fromkeys(assets[jobs].tolist(), HARDEN))

    def _by_branch(self, by_asset: np.ndarray) -> np.ndarray:
        by_branch = np.zeros(len(self._problem.grid.branches), by_asset.dtype)
        by_branch[self._problem.branches] = by_asset
        return by_branch

    def _firm(self, plan: np.ndarray, situation: Situation) -> np.ndarray:
        """Flag the branches that will never fail once a plan is carried out."""
        return ~self._by_branch(situation.is_open & ~plan)


class InformedPlanner(Planner):
    """The planner, when it is told at the start which lines are worn. It is told of no storm."""

    def foresee(self, scenario: Wear) -> None:
        """Learn each line's true wear."""
        self._is_worn = scenario.is_worn

    def _worn_chance(self, assets: np.ndarray) -> np.ndarray:
        return self._is_worn * (1 - assets["hardened"])
