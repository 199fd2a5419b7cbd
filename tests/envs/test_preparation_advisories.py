import copy
from itertools import pairwise

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from gridward import GridwardError, make_problem
from gridward.envs import GridwardEnv, History
from gridward.envs.common.lost_load import at_load_level
from gridward.envs.preparation.advisories.dynamics import AdvisoryDynamics
from gridward.envs.preparation.advisories.ensemble import ensemble_of
from gridward.envs.preparation.advisories.repairs import (
    TASK,
    draw_aftermath,
    return_times_h,
    unavoidable_mwh,
    work_off,
)
from gridward.grid.delivery import LoadDelivery
from gridward.hazards import parent_id
from gridward.hazards.forecast import cone_radius_km

WAIT = 5


@pytest.fixture(scope="module")
def env():
    return GridwardEnv("preparation", "challenge")


@pytest.fixture(scope="module")
def episodes(env):
    dynamics = AdvisoryDynamics(env.problem, 4000)
    dynamics.reset(range(dynamics.size))
    return dynamics


def test_errors_are_as_large_as_the_cone_and_each_forecast_is_the_next_plus_noise(episodes):
    truths = episodes.ensemble.truths[episodes.episodes["storm"]]
    errors_km = (episodes.forecasts - truths[:, None])[..., 0]
    # Two independent errors make one in the plane, which is in the cone two times in three.
    distance_km = np.hypot(*np.split(errors_km, 2))
    inside = distance_km < cone_radius_km(episodes.problem.advisory_leads_h)
    assert inside.mean(axis=0) == pytest.approx(2 / 3, abs=0.035)
    for earlier, later in pairwise(errors_km.T):
        assert abs(np.corrcoef(earlier - later, later)[0, 1]) < 0.05


@pytest.mark.parametrize("advisory", [0, 7])
def test_beliefs_are_calibrated_and_earlier_advisories_add_nothing(episodes, advisory):
    ensemble = episodes.ensemble
    believed = ensemble.posterior(advisory, episodes.forecasts[:, advisory]) @ ensemble.lines_out
    surprise = ensemble.lines_out[episodes.episodes["storm"]] - believed
    assert abs(surprise.mean()) < 3 * surprise.std() / np.sqrt(episodes.size)
    for known in (believed, *episodes.forecasts[:, 0].T, *episodes.forecasts[:, advisory].T):
        assert abs(np.corrcoef(surprise, known)[0, 1]) < 0.05


def test_a_history_draws_what_rejection_sampling_of_whole_episodes_gives(env, episodes):
    observation, _ = env.reset(seed=3)
    history = History([observation])
    for action in (0, WAIT, WAIT, 1):
        history.add(action, env.step(action)[0])
    futures = AdvisoryDynamics(env.problem, 1000)
    futures.start_from(history, futures.all_rows, range(futures.size))
    distance = (episodes.forecasts[:, 2] - env.dynamics.forecasts[0, 2]) / futures.ensemble.sigmas[
        2
    ]
    kept = np.hypot(*distance.T).argsort()[:250]
    # A local regression allows for the kept forecasts lying more on one side than the other.
    regressors = np.column_stack([np.ones(len(kept)), distance[kept]])
    fit, squares, *_ = np.linalg.lstsq(regressors, episodes.forecasts[kept, -1])
    spread = np.sqrt(squares / len(kept))
    drawn = futures.forecasts[:, -1]
    assert (abs(drawn.mean(axis=0) - fit[0]) < 0.2 * spread).all()
    assert drawn.std(axis=0) == pytest.approx(spread, rel=0.15)


def test_the_storm_and_later_forecasts_change_nothing_so_far(env):
    env.reset(seed=0)
    twin = copy.copy(env)
    twin.dynamics = copy.deepcopy(env.dynamics, {id(env.dynamics.ensemble): env.dynamics.ensemble})
    twin.dynamics.episodes[["storm", "damage_seed"]] = (0, 0)
    twin.dynamics.forecasts[0, 3:] += 20
    for action in (0, WAIT, 2, 2, WAIT, 4):
        assert data_equivalence(env.step(action), twin.step(action), exact=True)
    assert not data_equivalence(env.step(WAIT), twin.step(WAIT))


def test_teams_get_dearer_with_each_advisory_and_each_booking():
    changes = {"storm": "Ike 2008", "wages": (100,) * 3, "line_wage_extra": 0, "crews": 75}
    prices = {"horizon": 10, "lead_h": 24, "premium": 4, "price_step": 0.1}
    env = GridwardEnv("preparation", "challenge", **changes, **prices)
    env.reset(seed=0)
    for action in (0, 1, WAIT, 0):
        *_, info = env.step(action)
    assert info["action_mask"].tolist() == [0, 0, 0, 0, 0, 1]
    *_, info = env.step(WAIT)
    assert info["booked_cost"] == pytest.approx(15 * 100 * 10 * (1 + 1.1 + 2))
    lost_cost = env.problem.voll * (info["lost_mwh"] - info["unavoidable_mwh"])
    assert info["cost"] == pytest.approx(info["booked_cost"] + lost_cost)


def test_each_task_goes_to_the_team_that_can_begin_it_first():
    tasks = np.array([(0, 50, 0, 4, 10), (1, 0, 0, 1, 20), (2, 0, 0, 2, 30)], TASK)
    near_but_late = (50, 0, 2)
    teams = np.array([(0, 0, 0), near_but_late], float).T.copy()
    done_h = np.empty(3)
    lost_mwh = work_off(tasks, teams, 1.2 / 50, done_h)
    # The second task is done at 4.2 hours, but its line waits for the first.
    assert done_h == pytest.approx([5.2, 5.2, 6.2])
    assert lost_mwh == pytest.approx(60 * 5.2 + 30)


def test_the_list_brings_back_the_load_that_highs_finds(env):
    ensemble = env.dynamics.ensemble
    aftermath = draw_aftermath(ensemble, np.abs(ensemble.lines_out - 30).argmin(), 0)
    delivery = LoadDelivery(at_load_level(env.problem.grid, env.problem.load_level))
    out = env.problem.grid.outage()
    out[aftermath.lines] = True
    served_mw = delivery.served_by_bus_mw(out).sum()
    assert len(aftermath.tasks) > 3
    for line in dict.fromkeys(aftermath.tasks["branch"]):
        out[line] = False
        served_mw += aftermath.tasks["gain_mw"][aftermath.tasks["branch"] == line].sum()
        assert served_mw == pytest.approx(delivery.served_by_bus_mw(out).sum(), abs=1e-3)
    assert served_mw == pytest.approx(delivery.served_by_bus_mw().sum(), abs=1e-3)

    done_h = return_times_h(ensemble, aftermath, np.full(5, len(aftermath.tasks)))
    assert aftermath.tasks["gain_mw"] @ done_h == pytest.approx(
        unavoidable_mwh(ensemble, aftermath)
    )


def test_the_unseen_storms_have_other_parents_and_the_same_spaces(env):
    unseen = make_problem("preparation", "unseen")
    ours, theirs = (
        {parent_id(scaled.storm) for scaled in ensemble_of(problem).storms}
        for problem in (env.problem, unseen)
    )
    assert not ours & theirs
    assert unseen.observation_space() == env.observation_space


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"storm": None}, "needs storm"),
        ({"storm": "generated"}, "generated:training"),
        ({"lead_h": 6}, "at least 12"),
        ({"crews": None}, "more teams than own_teams"),
        ({"crews": 5000}, "at most 100"),
        ({"wages": (0, 0, 0), "line_wage_extra": 0}, "wages above 0"),
    ],
)
def test_what_advisories_cannot_do_is_refused(changes, message):
    with pytest.raises(GridwardError, match=message):
        make_problem("preparation", "challenge", **{"storm": "Ike 2008"} | changes)
