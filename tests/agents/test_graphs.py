from itertools import permutations

import gymnasium
import pytest

from gridward.agents import edge_index
from gridward.envs.registry import TASKS


def opening(task, preset="ranked"):
    env = gymnasium.make(TASKS[task].env_id(preset))
    observation, _ = env.reset(seed=2)
    edges = edge_index(env.problem, observation)
    return env.problem, observation, {kind: set(zip(*edges[kind], strict=True)) for kind in edges}


@pytest.mark.parametrize("task", list(TASKS))
def test_every_table_of_rows_is_in_the_graph_and_no_edge_leaves_it(task):
    _, observation, edges = opening(task, "small")
    tables = {name for name, table in observation.items() if table.ndim == 2} - {"hours"}
    assert tables <= {source for source, _, _ in edges}
    for (source, _, _), pairs in edges.items():
        if source in observation:
            assert all(0 <= row < len(observation[source]) for row, _ in pairs)


def test_damaged_lines_are_adjacent_where_their_names_share_a_bus():
    problem, observation, edges = opening("repair")
    branches = problem.decode(observation)["lines"]["branch"].astype(int)
    ends = [set(problem.grid.branch_names[branch].split("-")) for branch in branches]
    meeting = {(a, b) for a, b in permutations(range(len(ends)), 2) if ends[a] & ends[b]}
    assert meeting
    assert edges["lines", "adjacent", "lines"] == meeting
    numbers = problem.grid.buses.number
    at_buses = {(row, str(numbers[bus])) for row, bus in edges["lines", "at", "buses"]}
    assert at_buses == {(row, bus) for row, buses in enumerate(ends) for bus in buses}


def test_parallel_circuits_give_one_edge_each_way():
    _, _, edges = opening("outage")
    assert len(edges["buses", "adjacent", "buses"]) == 2 * 179  # Of 186 branches, 7 are doubles.


def test_patrols_points_are_joined_by_its_segments():
    _, _, edges = opening("patrol", "paper")
    assert len(edges["points", "adjacent", "points"]) == 2 * 65
