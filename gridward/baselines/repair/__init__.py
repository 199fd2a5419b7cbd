"""The built-in agents for post-storm repair, under the names that users give them."""

from functools import partial

from gridward.agents.protocol import Agent, Baseline, always
from gridward.baselines.repair.agents import (
    Clairvoyant,
    Greedy,
    LiteralMpc,
    Mpc,
    OpenLoop,
    why_no_exact_plan,
    why_no_short_horizon,
)
from gridward.baselines.repair.large.agent import LargeMpc
from gridward.baselines.repair.scouting.planner import Effort, InformedPlanner, SampledPlanner
from gridward.baselines.repair.scouting.rule import IndexRule
from gridward.envs.repair.problem import RepairProblem

_LONG_SEARCH = Effort(
    first_search=16_000, search=1000, step_size=0.06, rollout=1600, candidates=8, spread=0.85
)


def _why_no_survey(problem: RepairProblem) -> str | None:
    return "it needs the paper's ground survey, and not scouting" if problem.scouting else None


def _why_no_scouting(problem: RepairProblem) -> str | None:
    return None if problem.scouting else "it needs scouting, as on the preset challenge"


def _mpc(problem: RepairProblem) -> Agent:
    return LargeMpc(problem) if problem.is_large else Mpc(problem)


def _open_loop(problem: RepairProblem) -> Agent:
    return LargeMpc(problem, waits_for_survey=True) if problem.is_large else OpenLoop(problem)


def _short_mpc(horizon: int) -> Baseline:
    """MPC on the energy lost within a horizon. It takes the aerial survey as right."""
    repairs = "repair" if horizon == 1 else "repairs"
    return Baseline(
        f"mpc-{horizon}",
        "optimiser",
        f"MPC on the energy lost over the next {horizon} {repairs}",
        partial(Mpc, horizon=horizon, time_column="estimate_h"),
        obstacle=why_no_short_horizon,
        default=horizon in (1, 3, 5),
    )


def _literal_mpc(horizon: int) -> Baseline:
    """The paper's MPC. It too takes the aerial survey as right."""
    return Baseline(
        f"literal-mpc-{horizon}",
        "optimiser",
        f"The paper's MPC, on Eq. 16 as printed, with a horizon of {horizon}",
        partial(LiteralMpc, horizon=horizon, time_column="estimate_h"),
        obstacle=why_no_short_horizon,
        default=False,
    )


BASELINES = (
    Baseline(
        "greedy", "rule", "The most load back per hour", Greedy, _why_no_survey, stateless=True
    ),
    Baseline(
        "open-loop",
        "optimiser",
        "Waits for the whole survey, then plans",
        _open_loop,
        _why_no_survey,
    ),
    *(_short_mpc(horizon) for horizon in range(1, 6)),
    Baseline(
        "mpc", "reference", "Replans all repairs on posterior-mean times", _mpc, _why_no_survey
    ),
    *(_literal_mpc(horizon) for horizon in range(1, 6)),
    Baseline(
        "clairvoyant",
        "bound",
        "The exact optimum on true times",
        Clairvoyant,
        obstacle=why_no_exact_plan,
    ),
    Baseline(
        "index",
        "rule",
        "The most load back per hour, with teams and an eye on the other crews",
        IndexRule,
        _why_no_scouting,
        stateless=True,
    ),
    Baseline(
        "planner",
        "reference",
        "Tunes the rule's priorities and tries its choices, on sampled futures",
        SampledPlanner,
        _why_no_scouting,
    ),
    Baseline(
        "long-search",
        "optimiser",
        "The planner with about 16 times the work",
        partial(SampledPlanner, effort=_LONG_SEARCH),
        _why_no_scouting,
        default=False,
        best=always,
    ),
    Baseline(
        "informed",
        "oracle",
        "The planner, told the true work on every line",
        InformedPlanner,
        _why_no_scouting,
        default=False,
    ),
)
