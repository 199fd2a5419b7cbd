"""Recognising the files of other power-system tools, to say how to convert them."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path

from gridward.errors import GridwardError

_SAVE_AS_JSON = "Save the result with pandapower.to_json, and give Gridward that file."
_ADVICE = {
    "PSS/E": "Convert its RAW file in MATPOWER, with psse2mpc('case.raw', 'case.m'). PSS/E can "
    "save a .sav or .rawx case as RAW.",
    "CGMES": "Convert all of its profiles together, with pandapower.converter.cim.from_cim."
    f"from_cim(file_list=[...], create_tap_controller=False). {_SAVE_AS_JSON}",
    "OpenDSS": "Convert it to a balanced network with pandapower.converter.opendss.from_opendss, "
    f"which needs a recent pandapower and OpenDSSDirect.py. {_SAVE_AS_JSON}",
    "PyPSA": "Call n.calculate_dependent_values(), number the buses, and write three tables to a "
    "new folder: buses.csv (bus, load_mw), generators.csv (bus, capacity_mw = p_nom), and "
    "branches.csv for the lines and transformers (from_bus, to_bus, reactance_pu = 100 * x_pu, "
    "rating_mw = s_nom). Links go in dc_links.csv (from_bus, to_bus, sent_mw, min_mw, max_mw).",
    "PowerModels": "Write it as a MATPOWER case, with PowerModels.export_matpower.",
}
_TOOL_BY_SUFFIX = {
    ".raw": "PSS/E",
    ".rawx": "PSS/E",
    ".sav": "PSS/E",
    ".dss": "OpenDSS",
    ".nc": "PyPSA",
    ".h5": "PyPSA",
    ".hdf5": "PyPSA",
}
_TOOL_BY_CONTENT = {
    "CGMES": re.compile(rb"iec\.ch/TC57/"),
    "PSS/E": re.compile(rb'PSS\W{1,3}(?:R\)|tm\))?E-\d\d|END OF BUS DATA|"caseid"\s*:', re.I),
    "OpenDSS": re.compile(rb"^[ \t]*new[ \t]+(?:object=)?circuit\.", re.I | re.MULTILINE),
    "PyPSA": re.compile(rb"pypsa_version|^name,.{0,200}\bbus0,", re.MULTILINE),
    "PowerModels": re.compile(rb'"(?:br_x|gen_bus)"\s*:'),
}
# These are the names of the files in a zip archive.
_TOOL_BY_MEMBER = {
    "CGMES": re.compile(r"(?:^|[_/])EQ(?:_[^/]*)?\.(?:xml|zip)$", re.I),
    "OpenDSS": re.compile(r"\.dss$", re.I),
    "PyPSA": re.compile(r"(?:^|/)network\.csv$"),
}
_SNIFFED_BYTES = 2**16
_MAX_SNIFFED_FILES = 50  # of a folder


def refuse_if_foreign(path: Path) -> None:
    """Raise an error with advice on converting, if a file or folder is another tool's.

    Args:
        path: A file or a folder that Gridward has failed to read.

    Raises:
        GridwardError: If it is recognised.
    """
    files = sorted(path.iterdir())[:_MAX_SNIFFED_FILES] if path.is_dir() else [path]
    for file in files:
        if file.is_file() and (tool := _tool_of(file)):
            raise GridwardError(
                f"{path} looks like a grid in the format of {tool}, which Gridward does not read. "
                f"{_ADVICE[tool]}"
            ) from None


def _tool_of(file: Path) -> str | None:
    if file.suffix.lower() in _TOOL_BY_SUFFIX:
        return _TOOL_BY_SUFFIX[file.suffix.lower()]
    with suppress(OSError, zipfile.BadZipFile):
        if zipfile.is_zipfile(file):
            return _tool_of_archive(file)
        with file.open("rb") as stream:
            start = stream.read(_SNIFFED_BYTES)
        return next((tool for tool, mark in _TOOL_BY_CONTENT.items() if mark.search(start)), None)
    return None


def _tool_of_archive(file: Path) -> str | None:
    with zipfile.ZipFile(file) as archive:
        members = archive.namelist()
        if "xl/workbook.xml" in members:
            with archive.open("xl/workbook.xml") as workbook:
                sheets = workbook.read(_SNIFFED_BYTES)
            return "PyPSA" if b'name="network"' in sheets and b'name="buses"' in sheets else None
    for tool, name in _TOOL_BY_MEMBER.items():
        if any(map(name.search, members)):
            return tool
    return None
