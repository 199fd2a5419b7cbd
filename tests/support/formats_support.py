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


def three_buses(folder, addition="", kv=138, reactance=0.1):
    """Write a triangle with a 100 MW generator at bus 1, and loads of 30 and 20 MW at 2 and 3."""
    bus = f"0 0 0 1 1 0 {kv} 1 1.1 0.9"
    line = f"0 {reactance} 0 80 0 0 0 0 1 -360 360"
    path = folder / "three.m"
    path.write_text(
        "function mpc = three\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        f"mpc.bus = [1 3 0 {bus}; 2 1 30 {bus}; 3 1 20 {bus}];\n"
        "mpc.gen = [1 50 0 99 -99 1 100 1 100 0];\n"
        f"mpc.branch = [1 2 {line}; 2 3 {line}; 1 3 {line}];\n{addition}\n"
    )
    return path


def dcline(from_bus, to_bus, mw, low=0, high=None, loss_mw=0, loss_share=0):
    """A statement that gives a MATPOWER case one DC link."""
    limits = f"{low} {mw if high is None else high} -50 50 -50 50"
    return f"mpc.dcline = [{from_bus} {to_bus} 1 {mw} 0 0 0 1 1 {limits} {loss_mw} {loss_share}];"
