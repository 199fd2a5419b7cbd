"""Every parameter and observation column says what it means, and in which unit."""

import re

import pytest

from gridward.envs.parameters import unit_of
from gridward.envs.registry import TASKS, make_case

SENTENCE = re.compile(r"[A-Z`\d].*\s.*\.", re.DOTALL)


@pytest.mark.parametrize("task", list(TASKS))
def test_every_parameter_has_a_sentence_and_every_number_a_unit(task):
    for name, field in type(make_case(task).problem).model_fields.items():
        assert SENTENCE.fullmatch(field.description or ""), name
        if re.search(r"\b(int|float)\b", str(field.annotation)):
            assert unit_of(field), name


@pytest.mark.parametrize("task", list(TASKS))
def test_every_column_has_a_sentence_and_a_unit(task):
    for preset in TASKS[task].presets:
        for table in make_case(task, preset).problem.observation_tables().values():
            for name, column in table.columns.items():
                assert SENTENCE.fullmatch(column.description), name
                assert column.unit, name
