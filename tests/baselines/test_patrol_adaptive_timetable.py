import numpy as np
import pytest

from gridward.agents import play
from gridward.baselines import make_agent
from gridward.baselines.lookup import find_agent
from gridward.baselines.patrol import adaptive_timetable, timetable
from gridward.envs import GridwardEnv
from gridward.envs.patrol.problem import AWAY, FAILED
from gridward.envs.registry import make_case


@pytest.fixture(scope="module", params=[False, True], ids=["once", "repeating"])
def env(request):
    """A patrol with refuelling and frequent failures, whose timetable is made in a hurry."""
    env = GridwardEnv(
        "patrol",
        "small",
        uavs=[(1, 100, 200, 15, 3), (6, 90, 160, 12, 6), (3, 60, 150, 9.5, 0)],
        segments=12,
        period=20,
        tc=8,
        tr=12,
        load_spread=0.5,
        failure_chance=0.02,
        repeat=request.param,
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(timetable, "_ROUNDS", ())
        patch.setattr(timetable, "_INITIAL_PLANS", 4)
        yield env
    timetable._best_plan.cache_clear()


def test_it_flies_exactly_its_plan_and_beats_the_timetable(env):
    adaptive = make_agent("adaptive-timetable", env.problem)
    fixed = make_agent("timetable", env.problem)
    savings = []
    for seed in range(12):
        episode = play(env, adaptive, seed)
        assert episode.illegal_actions == 0
        flown = env.dynamics.plan[0]
        alive = flown != FAILED  # No agent sees a failure at the last step.
        assert np.array_equal(flown[alive].clip(AWAY), adaptive._plan[alive].clip(AWAY))
        savings.append(play(env, fixed, seed).cost - episode.cost)
    assert np.mean(savings) > 1
    assert play(env, make_agent("adaptive-timetable", env.problem), 11).cost == episode.cost


def test_with_no_search_it_flies_the_timetable_through_failures(env, monkeypatch):
    for name in ("_FOR_THE_DAY", "_AFTER_A_FAILURE"):
        idle = getattr(adaptive_timetable, name)._replace(moves_per_uav_step=0)
        monkeypatch.setattr(adaptive_timetable, name, idle)
    adaptive = make_agent("adaptive-timetable", env.problem)
    fixed = make_agent("timetable", env.problem)
    failures = 0
    for seed in range(12):
        failures += play(env, fixed, seed).metrics["failed_uavs"]
        flown = env.dynamics.plan[0].copy()
        play(env, adaptive, seed)
        assert np.array_equal(env.dynamics.plan[0].clip(AWAY), flown.clip(AWAY))
    assert failures > 5


@pytest.mark.parametrize(
    ("preset", "changes", "best"),
    [
        ("ranked", {}, "adaptive-timetable"),
        ("ranked", {"solver_seconds": 60}, "adaptive-timetable"),
        ("ranked", {"uavs": 12}, "local-search"),
        ("paper", {}, "local-search"),
    ],
)
def test_it_is_the_best_optimiser_on_ranked(preset, changes, best):
    case = make_case("patrol", preset, changes)
    assert find_agent(case.task, case.problem, "best-optimiser").name == best
