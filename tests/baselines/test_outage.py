from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import pandapower as pp
import pytest
from oracles import elements, pandapower_case, switch
from outage_support import cases, squared

import gridward
from gridward import GridwardError, make_problem
from gridward.baselines.outage import elimination_order
from gridward.baselines.outage.agents import (
    Bayes,
    Exact,
    MatchingPursuit,
    PursueAndCheck,
    SparseEvolutionary,
    SparseExact,
)
from gridward.baselines.outage.eliminator import Eliminator
from gridward.baselines.outage.evidence import Evidence, read_evidence
from gridward.baselines.outage.evolution import SEARCHES, eda, run_search
from gridward.baselines.outage.inference import Inference
from gridward.baselines.outage.local_search import LocalSearch
from gridward.baselines.outage.prior import sparsity_penalty
from gridward.envs import GridwardEnv
from gridward.grid import islands, load_grid
from gridward.grid.dcflow import incidence


def all_sets(lines):
    return (np.arange(2**lines)[:, None] >> np.arange(lines) & 1).astype(np.int8)


def test_exact_equals_enumeration_of_all_2_to_the_20_sets():
    eliminator, half = (
        Eliminator(make_problem("outage").pattern.branch, np.arange(20)),
        all_sets(10),
    )
    for evidence, noise_mw, _ in cases(12, noise=0.05):
        columns = evidence.matrix().T
        low, high = half @ columns[:10] - evidence.change_mw, half @ columns[10:]
        every = (low**2).sum(axis=1)[:, None] + 2 * low @ high.T + (high**2).sum(axis=1)
        assert squared(
            evidence, eliminator.best(evidence, noise_mw, np.zeros(20))
        ) == pytest.approx(every.min(), abs=1e-6)


@pytest.mark.parametrize(("grid", "width"), [("ieee14", 5), ("ieee57", 11), ("ieee118", 13)])
def test_neither_the_truth_nor_one_toggle_has_a_lower_residual_than_exact(grid, width):
    ends = make_problem("outage", grid=grid).pattern.branch
    eliminator = Eliminator(ends, np.arange(len(ends)))
    assert eliminator.tree.width == width
    for evidence, noise_mw, out in cases(8, grid=grid):
        best = eliminator.best(evidence, noise_mw, np.zeros(len(ends)))
        rivals = [out, *(best ^ np.eye(len(ends), dtype=bool))]
        least = min(squared(evidence, flags) for flags in rivals)
        assert squared(evidence, best) <= least * (1 + 1e-9)


@pytest.mark.parametrize("name", SEARCHES)
def test_each_search_finds_the_optimum_of_easy_cases(name):
    """Blind draws on this budget would find one of the 2**20 sets under 3% of the time."""
    problem, random = make_problem("outage"), np.random.default_rng(0)
    exact = Exact(problem)
    ratios = [
        squared(evidence, run_search(name, evidence, 1000, 30, random).flags)
        / squared(evidence, exact.choose(evidence, noise_mw))
        for evidence, noise_mw, _ in cases(10, max_outages=1)
    ]
    assert min(ratios) > 1 - 1e-6
    assert np.isclose(ratios, 1).sum() >= 9


@pytest.mark.parametrize("name", SEARCHES)
def test_each_search_recovers_60_flags_that_do_not_interact(name):
    random = np.random.default_rng(0)
    out = random.random(60) < 0.5
    separate_lines = np.arange(120).reshape(60, 2)
    evidence = Evidence(separate_lines, np.ones(60), np.outer(out, [1.0, -1.0]).ravel())
    found = run_search(name, evidence, 100, 100, random)
    assert np.array_equal(found.flags, out)
    assert 3 < found.generation < 100


@pytest.mark.parametrize("name", SEARCHES)
def test_each_sparse_search_finds_the_penalised_optimum_of_easy_cases(name):
    easy = {"grid": "ieee30", "max_outages": 3, "noise": 0.2, "population": 300, "generations": 30}
    problem = make_problem("outage", **easy)
    search, exact = SparseEvolutionary(name, problem), SparseExact(problem)
    search.reset(0)
    for evidence, noise_mw, _ in cases(10, **easy):
        assert np.array_equal(search.choose(evidence, noise_mw), exact.choose(evidence, noise_mw))


def test_on_ranked_the_sparse_eda_is_close_to_the_exact_search():
    results = gridward.compare(
        "outage", "ranked", agents="eda-sparse,exact-sparse", episodes=20, generations=15
    )
    assert results["eda-sparse"].cost < results["exact-sparse"].cost + 0.2 < 1


def test_the_penalty_is_minus_the_log_of_the_mean_rate_times_the_ratio_of_determinants():
    problem = make_problem("outage")
    links = incidence(problem.grid).toarray()[:, 1:]
    determinants = [
        np.linalg.det(links.T * problem.grid.susceptance_mw * in_service @ links)
        for in_service in (True, *~np.eye(20, dtype=bool))
    ]
    odds = 3 / 19 * np.array(determinants[1:]) / determinants[0]
    np.testing.assert_allclose(np.exp(-sparsity_penalty(problem)), odds, atol=1e-9)
    assert np.array_equal(np.isinf(sparsity_penalty(problem)), ~problem.can_trip)


def test_exact_sparse_equals_enumeration():
    problem, sets = make_problem("outage", "small"), all_sets(11)
    agent, penalties = SparseExact(problem), sets @ sparsity_penalty(problem)
    for evidence, noise_mw, _ in cases(40, "small", noise=0.4):
        squares = ((sets @ evidence.matrix().T - evidence.change_mw) ** 2).sum(axis=1)
        best = sets[(squares / (2 * noise_mw**2) + penalties).argmin()]
        assert np.array_equal(agent.choose(evidence, noise_mw), best)


def test_the_moves_are_the_connected_sets_of_lines_and_cost_what_they_change():
    problem = make_problem("outage")
    penalty, ends = sparsity_penalty(problem), problem.pattern.branch[:, :2].tolist()
    search = LocalSearch(problem, penalty)
    assert search.moves == sorted(
        list(move)
        for size in (1, 2, 3)
        for move in combinations(problem.candidates.tolist(), size)
        if nx.is_connected(nx.Graph([ends[line] for line in move]))
    )
    toggles = np.array([np.isin(range(20), move) for move in search.moves])
    fixed = np.arange(20) == 4
    for evidence, noise_mw, _ in cases(5, noise=0.2):
        flags, costs = search.descend(evidence, noise_mw, fixed, fixed)
        own, *moved = (
            squared(evidence, each) / (2 * noise_mw**2) + penalty[each].sum()
            for each in (flags, *(flags ^ toggles))
        )
        expected = np.where(toggles[:, 4], np.inf, np.array(moved) - own)
        np.testing.assert_allclose(costs, expected, rtol=1e-4, atol=1e-3)
        assert flags[4]
        assert costs.min() > -1e-3


def test_omp_flags_a_line_once_it_explains_more_than_the_universal_threshold():
    problem = make_problem("outage")
    agent, out = MatchingPursuit(problem), np.arange(20) == 2
    for share in (0.99, 1.01):
        # The line explains twice its squared flow, and the threshold is 2 ln 19 at unit noise.
        flow_mw = share * np.sqrt(np.log(19)) * out
        evidence = Evidence(problem.pattern.branch, flow_mw, incidence(problem.grid).T @ flow_mw)
        assert np.array_equal(agent.choose(evidence, noise_mw=1.0), out & (share > 1))


def test_the_best_rule_checks_a_line_if_the_chance_that_it_is_wrong_exceeds_the_price():
    problem = make_problem("outage", "small")
    seen = problem.decode(GridwardEnv("outage", "small").reset(seed=0)[0])
    # Line 4 alone carries power, and is idle, so the residual leaves its prior odds as they are.
    seen["buses"]["change_mw"] = 0.0
    seen["lines"]["flow_after_mw"] = np.where(np.arange(11) == 4, 0.0, 1000.0)
    odds = np.exp(-sparsity_penalty(problem)[4])
    for share, action in ((0.99, 11 + 4), (1.01, 22)):
        priced = make_problem("outage", "small", check_cost=share * odds / (1 + odds))
        assert PursueAndCheck(priced).next_actions(seen) == [action]


def test_the_best_rule_pays_twice_as_much_for_a_check_that_settles_two_lines():
    seen = make_problem("outage", "small").decode(GridwardEnv("outage", "small").reset(seed=0)[0])
    problem = make_problem("outage", "small", check_cost=0.9)
    first, second, *_ = (problem.pattern.branch[:, 0] == 0).nonzero()[0]
    # Two lines leave one bus with equal flows, and y is halfway between their columns of A.
    seen["status"]["noise_mw"] = 1.0
    seen["lines"]["flow_after_mw"] = 1000.0
    seen["lines"]["flow_after_mw"][[first, second]] = 10.0
    links = incidence(problem.grid).toarray()
    seen["buses"]["change_mw"] = 5.0 * (links[first] + links[second])
    assert PursueAndCheck(problem).next_actions(seen) == [11 + first]


@pytest.mark.parametrize("preset", ["paper", "ieee57", "small", "ranked"])
def test_the_best_rule_beats_the_rule(preset):
    results = gridward.compare("outage", preset, agents="best-rule", reference="rule", episodes=300)
    assert results["best-rule"].agent == "pursue-and-check"
    assert results["best-rule"].gap < -0.15
    assert results["best-rule"].illegal_actions == 0


@pytest.mark.parametrize(
    "parameters",
    [
        {"grid": Path(__file__).parents[1] / "grid/formats/awkward.m"},
        {"noise": 0, "min_outages": 0},
        {"check_cost": 0},
        {"flow": "ac"},
    ],
)
def test_the_sparse_agents_play_legally_and_beat_submitting_nothing(parameters):
    agents = "nothing,pursue-and-check,exact-sparse,eda-sparse"
    nothing, *others = gridward.compare(
        "outage", agents=agents, episodes=4, generations=20, **parameters
    ).agents
    assert [agent.illegal_actions for agent in others] == [0, 0, 0]
    assert max(agent.cost for agent in others) < nothing.cost


def test_the_posterior_equals_that_from_the_density_of_the_angles():
    problem = make_problem("outage", "small", noise=0.4)
    grid, inference, random = problem.grid, Inference(problem), np.random.default_rng(0)
    sets = np.array(
        [s for s in all_sets(11).astype(bool) if 1 <= s.sum() <= 3 and not islands(grid, s).any()]
    )
    links, size = incidence(grid).toarray(), sets.sum(axis=1)
    jacobian = [np.linalg.det((links.T * grid.susceptance_mw * ~s @ links)[1:, 1:]) for s in sets]
    modes = 0
    for evidence, noise_mw, out in cases(25, "small", noise=0.4):
        squares = np.array([squared(evidence, s) for s in sets])
        weight = (
            jacobian
            / np.bincount(size)[size]
            * np.exp((squares.min() - squares) / (2 * noise_mw**2))
        )
        modes += np.array_equal(inference.most_probable(evidence, noise_mw), sets[weight.argmax()])
        for known in ({}, {3: out[3]}):
            agreeing = weight * (sets[:, list(known)] == list(known.values())).all(axis=1)
            posterior = inference.posterior(evidence, noise_mw, known, random)
            np.testing.assert_allclose(
                posterior.probabilities, agreeing @ sets / agreeing.sum(), atol=0.01
            )
        weight /= weight.sum()
        risks = [
            sum(np.minimum(w @ sets, w @ ~sets).sum() for w in (weight * column, weight * ~column))
            for column in sets.T
        ]
        values = np.minimum(weight @ sets, weight @ ~sets).sum() - risks
        np.testing.assert_allclose(
            inference.posterior(evidence, noise_mw, {}, random).check_values(), values, atol=0.03
        )
    assert modes >= 24


def test_probabilities_are_calibrated_on_118_buses():
    inference, random = Inference(make_problem("outage", "ranked")), np.random.default_rng(0)
    chance, out = np.hstack(
        [
            (inference.posterior(e, noise, {}, random).probabilities, o)
            for e, noise, o in cases(1200, "ranked")
        ]
    )
    for low, high in ((0, 0.01), (0.01, 0.1), (0.1, 0.4), (0.4, 0.6), (0.6, 0.95), (0.95, 1.01)):
        stated, happened = (values[(chance >= low) & (chance < high)] for values in (chance, out))
        assert abs(happened.sum() - stated.sum()) < 3.5 * np.sqrt(stated @ (1 - stated)) + 1


def test_past_the_width_limit_the_answer_is_labelled_and_still_good(monkeypatch):
    exact = gridward.compare("outage", "ranked", agents="bayes", episodes=15)["bayes"]
    monkeypatch.setattr(elimination_order, "MAX_WIDTH", 6)
    rough, squares = gridward.compare("outage", "ranked", agents="bayes,exact", episodes=15).agents
    assert [agent.metrics["approximate"] for agent in (exact, rough, squares)] == [0, 1, 1]
    assert rough.cost < exact.cost + 0.2


def test_on_ranked_checks_matter():
    results = gridward.compare("outage", "ranked", agents="rule,reference", episodes=400)
    unchecked = gridward.compare(
        "outage", "ranked", agents="reference", episodes=400, check_cost=100
    )["reference"]
    assert results["rule"].gap_ci95[0] > 0.05
    assert (unchecked.metrics["checks"], unchecked.cost > 1.15 * results["reference"].cost) == (
        0,
        True,
    )


def test_the_genetic_algorithm_mutates_one_flag_a_member_on_average():
    search = SEARCHES["ga"]((2000, 10), np.random.default_rng(0), 0.0)
    assert not next(search).any()
    assert search.send(np.zeros(2000)).sum(axis=1).mean() == pytest.approx(1, abs=0.1)


def test_under_ac_flow_the_models_errors_count_as_noise():
    problem = make_problem("outage", flow="ac")
    change_mw = np.random.default_rng(0).standard_normal(14)
    evidence = Evidence(problem.pattern.branch, np.ones(20), change_mw)
    assert not SparseExact(problem).choose(evidence, noise_mw=0.01).any()
    assert SparseExact(make_problem("outage")).choose(evidence, noise_mw=0.01).any()


def test_without_checks_bayes_submits_the_lines_that_are_more_likely_out_than_in():
    env = GridwardEnv("outage", "small", noise=0.4, check_cost=100)
    agent = Bayes(env.problem)
    for seed in range(20):
        seen = env.problem.decode(env.reset(seed=seed)[0])
        evidence, noise_mw = read_evidence(env.problem, seen), float(seen["status"]["noise_mw"])
        posterior = agent.inference.posterior(evidence, noise_mw, {}, np.random.default_rng(0))
        agent.reset(0)
        assert agent.next_actions(seen) == [*np.flatnonzero(posterior.probabilities > 0.5), 22]


def test_algorithm_2_reopens_a_stalled_search_after_six_generations():
    for threshold in (False, True):
        search = eda((2000, 10), np.random.default_rng(0), 0.5, threshold)
        members, shares = next(search), []
        for _ in range(20):
            members = search.send(members.sum(axis=1).astype(float))
            shares.append(members.mean())
        assert shares[5] == 0
        assert max(shares[5:]) == pytest.approx(0.25 * threshold, abs=0.02)


@pytest.fixture(scope="module")
def measured():
    """pandapower's own AC angles on 118 buses, in degrees, before and after two lines trip."""
    grid, net, angles = load_grid("ieee118"), pandapower_case("ieee118"), []
    found = elements(net, grid)
    for names in ("", "23-25,69-70"):
        switch(net, found, grid.outage(names))
        pp.runpp(net, numba=False)
        angles.append(net.res_bus.va_degree.to_numpy().copy())
    return np.array(angles)


def test_a_users_own_angles_in_any_form(measured, tmp_path):
    found = gridward.identify_outages("ieee118", measured, unit="degrees")
    assert found.lines == ["23-25", "69-70"]
    assert min(found.probabilities[line] for line in found.lines) > 0.99
    rows = [
        f"{after!r};{bus};{before!r}".replace(".", ",")
        for bus, (before, after) in enumerate(measured.T.tolist(), 1)
    ]
    (tmp_path / "a.csv").write_text(
        "\r\n".join(["PMU export", "", "After;BUS;Before", *rows[::-1], ";;"]), "utf-16"
    )
    assert gridward.identify_outages("ieee118", tmp_path / "a.csv", unit="degrees") == found
    wrapped = np.radians((measured + np.array([[160], [-205]]) + 180) % 360 - 180)
    assert gridward.identify_outages("ieee118", wrapped, unit="radians").lines == found.lines
    assert gridward.identify_outages("ieee118", measured[[0, 0]], unit="degrees").lines == []
    with pytest.raises(GridwardError, match="really in radians"):
        gridward.identify_outages("ieee118", measured, unit="radians")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,0,0", "bus 2 is missing"),
        ("7,0,0", "bus 7 is not in"),
        ("1,0,0\n1,0,0", "listed twice"),
        ("1,0,", "line 2: after is ''"),
    ],
)
def test_a_bad_angle_file_is_explained(tmp_path, rows, message):
    (tmp_path / "a.csv").write_text(f"bus,before,after\n{rows}\n")
    with pytest.raises(GridwardError, match=message):
        gridward.identify_outages("ieee6", tmp_path / "a.csv", unit="degrees")
