import numpy as np
import pytest

from gridward import GridwardError
from gridward.hazards import gas_level
from gridward.hazards.wear import Beliefs, wear_matrix


def test_beliefs_cross_the_thesiss_thresholds_and_freeze_after_39_steps():
    beliefs = Beliefs.trace(wear_matrix(), 120, epsilon=0.01)
    path = [0]
    while beliefs.successor[path[-1]] != path[-1]:
        path.append(beliefs.successor[path[-1]])
    assert beliefs.chance[path[3:5], 0] == pytest.approx([0.904, 0.875], abs=0.001)
    assert len(path) == 39


def test_the_chances_of_failure_along_a_path_multiply_to_the_chains_survival():
    beliefs = Beliefs.trace(wear_matrix(), 60, initial=(0.5, 0.3, 0.2))
    node = beliefs.initial
    survival = 1.0
    for _ in range(60):
        survival *= 1 - beliefs.failure[node]
        node = beliefs.successor[node]
    levels = np.array([0.5, 0.3, 0.2, 0]) @ wear_matrix(months=60)
    assert survival == pytest.approx(1 - levels[3])


@pytest.mark.parametrize(
    ("gases", "level"),
    [
        ({"hydrogen": 100}, 1),
        ({"hydrogen": 101}, 2),
        ({"methane": 1000, "acetylene": 1}, 3),
        ({"acetylene": 81}, 4),
        ({"carbon_dioxide": 2400}, 1),
        (
            {
                "hydrogen": 700,
                "methane": 400,
                "ethylene": 100,
                "ethane": 100,
                "acetylene": 50,
                "carbon_monoxide": 571,
            },
            3,
        ),
        (
            {
                "hydrogen": 1800,
                "methane": 1000,
                "ethylene": 200,
                "ethane": 150,
                "acetylene": 80,
                "carbon_monoxide": 1400,
            },
            3,
        ),
    ],
)
def test_gas_levels_of_table_6_1(gases, level):
    assert gas_level(**gases) == level


def test_a_bad_gas_reading_is_refused():
    with pytest.raises(GridwardError, match="Did you mean 'hydrogen'"):
        gas_level(hydrogene=5)
    with pytest.raises(GridwardError, match="0 ppm or more"):
        gas_level(ethane=float("nan"))
