"""What the tests of the grid readers share."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gridward.grid import dc_flow
from gridward.grid.formats.matlab import read_case

AWKWARD = Path(__file__).parents[1] / "grid/formats/awkward.m"


def awkward_fields():
    fields = read_case("awkward", AWKWARD.read_text())[0]
    return {name: fields[name] for name in ("baseMVA", "bus", "gen", "branch", "gencost")}


def same(a, b):
    return replace(a, name="") == replace(b, name="")


def assert_alike(ours, theirs):
    assert ours.branch_names == theirs.branch_names
    np.testing.assert_allclose(dc_flow(ours).flow_mw, dc_flow(theirs).flow_mw, atol=1e-6)
    np.testing.assert_allclose(ours.branches.rating_mw, theirs.branches.rating_mw)
    np.testing.assert_allclose(ours.generators.capacity_mw, theirs.generators.capacity_mw)
