import re
import warnings

import pytest
from small_grids import ring

import gridward
from gridward import ZeroCostWarning
from gridward.envs.registry import TASKS, make_case
from gridward.envs.zero_cost import warn_if_most_cost_nothing
from gridward.train import train


def warns(case, *costs_by_agent):
    with warnings.catch_warnings(record=True, action="always") as caught:
        warn_if_most_cost_nothing(case, costs_by_agent)
    return bool(caught)


def test_it_takes_over_half_of_the_episodes_and_every_agent():
    case = make_case("repair", "small", {"damaged_lines": 1})
    assert warns(case, [0, 1e-12, 5], [0, 0, 4])
    assert not warns(case, [0, 0, 5, 5])
    assert not warns(case, [0, 0, 0], [0, 2, 4])
    assert not warns(case)


def test_a_preset_is_not_blamed_for_the_luck_of_a_small_sample():
    case = make_case("repair", "small")
    assert not warns(case, [0, 0, 0, 0, 1])
    assert warns(case, [0, 0, 0, 0, 1] * 20)


@pytest.mark.parametrize("task", ["outage", "patrol"])
def test_a_cost_of_zero_can_be_an_agents_merit(task):
    assert not warns(make_case(task, "small"), [0] * 100)


@pytest.mark.parametrize("task", [name for name, task in TASKS.items() if task.zero_cost_advice])
def test_the_advice_names_the_tasks_own_parameters(task):
    advice = TASKS[task].zero_cost_advice
    named = {advice.split()[1].rstrip(","), *re.findall(r"\w+_\w+", advice)}
    assert named <= set(type(gridward.make_problem(task, "small")).model_fields)


def test_compare_train_and_record_name_the_parameter(tmp_path):
    case = {"grid": ring(tmp_path), "damaged_lines": 1}
    with pytest.warns(ZeroCostWarning, match="4 of 4 .* every agent .* damaged_lines"):
        gridward.compare("repair", agents="rule,reference", episodes=4, **case)
    brief = {"validation_episodes": 3, "envs": 2, "n_steps": 8, "batch_size": 16}
    with pytest.warns(ZeroCostWarning, match="3 of 3 .* damaged_lines"):
        train("repair", steps=1, settings=brief, out=tmp_path / "run", **case)
    with pytest.warns(ZeroCostWarning, match="2 of 2 .* damaged_lines"):
        gridward.record("repair", agent="rule", episodes=2, out=tmp_path / "data", **case)
