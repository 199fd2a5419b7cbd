import pytest
from formats_support import AWKWARD, three_buses

from gridward import GridwardError
from gridward.grid import load_grid
from gridward.grid.formats.matlab import read_case


def test_statements_that_rescale_the_tables_are_applied(tmp_path):
    (tmp_path / "a.m").write_text(
        AWKWARD.read_text()
        + """
        [PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
            VA, BASE_KV] = idx_bus;
        [F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
        Vbase = mpc.bus(1, BASE_KV) * 1e3;  Sbase = mpc.baseMVA * 1e6;  pf = 0.8;
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
        mpc.bus(:, [PD, QD]) = mpc.bus(:, 3:4) ./ 1e3;
        mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
        mpc.gen(1, 9) = -2^2 + 10 - 3 * 2^-1;
        """
    )
    before, after = load_grid(AWKWARD), load_grid(tmp_path / "a.m")
    assert after.branches.reactance_pu == pytest.approx(before.branches.reactance_pu / 190.44)
    assert after.buses.load_mvar == pytest.approx(0.6e-3 * before.buses.load_mw)
    assert after.generators.capacity_mw[0] == 4.5
    assert "Applied 4 statements" in after.source


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        ("mpc = scale_load(2, mpc);", "line 44.*'scale_load' is not"),
        ("if true\n mpc.bus(:, 3) = 0;\nend", "only assignments"),
        ("mpc.bus(mpc.bus(:, 3) > 0, 3) = 1;", "cannot apply"),
        ("mpc.branch(2, :) = [];", "cannot apply"),
        ("mpc.bus(:, 3) = mpc.bus(:, 3)';", "cannot apply"),
        ("mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 4);", "matrix algebra"),
        ("mpc.bus(:, 99) = 1;", "outside the table"),
        ("mpc.bus(:, 3) = 1 / 0;", "divide by zero"),
        ("mpc.gen = [mpc.gen; 1 2];", "not a plain number"),
        ("mpc.gen = [7 1 -];", "'1 -' in row 1"),
        ("mpc.gen = [7 1/0];", "divide by zero"),
        ("mpc.gen = [7 rand(1, 1)];", "'rand' is not"),
        ("mpc.gen = [7 1 2; 3 4];", "row 2 has 2 entries"),
        ("mpc.gen = [7 1 2];", "3 columns, and needs 10"),
        ("mpc.gen = [7 1", "never closed"),
        ("mpc.gen(1, 1) = 8;", "generator 1 is at bus 8"),
        ("mpc.gen(:, 8) = 0; mpc.bus(3, 3) = 0;", "no generator"),
        ("mpc.bus(1, 1) = 7;", "bus 7 twice"),
        ("mpc.branch(:, [4 9 10]) = 0;", "DC flow needs reactances"),
        ("mpc.branch(1, 4) = 0; mpc.branch(1, 9) = 1.05;", "7-101 .* no reactance"),
        ("mpc.dcline = [7 30 1];", "dcline has 3 columns"),
        ("mpc.version = '1';", "format 1"),
    ],
)
def test_a_case_that_might_be_misread_is_refused(tmp_path, addition, message):
    (tmp_path / "a.m").write_text(AWKWARD.read_text() + addition)
    with pytest.raises(GridwardError, match=message):
        load_grid(tmp_path / "a.m")


@pytest.mark.parametrize(
    ("row", "cells"),
    [
        ("0.2/2 3", [0.1, 3]),
        ("0.2 / 2, 3", [0.1, 3]),
        ("1 -2 +3", [1, -2, 3]),
        ("1 - 2 1- 2 1-2", [-1, -1, -1]),
        ("1, - 2", [1, -2]),
        ("2 *3 2 ./4 2^-1 -2^2", [6, 0.5, 0.5, -4]),
        ("(1 -2) 2 (3)", [-1, 2, 3]),
        ("12/sqrt( 4 ) 1e-1*5 -Inf", [6, 0.5, -float("inf")]),
        ("kv kv/mpc.baseMVA", [20, 0.2]),
    ],
)
def test_cells_are_split_and_worked_out_as_in_matlab(row, cells):
    fields, _ = read_case("a", f"kv = 20; mpc.baseMVA = 100; mpc.bus = [{row}];")
    assert fields["bus"].tolist() == [cells]


def test_arithmetic_in_a_cell_gives_the_same_grid(tmp_path):
    assert load_grid(three_buses(tmp_path, reactance="0.2/2")) == load_grid(three_buses(tmp_path))
