import pytest

from gridward import GridwardError, make_problem
from gridward.envs.registry import TASKS


def test_a_changed_copy_has_the_spaces_of_its_own_values():
    problem = make_problem("repair", "small")
    before = problem.observation_space()
    copy = problem.model_copy(update={"crews": 2})
    assert copy.observation_space() == make_problem("repair", "small", crews=2).observation_space()
    assert copy.observation_space() != before == problem.observation_space()
    for update, cause in (({"crews": 0}, "crews: must be"), ({"crew": 2}, "Did you mean")):
        with pytest.raises(GridwardError, match=cause):
            problem.model_copy(update=update)


@pytest.mark.parametrize("task", list(TASKS))
def test_validating_a_problems_values_again_changes_none(task):
    for preset in TASKS[task].presets:
        problem = make_problem(task, preset)
        assert problem.model_copy(update={"grid": problem.grid}) == problem
