import pytest

from gridward import GridwardError
from gridward.tables import read_numbers


def read(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return {
        name: column.tolist()
        for name, column in read_numbers(tmp_path / "a.csv", ("bus", "x_mw")).items()
    }


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(
    "text",
    [
        "bus,x_mw,note\n1,-2.5,é\n2,1e3,\n",
        "Mesures d'été;;\r\n\r\nX MW ; Bus\r\n-2,5;1\r\n;\r\n1000;2",
        'sep=,\r"BUS","x-mw"\r1,"-2,5"\r# a remark\r2,"1000,0",,\r',
        "bus\tx_mw\n1.0\t-2.5\n2\t+1000.\n",
    ],
)
def test_the_same_table_however_it_was_saved(tmp_path, text, encoding):
    assert read(tmp_path, text.encode(encoding)) == {"bus": [1, 2], "x_mw": [-2.5, 1000]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header row with the columns bus, x_mw"),
        ("bus,x_mw\n", "no rows"),
        ("bus,x_mw,BUS\n1,2,3", "two columns named bus"),
        ("bus,x_mw\n1,2,5\n", "line 2: there are more fields"),
        ("bus;x_mw\n1;2,5\n2;3.5\n3;4,5", "line 3: '3.5' is among numbers with both"),
        ("bus;x_mw\n1;1.234\n", "thousands separator"),
        ('bus,x_mw\n1,"1,234"\n', "thousands separator"),
        ("bus,x_mw\n1,nan\n", "not a number"),
        ("bus,x_mw\n1,1e999\n", "not a number"),
        (b"PK\x03\x04\x00\x00a", "not a text file"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, content, message):
    with pytest.raises(GridwardError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#REF!", "#NAME?"])
def test_a_spreadsheets_error_value_is_not_taken_for_a_comment(tmp_path, error):
    with pytest.raises(GridwardError, match="line 3: bus is"):
        read(tmp_path, f"bus,x_mw\n# A comment\n{error},2\n1,3\n")
