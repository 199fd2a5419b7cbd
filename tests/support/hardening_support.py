"""What the tests of hardening's agents and of its reproduction share."""

from gridward import make_problem
from gridward.baselines import make_agent


def expected_cost(name, preset="paper", **parameters):
    return make_agent(name, make_problem("hardening", preset, **parameters)).solution.expected_cost
