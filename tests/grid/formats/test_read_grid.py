import pytest

from gridward import GridwardError
from gridward.grid import load_grid


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.p", b"", "not a kind of grid"),
        ("a.m", b"", "not a MATPOWER case"),
        ("a.mat", b"junk", "not a MATLAB file"),
        ("a.json", b"{", "Cannot read"),
        ("a.json", b"[1]", "not a pandapower network"),
        ("a.xlsx", b"junk", "Cannot read"),
        ("a/bus.csv", b"bus,load\n1,2", "lacks load_mw"),
        ("a/notes.txt", b"", "buses.csv"),
    ],
)
def test_other_files_are_refused_with_the_cause(tmp_path, name, content, message):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(content)
    with pytest.raises(GridwardError, match=message):
        load_grid(tmp_path / name.split("/")[0])
