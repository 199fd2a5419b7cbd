import numpy as np
import pandapower as pp
import pytest
from oracles import elements, pandapower_case, switch
from outage_support import cases, squared

import gridward
from gridward import GridwardError, make_problem
from gridward.baselines.outage import elimination_order
from gridward.baselines.outage.eliminator import Eliminator
from gridward.baselines.outage.evolution import SEARCHES, eda, run_search
from gridward.baselines.outage.inference import Inference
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
def test_no_heuristic_finds_a_lower_residual(grid, width):
    ends, random = make_problem("outage", grid=grid).pattern.branch, np.random.default_rng(0)
    eliminator = Eliminator(ends, np.arange(len(ends)))
    assert eliminator.tree.width == width
    for evidence, noise_mw, out in cases(8, grid=grid):
        least = squared(evidence, eliminator.best(evidence, noise_mw, np.zeros(len(ends))))
        found = [run_search(name, evidence, 60, 60, random).flags for name in SEARCHES]
        assert all(squared(evidence, flags) >= least * (1 - 1e-9) for flags in (out, *found))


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


def test_algorithm_2_reopens_a_stalled_search_after_six_generations():
    for threshold in (False, True):
        search = eda((2000, 10), np.random.default_rng(0), threshold)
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
