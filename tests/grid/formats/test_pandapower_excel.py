import openpyxl
import pandapower as pp
import pandapower.networks as networks
import pytest
from formats_support import assert_alike

from gridward import GridwardError
from gridward.grid import load_grid


@pytest.fixture(scope="module")
def net():
    return networks.example_multivoltage()  # three windings, switches of every kind, wards


def test_excel_gives_the_network_that_was_saved_even_after_editing(net, tmp_path):
    pp.to_excel(net, str(tmp_path / "a.xlsx"))
    plain = load_grid(tmp_path / "a.xlsx")
    assert_alike(plain, load_grid(net))

    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    for sheet in (book["bus"], book["line"], book["switch"], book["load"]):
        for cell in sheet[1]:
            cell.value = cell.value and cell.value.upper()
        sheet.insert_rows(3)
        sheet.insert_rows(1, 2)
        sheet["A1"] = "Our network"
    book.save(tmp_path / "a.xlsx")
    assert load_grid(tmp_path / "a.xlsx") == plain
    book["load"]["D4"] = '{"_module": "this", "_class": "s"}'
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(GridwardError, match="sheet load holds a Python object"):
        load_grid(tmp_path / "a.xlsx")
