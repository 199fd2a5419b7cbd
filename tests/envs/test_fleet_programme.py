"""A resilience programme: its posterior, its money, its storms, and what it keeps hidden."""

import copy
import itertools
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from gridward import GridwardError, make_problem
from gridward.envs.fleet.programme import dynamics as programme_dynamics
from gridward.envs.fleet.programme import transition
from gridward.envs.fleet.programme.columns import HARDEN, INSPECT, JOB_COUNT
from gridward.envs.fleet.programme.losses import lost_load_mw
from gridward.envs.fleet.programme.model import SOUND, WORN, programme_of
from gridward.envs.fleet.programme.uncongested import lost_if_uncongested_mw
from gridward.grid import LoadDelivery
from gridward.grid.solvers.laplacian import Pattern


def make(**parameters):
    return gymnasium.make("gridward/Fleet-Challenge-v0", **{"assessment_storms": 4} | parameters)


def order(env, *jobs):
    """The action that gives the first crews these pairs of an asset and a job."""
    choices = [JOB_COUNT * asset + job for asset, job in jobs]
    return np.array(choices + [env.dynamics.programme.no_job] * (env.problem.crews - len(jobs)))


@pytest.fixture
def seasons(monkeypatch):
    """Each season's chances of damage and its damage, in the order in which they are played."""
    recorded = []
    learn = transition.learn_from_storms

    def record(chance, storms, damaged, *tables):
        recorded.append((chance[storms], damaged))
        learn(chance, storms, damaged, *tables)

    monkeypatch.setattr(transition, "learn_from_storms", record)
    # Its callers run as plain Python, since compiled code would not see the change.
    callers = ("_play_round", "_pass_season", "_mean_storm_cost", "_cost_of")
    places = [(programme_dynamics, "advance_episodes"), *((transition, name) for name in callers)]
    for module, name in places:
        compiled = getattr(module, name)
        monkeypatch.setattr(module, name, getattr(compiled, "py_func", compiled))
    return recorded


@pytest.mark.parametrize("seed", range(4))
def test_the_belief_is_the_posterior_that_enumeration_gives(seed, seasons):
    env = make(assets=7, batches=2, worn_strength=3.4)
    prior = env.problem.decode(env.reset(seed=seed)[0])
    truth = env.dynamics.is_worn[0].copy()
    for jobs in ([(0, INSPECT)], [(1, HARDEN)], [], [(2, INSPECT)], [], []):
        seen = env.problem.decode(env.step(order(env, *jobs))[0])

    states = np.array(list(itertools.product((False, True), repeat=9)))
    faulty = states[:, :2]
    worn = states[:, 2:]
    lines = prior["assets"]
    in_faulty = faulty[:, lines["batch"].astype(int)]
    chance = np.where(in_faulty, lines["worn_if_faulty"], lines["worn_if_normal"])
    faulty_chance = prior["batches"]["faulty_chance"]
    weight = np.where(worn, chance, 1 - chance).prod(axis=1)
    weight *= np.where(faulty, faulty_chance, 1 - faulty_chance).prod(axis=1)
    weight *= (worn[:, :3] == truth[:3]).all(axis=1)
    for chances, damages in seasons:
        for by_condition, damaged in zip(chances, damages, strict=True):
            hit = np.where(worn, by_condition[:, WORN], by_condition[:, SOUND])
            weight *= np.where(damaged, hit, 1 - hit)[:, 3:].prod(axis=1)
    weight /= weight.sum()

    assert sum(len(damages) for _, damages in seasons) > 0
    expected = weight @ worn
    expected[1] = 0  # Hardening has renewed it.
    np.testing.assert_allclose(seen["assets"]["worn_chance"], expected, atol=1e-5)
    np.testing.assert_allclose(seen["batches"]["faulty_chance"], weight @ faulty, atol=1e-5)


def test_wear_that_has_not_shown_changes_nothing_before_the_end(seasons):
    compared = 0
    for seed in range(25):
        env = make()
        env.reset(seed=seed)
        twin = copy.deepcopy(env)
        unseen = np.flatnonzero(env.dynamics.seen["assets"]["hardened"][0] == 0)[-2:]
        twin.dynamics.is_worn[0, unseen] ^= True
        for asset in range(env.problem.rounds - 1):
            action = order(env, (asset, HARDEN), (asset + 20, INSPECT))
            seasons.clear()
            steps = [env.step(action), twin.step(action)]
            if seasons and not np.array_equal(seasons[0][1], seasons[1][1]):
                break
            assert data_equivalence(*steps, exact=True)
            compared += bool(seasons) and len(seasons[0][1]) > 0
    assert compared >= 5


def test_a_seed_fixes_the_storms_and_hardening_only_spares_lines(seasons):
    env = make(budget=1e9)
    for jobs_a_round in (0, 7):
        env.reset(seed=1)
        for assets in np.arange(8 * jobs_a_round).reshape(8, -1):
            env.step(order(env, *((asset, HARDEN) for asset in assets)))
    (idle_storms, idle_damage), (storms, damage) = (
        map(np.concatenate, zip(*played, strict=True)) for played in (seasons[:4], seasons[4:])
    )
    assert np.array_equal(idle_storms, storms)
    assert (damage <= idle_damage).all()
    assert damage.sum() < idle_damage.sum()


def test_a_worn_line_costs_its_renewal_or_is_only_inspected():
    env = make(budget=20e6, hardening_cost=4e6, renewal_cost=12e6, hurricane_rate=0)
    env.reset(seed=0)
    dynamics = env.dynamics
    factor = dynamics.programme.price_factor
    worn = np.flatnonzero(dynamics.is_worn[0] & (factor > 0.7) & (factor < 1.1))[0]
    observation = env.step(order(env, (worn, HARDEN), (worn, INSPECT)))[0]
    line = env.problem.decode(observation)["assets"][worn]
    assert (line["hardened"], line["worn_chance"]) == (0, 1)
    assert dynamics.cost[0] == pytest.approx(factor[worn] * env.problem.inspection_cost)

    seen = env.problem.decode(env.step(order(env, (worn, HARDEN)))[0])
    assert (seen["assets"][worn]["hardened"], seen["assets"][worn]["worn_chance"]) == (1, 0)
    assert dynamics.cost[0] == pytest.approx(factor[worn] * (env.problem.inspection_cost + 16e6))
    assert seen["status"]["budget_left"] == pytest.approx(30e6 - dynamics.cost[0])


@pytest.mark.parametrize("seed", range(5))
def test_no_round_spends_more_than_has_been_granted(seed):
    env = make()
    env.action_space.seed(seed)
    env.reset(seed=seed)
    for _ in range(env.problem.rounds):
        *_, info = env.step(env.action_space.sample())
    spent = env.dynamics.spent[0].sum(axis=1).cumsum()
    granted = env.problem.budget / 2 * np.arange(1, env.problem.rounds + 1)
    assert (spent <= 1.0001 * granted).all()
    assert spent[-1] > 0.8 * granted[-1]
    parts = info["planned_cost"] + info["storm_cost"] + info["life_cost"]
    assert info["cost"] == pytest.approx(parts)


def damaged_grids(seed, **parameters):
    """A programme's grid model and operating point, 24 ever worse storms, and HiGHS's losses."""
    env = make(**parameters)
    seen = env.problem.decode(env.reset(seed=seed)[0])
    programme = programme_of(env.problem)
    point = programme.operating_point(seen["buses"]["load_mw"])
    grid = replace(
        programme.grid,
        buses=replace(programme.grid.buses, load_mw=point.load_mw),
        branches=replace(programme.grid.branches, rating_mw=point.rating_mw),
    )
    draws = np.random.default_rng(seed).random((24, len(env.problem.branches)))
    outages = np.zeros((24, len(grid.branches)), dtype=bool)
    outages[:, env.problem.branches] = draws < np.linspace(0, 0.6, 24)[:, None]
    delivery = LoadDelivery(grid)
    expected = [grid.load_mw - delivery.served_by_bus_mw(out).sum() for out in outages]
    return programme.grid_model, point, outages, np.array(expected)


@pytest.mark.parametrize(("seed", "grid"), [(0, "ieee57"), (1, "ieee57"), (2, "ieee118")])
@pytest.mark.parametrize("simplex_gives_up", [False, True])
def test_lost_load_agrees_with_highs(seed, grid, simplex_gives_up):
    model, point, outages, expected = damaged_grids(seed, grid=grid)
    if simplex_gives_up:
        singular = Pattern(*model.pattern)._replace(susceptance=np.zeros(outages.shape[1]))
        model = model._replace(pattern=tuple(singular))
    damaged = np.ascontiguousarray(outages[:, model.branches])
    lost_mw = lost_load_mw(model, point.load_mw, point.rating_mw, damaged)
    np.testing.assert_allclose(lost_mw, expected, atol=1e-3)
    assert expected[0] == pytest.approx(0, abs=1e-3)
    assert expected.max() > 50


def test_some_storms_need_no_solver_and_some_do():
    model, point, outages, expected = damaged_grids(seed=1)
    pattern = Pattern(*model.pattern)
    susceptance = np.ascontiguousarray((pattern.susceptance * ~outages).T)
    spare_mw = model.capacity_mw - point.load_mw
    lost_mw = lost_if_uncongested_mw(pattern, spare_mw, point.rating_mw, susceptance)
    is_solved = ~np.isnan(lost_mw)
    assert 8 < is_solved.sum() < len(outages)
    np.testing.assert_allclose(lost_mw[is_solved], expected[is_solved], atol=1e-3)


def test_repairs_cost_what_the_closed_form_says():
    """With no value on lost load, the expected cost is linear in the chances of damage."""
    parameters = {"voll": 0, "years": 1, "assessment_storms": 16, "grid": "ieee14"}
    parameters |= {"discount": 0.99, "life_years": 2, "worn_strength": 3.75}
    envs = gymnasium.make_vec("gridward/Fleet-Challenge-v0", 600, **parameters)
    envs.reset(seed=0)
    dynamics = envs.dynamics
    is_hardened = dynamics.seen["assets"]["hardened"]
    chance = dynamics.programme.mean_damage_chance
    per_storm = envs.problem.restoration_cost * np.where(is_hardened, *chance.T[[2, 1]]).sum(axis=1)
    for _ in range(2):
        envs.step(dynamics.fallback.copy())
    expected = 1.64 * per_storm.mean() * (0.99**6 + 0.99**18 + 0.99**30)
    shaped = dynamics.cost - dynamics.bad_luck
    assert dynamics.cost.mean() == pytest.approx(expected, rel=0.05)
    assert shaped.mean() == pytest.approx(expected, rel=0.02)
    assert shaped.std() < 0.7 * dynamics.cost.std()


def test_unseen_has_other_storms_and_the_same_spaces():
    challenge, unseen = (make_problem("fleet", preset) for preset in ("challenge", "unseen"))
    assert challenge.observation_space() == unseen.observation_space()
    assert challenge.action_space() == unseen.action_space()
    chances = [programme_of(each).mean_damage_chance[:, SOUND] for each in (challenge, unseen)]
    assert np.abs(chances[0] - chances[1]).max() > 0.1


@pytest.mark.parametrize(
    ("preset", "parameters", "message"),
    [
        ("ranked", {"life_years": 10}, "life_years counts only with programme"),
        ("challenge", {"wear_speed": 1}, "wear_speed counts only without programme"),
        ("challenge", {"crews": 33}, "at most 32 crews"),
        ("challenge", {"grid": "texas2000"}, "at most 500 buses"),
    ],
)
def test_what_a_programme_cannot_play_is_refused(preset, parameters, message):
    with pytest.raises(GridwardError, match=message):
        make_problem("fleet", preset, **parameters)
