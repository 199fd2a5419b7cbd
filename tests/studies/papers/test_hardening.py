import pytest
from hardening_support import expected_cost

from gridward.studies.papers.hardening import CASES


@pytest.mark.parametrize(
    ("case", "cost"), list(enumerate([108_485, 74_280, 296_098, 310_581, 5_080, 48_201], 1))
)
def test_the_independently_computed_costs(case, cost):
    assert round(expected_cost("reference", **CASES[case])) == cost


def test_freezing_the_belief_explains_case_6():
    assert round(expected_cost("reference", **CASES[6], epsilon=0.01)) == 38_028


def test_the_cases_follow_from_the_plain_parameters():
    assert round(expected_cost("reference", hardening_months=120, hardening_cost=20_000)) == 74_280
    assert round(expected_cost("run-to-failure")) == 310_581
