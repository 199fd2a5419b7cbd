"""Every release's episodes, agents and public names, as `scripts/pin_release.py` stored them."""

import json
from pathlib import Path

import pins
import pytest

RELEASES = sorted(Path(__file__).with_name("samples").glob("release-*"))


def pinned(file):
    return [
        pytest.param(key, value, id=f"{release.name} {key}")
        for release in RELEASES
        for key, value in json.loads((release / file).read_text()).items()
    ]


@pytest.mark.parametrize(("env_id", "expected"), pinned("episodes.json"))
def test_an_env_id_keeps_its_spaces_and_episodes(env_id, expected):
    assert pins.differences(expected, pins.describe_env(env_id)) == []


@pytest.mark.parametrize(("key", "expected"), pinned("agents.json"))
def test_a_named_agent_keeps_its_costs(key, expected):
    assert pins.agent_costs(*key.split()) == pytest.approx(expected, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_nothing_public_is_removed(release):
    expected = (release / "surface.txt").read_text().splitlines()
    assert sorted(set(expected) - set(pins.surface())) == []


def test_the_comparison_lets_rounding_and_additions_pass_and_nothing_else():
    before = {"cost": 10.0, "rows": pins.checksums([[1.0], [2.0]]), "steps": 2}
    rounded = {"cost": 10.000001, "rows": pins.checksums([[1.000001], [2.0]]), "new": 1}
    assert pins.differences(before, before | rounded) == []
    swapped = pins.checksums([[2.0], [1.0]])
    for change in ({"cost": 10.001}, {"rows": swapped}, {"rows": []}, {"steps": 3}):
        assert len(pins.differences(before, before | change)) == 1
    assert len(pins.differences(before, {})) == 3
