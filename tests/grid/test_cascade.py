import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from gridward import make_problem
from gridward.grid import islands, ptdf
from gridward.grid.cascade import preventive_control
from gridward.grid.cascade.control_programme import command_by_highs
from gridward.grid.cascade.estimator import initial_estimate, score_estimate, update_estimate
from gridward.grid.cascade.preventive_control import command_by_simplex, optimal_command
from gridward.grid.cascade.simulator import (
    GridState,
    apply_command,
    count_overloads,
    fail_buses,
    run_relays,
    solve_stage,
)
from gridward.grid.cascade.telemetry import (
    CARRIER,
    MICROWAVE,
    buses_in_reach,
    count_islands,
    measure,
)
from gridward.grid.solvers.dual_simplex import reoptimise
from tests.support import oracles

PAPER = make_problem("cascade")
SYSTEM, GRID = PAPER.system, PAPER.grid
seeds = st.integers(0, 10**6)


def event(seed, problem=PAPER):
    (failed,), (phase,) = problem.draw_contingencies(np.random.default_rng(seed), 1)
    return fail_buses(problem.system, failed), phase


def flagged(*buses):
    return np.isin(GRID.buses.number, buses)


@pytest.mark.parametrize("seed", range(3))
def test_flows_agree_with_pandapower_at_each_stage(seed):
    import pandapower as pp

    net, state, stages = oracles.pandapower_case("ieee118"), event(seed)[0], set()
    found = oracles.elements(net, GRID)
    net.gen, net.load = net.gen[:0], net.load[:0]
    pp.create_loads(net, net.bus.index, 0.0)
    while True:
        if state.out.tobytes() not in stages:
            stages.add(state.out.tobytes())
            oracles.switch(net, found, state.out)
            net.load.p_mw, net.ext_grid = state.load_mw - state.generation_mw, net.ext_grid[:0]
            for bus in np.unique(islands(GRID, state.out), return_index=True)[1]:
                pp.create_ext_grid(net, bus)
            np.testing.assert_allclose(state.flow_mw, oracles.dc_flows(net, found), atol=1e-6)
            np.testing.assert_allclose(net.res_ext_grid.p_mw, 0, atol=1e-6)
        if not count_overloads(SYSTEM, state):
            break
        run_relays(SYSTEM, state, 0.5)
    assert len(stages) > 1


@given(seeds)
def test_every_island_balances_by_uniform_cuts(seed):
    state = event(seed)[0]
    assert state.failed.sum() == 6
    assert count_overloads(SYSTEM, state)
    island = islands(GRID, state.out)
    supply, demand = (
        np.bincount(island, mw * ~state.failed) for mw in (SYSTEM.generation_mw, SYSTEM.load_mw)
    )
    kept = np.minimum(supply / np.maximum(demand, 1e-12), 1)[island]
    np.testing.assert_allclose(state.load_mw, SYSTEM.load_mw * kept, atol=1e-6)
    run_relays(SYSTEM, state, np.inf)
    surplus = np.bincount(islands(GRID, state.out), state.generation_mw - state.load_mw)
    np.testing.assert_allclose(surplus, 0, atol=1e-6)
    assert np.all(np.abs(state.flow_mw) <= 1.01 * SYSTEM.rating_mw)


def test_a_relay_trips_on_the_iec_curve_and_resets_when_relieved():
    state, line = fail_buses(SYSTEM, flagged()), GRID.branch_index("8-9")
    system = SYSTEM._replace(rating_mw=np.full(186, 1e6))
    system.rating_mw[line] = abs(state.flow_mw[line]) / 2
    run_relays(system, state, 85.0)
    assert not state.out.any()
    run_relays(SYSTEM, state, 1.0)
    assert run_relays(system, state, 500.0) == pytest.approx(80 + 10.029, abs=1e-3)
    assert np.flatnonzero(state.out).tolist() == [line]


def test_how_time_is_sliced_changes_nothing():
    (whole, _), (sliced, _) = event(4), event(4)
    seconds = sum(run_relays(SYSTEM, sliced, 7.0) for _ in range(1000))
    assert run_relays(SYSTEM, whole, np.inf) == pytest.approx(seconds)
    assert np.array_equal(whole.out, sliced.out)


def test_carrier_fails_with_its_last_circuit_and_microwave_does_not():
    links = np.zeros(179, dtype=np.int64)
    links[PAPER.link_names.index("42-49")] = CARRIER
    links[PAPER.link_names.index("49-50")] = MICROWAVE
    for out, buses in (("42-49,49-50", [42, 49, 50]), ("42-49,42-49#2", [49, 50])):
        reach = buses_in_reach(PAPER.routes, links, GRID.outage(out), 118)
        assert GRID.buses.number[reach].tolist() == buses


def test_islands_are_counted_as_the_paper_defines_them():
    state = fail_buses(SYSTEM, flagged(9, 85))  # bus 10 has no load; 86 and 87 have both
    assert count_islands(state, flagged(86)) == (3, 2, 1)
    assert count_islands(state, ~flagged(86, 87)) == (3, 2, 1)


def objective(state, measured, command, weight):
    """Eq. 1's objective, from the simulator's response to the command."""
    after = GridState(*(array.copy() for array in state))
    apply_command(SYSTEM, after, measured.reach, command)
    overload_mw = (np.abs(after.flow_mw) - SYSTEM.rating_mw).clip(0) @ measured.seen
    return state.load_mw.sum() - after.load_mw.sum() + weight * overload_mw


@settings(max_examples=40)
@given(seeds, st.sampled_from([0.5, 3.0, 100.0]), st.sampled_from([0, 100, 250]))
def test_relief_is_the_optimum_of_equation_1(seed, weight, seconds):
    state, phase = event(seed)
    run_relays(SYSTEM, state, float(seconds))
    links = np.random.default_rng(seed).integers(1, 3, 179)
    measured = measure(SYSTEM, PAPER.routes, links, state, phase)
    factors, island = ptdf(GRID, state.out)[measured.seen], islands(GRID, state.out)
    flow, rating, slack = (
        measured.flow_mw[measured.seen],
        SYSTEM.rating_mw[measured.seen],
        -np.eye(len(factors)),
    )
    member = 1.0 * (island == np.unique(island)[:, None])
    best = linprog(
        np.r_[np.ones(118), np.zeros(118), np.full(len(flow), weight)],
        np.block([[factors, -factors, slack], [-factors, factors, slack]]),
        np.r_[rating - flow, rating + flow],
        np.c_[member, -member, np.zeros((len(member), len(flow)))],
        np.zeros(len(member)),
        [
            (0, mw)
            for mw in np.r_[measured.load_mw, measured.generation_mw, np.full(len(flow), np.inf)]
        ],
    )
    by_simplex, is_proven = command_by_simplex(SYSTEM, state, measured, weight)
    assert is_proven
    for command in (by_simplex, command_by_highs(SYSTEM, state, measured, weight)):
        assert objective(state, measured, command, weight) == pytest.approx(best.fun, abs=0.05)


def fully_seen(seed):
    state, phase = event(seed)
    return state, measure(SYSTEM, PAPER.routes, np.full(179, MICROWAVE), state, phase)


def with_wrong_prices(lp, rows):
    """Ends at a point that is feasible but not optimal."""
    lp.reduced_cost[:] *= np.random.default_rng(0).uniform(0.1, 10, len(lp.reduced_cost))
    return reoptimise(lp, rows)


def with_a_wrong_tableau(lp, rows):
    """Overrates the relief of each cut, and so leaves an overload that it does not pay for."""
    lp.tableau[rows - 1] *= 2
    return reoptimise(lp, rows)


def stalling(lp, rows):
    return False


@pytest.mark.parametrize("faulty", [with_wrong_prices, with_a_wrong_tableau, stalling])
def test_a_wrong_answer_of_the_simplex_method_is_caught_and_replaced(faulty, monkeypatch):
    state, measured = fully_seen(1)
    best = objective(state, measured, optimal_command(SYSTEM, state, measured, 100.0), 100.0)
    # Compiled code does not see a patch, so the two callers run as plain Python.
    simplex, checked = (getattr(f, "py_func", f) for f in (command_by_simplex, optimal_command))
    monkeypatch.setattr(preventive_control, "reoptimise", faulty)
    monkeypatch.setattr(preventive_control, "command_by_simplex", simplex)
    wrong, is_proven = simplex(SYSTEM, state, measured, 100.0)
    assert objective(state, measured, wrong, 100.0) > best + 1
    assert not is_proven
    replaced = checked(SYSTEM, state, measured, 100.0)
    assert objective(state, measured, replaced, 100.0) == pytest.approx(best, abs=0.05)


def test_compiled_code_hands_an_unproven_programme_to_highs():
    state, measured = fully_seen(1)
    ruined = state._replace(factor_pivot=np.full(118, np.nan))  # HiGHS does not use the factors.
    assert not command_by_simplex(SYSTEM, ruined, measured, 100.0)[1]
    sound, replaced = (
        objective(state, measured, optimal_command(SYSTEM, model, measured, 100.0), 100.0)
        for model in (state, ruined)
    )
    assert replaced == pytest.approx(sound, abs=0.05)


def blind_to(*buses):
    return np.where(flagged(*buses)[PAPER.routes.ends].any(axis=1), 0, MICROWAVE)


def test_the_estimator_finds_a_bus_and_then_a_line_that_it_cannot_see():
    links, phase = blind_to(1, 2, 3, 4, 5, 6, 7, 11, 12), np.linspace(-3, 3, 118)
    state, estimate = fail_buses(SYSTEM, flagged(4)), initial_estimate(SYSTEM)
    for first in (True, False):
        measured = measure(SYSTEM, PAPER.routes, links, state, phase)
        assert not measured.out.any()
        update_estimate(SYSTEM, estimate, measured, first)
        assert np.array_equal(estimate.out, state.out)
        assert score_estimate(estimate, state) == (1, 1, 0, 0)
        state.out[GRID.branch_index("5-11")] = True
        solve_stage(SYSTEM, state)
    assert score_estimate(initial_estimate(SYSTEM), state) == (1, 0, 3, 0)
