import gymnasium
import numpy as np
import pytest
from batches import play_batch, standard_errors
from hardening_support import expected_cost
from scipy import stats

import gridward
from gridward import GridwardError, make_problem
from gridward.baselines import make_agent
from gridward.train import train


def search(p, month, belief, timer, odds):
    """Try every action after every history. `odds` are the phases' chances, by Bayes' rule."""
    if month == p.months:
        return 0.0

    def wait(belief, timer):
        if month + 1 == p.months:
            return 0.0
        total, after = 0.0, belief @ p.wear[:3]
        for storms in range(7 if p.weather.monthly_rates[month] else 1):
            joint = odds * stats.poisson.pmf(storms, p.weather.rates(12)[month])
            spared = p.survival[int(timer > 0)] ** storms
            for seen in p.weather.forecast_chance.T if month == 3 else [1.0]:
                ahead = (max(timer - 1, 0), joint * seen / (joint * seen).sum())
                renewed = search(p, month + 1, None, *ahead)
                going = search(p, month + 1, after[:3] / after[:3].sum(), *ahead)
                aged = after[3] * (p.corrective_cost + renewed) + (1 - after[3]) * going
                total += (joint * seen).sum() * (
                    spared * aged + (1 - spared) * (p.restoration_cost + renewed)
                )
        return p.discount * total

    levels = np.eye(3)
    if belief is None:
        return wait(levels[0], timer)
    options = [wait(belief, timer), p.hardening_cost + wait(belief, p.hardening_months)]
    if p.inspections:
        left = np.array([wait(level, timer) for level in levels])
        options.append(p.inspection_cost + belief @ np.minimum(left, left[0] + p.maintenance_cost))
    return min(options)


@pytest.fixture
def remembered(monkeypatch):
    """Equal situations are searched once."""
    plain, known = search, {}

    def once(p, month, belief, timer, odds):
        key = (
            p,
            month,
            None if belief is None else tuple(belief.round(12)),
            timer,
            tuple(odds.round(12)),
        )
        if key not in known:
            known[key] = plain(p, month, belief, timer, odds)
        return known[key]

    monkeypatch.setitem(globals(), "search", once)


@pytest.mark.parametrize(
    "parameters",
    [
        {"hurricane_rate": 0.2, "strength": 4.0, "initial_belief": (0.5, 0.3, 0.2)},
        {
            "climate": "enso",
            "monthly_rates": [0, 0, 0, 0.15, 0.15] + [0] * 7,
            "strength": 3.6,
            "hardened_strength": 4.7,
            "hardening_cost": 11_000,
            "hardening_months": 1,
            "inspections": False,
        },
    ],
)
def test_backward_induction_equals_a_search_of_all_histories(remembered, parameters):
    p = make_problem("hardening", "small", **parameters)
    starts = zip(p.weather.long_run, p.weather.transition, strict=True)
    best = sum(
        chance * search(p, 0, np.array(p.initial_belief), 0, odds) for chance, odds in starts
    )
    assert make_agent("reference", p).solution.expected_cost == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize(
    ("preset", "parameters"),
    [
        ("paper", {}),
        ("permanent", {"climate": "cycle"}),
        ("ranked", {}),
        ("small", {"initial_belief": (0.2, 0.3, 0.5)}),
    ],
)
@pytest.mark.parametrize("name", ["periodic", "backward-induction", "break-even"])
def test_playing_a_table_costs_what_was_computed(name, preset, parameters):
    problem = make_problem("hardening", preset, **parameters)
    solution = make_agent(name, problem).solution

    def choose(problem, seen, masks):
        asset, actions = seen["asset"], np.zeros(len(masks), dtype=int)
        for left in np.unique(asset["months_left"][asset["months_left"] > 0]).astype(int):
            now, month = asset["months_left"] == left, problem.months - left
            action, maintains = solution.decisions[month]
            known, forecast, storms, node, timer = (
                asset[n][now].astype(int)
                for n in ("known_phase", "forecast", "storms", "belief_node", "hardened_months")
            )
            outlook = np.ravel_multi_index(
                (known, forecast, storms), problem.outlook.shape(month), "clip"
            )
            timer = timer.clip(0, action.shape[2] - 1)
            actions[now] = np.where(
                asset["inspected"][now],
                2 * maintains[outlook, node.clip(0, 2), timer],
                action[outlook, node, timer],
            )
        return np.where(masks[:, 3], 3, np.where(masks[:, 4], 4, actions))

    costs, shaped = play_batch("hardening", preset, choose, 12_000, **parameters)
    assert standard_errors(costs, solution.expected_cost) < 3.5
    assert standard_errors(shaped, solution.expected_cost) < 3.5
    assert shaped.std() < 0.7 * costs.std()


def test_the_agent_itself_costs_what_it_reports():
    result = gridward.compare("hardening", "ranked", agents="reference", episodes=400)["reference"]
    assert standard_errors(result.costs, result.metrics["expected_cost"]) < 3.5
    assert result.illegal_actions == 0


def test_ranked_rewards_reading_the_forecast():
    assert expected_cost("rule", "ranked") > 1.05 * expected_cost("reference", "ranked")
    blind, sharp = (
        expected_cost("reference", "ranked", months=36, forecast_accuracy=a) for a in (1 / 3, 1)
    )
    assert sharp < 0.98 * blind


@pytest.mark.parametrize(
    ("preset", "parameters", "gap"),
    [
        ("paper", {}, 0.0001),
        ("permanent", {"climate": "cycle"}, 0.0003),
        ("small", {}, 1e-9),
        ("small", {"hardening_months": 0, "inspections": False}, 1e-9),
        ("ranked", {}, 0.0003),
        ("paper", {"hurricane_rate": 0, "inspection_cost": 500}, 0.005),
        ("paper", {"hurricane_rate": 0, "wear_speed": 4}, 0.0001),
        (
            "small",
            {"months": 12, "hardening_months": 2, "monthly_rates": [0.5] * 6 + [3] + [0] * 5},
            0.001,
        ),
    ],
)
def test_the_best_rule_is_near_the_optimum(preset, parameters, gap):
    optimum, best_rule, rule = (
        expected_cost(name, preset, **parameters) for name in ("reference", "best-rule", "rule")
    )
    assert (1 - 1e-9) * optimum <= best_rule <= min((1 + gap) * optimum, rule)


def test_the_agent_follows_the_forecast_in_the_env():
    """With a perfect forecast, the best rule hardens in La Niña years and in no others."""
    env = gymnasium.make("gridward/Hardening-Ranked-v0", forecast_accuracy=1)
    agent = make_agent("best-rule", env.problem)
    observation, info = env.reset(seed=0)
    hardened_by_forecast, done = set(), False
    while not done:
        asset = env.problem.decode(observation)["asset"]
        if asset["month"] == 8:
            hardened_by_forecast.add((int(asset["forecast"]), bool(asset["hardened"])))
        observation, _, done, _, info = env.step(agent.act(observation, info["action_mask"]))
    assert hardened_by_forecast == {(0, False), (1, False), (2, True)}


def test_a_short_run_beats_run_to_failure(tmp_path):
    train("hardening", steps=300_000, settings={"validation_episodes": 50}, out=tmp_path)
    results = gridward.compare(
        "hardening", agents={"policy": tmp_path, "idle": "run-to-failure"}, episodes=40
    )
    assert results.difference("policy", "idle")[1][1] < 0


def test_a_problem_too_large_to_solve_is_refused():
    with pytest.raises(GridwardError, match="limit"):
        expected_cost("reference", "ranked", months=1200, hardening_months=600)
