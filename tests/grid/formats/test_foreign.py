import zipfile

import pandas as pd
import pytest
from formats_support import three_buses

from gridward import GridwardError
from gridward.grid import load_grid

CIM = '<?xml version="1.0"?><rdf:RDF xmlns:cim="http://iec.ch/TC57/2013/CIM-schema-cim16#">'


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.RAW", "0, 100.0, 33", "PSS/E.*psse2mpc"),
        ("a.txt", "0, 100.00, 33, 0, 0, 60.00 / PSS(R)E-33.0", "PSS/E"),
        ("a.json", '{"network": {"caseid": {}}}', "PSS/E"),
        ("a.xml", CIM, "CGMES.*from_cim"),
        ("a/grid_EQ.xml", CIM, "CGMES"),
        ("a.dss", "", "OpenDSS.*from_opendss"),
        ("a.txt", "Clear\nNew Circuit.feeder basekv=12.47", "OpenDSS"),
        ("a/Master.dss", "", "OpenDSS"),
        ("a.nc", "", "PyPSA.*branches.csv"),
        ("a/lines.csv", "name,bus0,bus1,x\n", "PyPSA"),
        ("a/network.csv", "name,pypsa_version\n", "PyPSA"),
        ("a.json", '{"branch": {"1": {"br_x": 0.1}}}', "PowerModels.*export_matpower"),
        ("a.xml", "<html/>", "not a kind of grid"),
    ],
)
def test_another_tools_file_is_recognised(tmp_path, name, content, message):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text(content)
    with pytest.raises(GridwardError, match=message):
        load_grid(tmp_path / name.split("/")[0])


def test_archives_and_workbooks_are_recognised(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("20240101_BE_EQ_001.xml", CIM)
    with pytest.raises(GridwardError, match="CGMES"):
        load_grid(tmp_path / "a.zip")
    with pd.ExcelWriter(tmp_path / "a.xlsx") as workbook:
        for sheet in ("network", "buses"):
            pd.DataFrame({"name": ["a"]}).to_excel(workbook, sheet_name=sheet)
    with pytest.raises(GridwardError, match="PyPSA"):
        load_grid(tmp_path / "a.xlsx")


def test_a_fault_in_a_converted_case_is_not_blamed_on_its_origin(tmp_path):
    path = three_buses(tmp_path, "mpc.bus(1, 1) = 2;  % Converted from PSS(R)E-33.")
    with pytest.raises(GridwardError, match="bus 2 twice"):
        load_grid(path)
