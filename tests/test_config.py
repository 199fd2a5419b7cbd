from pathlib import Path

import pytest

import gridward
from gridward import GridwardError
from gridward.hazards.climate import read_rates

EXAMPLES = Path(__file__).parents[1] / "examples"
WANTED = {"crews": 10, "road_speed_kmh": 0.5, "damaged_lines": ["3-4", "1-2"], "switching": True}


def read(tmp_path, name, text, encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return gridward.read_config(tmp_path / name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "a.toml",
            'Crews = 10\nroad_speed_kmh = 0,5 # é\ndamaged_lines = ["3-4","1-2"]\nswitching = true',
        ),
        (
            "a.yaml",
            "# é\n\ncrews: 010\nROAD_SPEED_KMH: 5e-1\ndamaged_lines: [3-4, 1-2]\nswitching: True",
        ),
        (
            "a.YML",
            "crews: 10\r\nroad-speed-kmh: 0,5\r\n"
            "damaged_lines:\r\n- 3-4\r\n- '1-2'\r\nswitching: true",
        ),
    ],
)
def test_settings_are_read_however_they_were_saved(tmp_path, name, text, encoding):
    assert read(tmp_path, name, text, encoding) == WANTED


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.toml", "crew = 2", "Did you mean 'crews'"),
        ("a.toml", "crews = 0", "crews: must be at least 1 and at most 20, not 0"),
        ("a.toml", "crews = ", "line 1|end of document"),
        ("a.toml", "crews = 1\nCREWS = 2", "twice"),
        ("a.yaml", "crews: 1\ncrews: 2", "twice"),
        ("a.yaml", "road_speed_kmh: 1,000", "thousands separator"),
        ("a.yaml", "a: &a [1]\nb: *a", "line 2 has an alias"),
        ("a.yaml", "crews: !!python/name:os.getcwd ''", "or a tag"),
        ("a.yaml", "- 1", "parameters by name"),
        ("a.yaml", "crews: [", "line 1"),
        ("a.ini", "", "must end in"),
    ],
)
def test_a_bad_setting_names_its_cause(tmp_path, name, text, message):
    with pytest.raises(GridwardError, match=message):
        gridward.make_problem("repair", **read(tmp_path, name, text))


def test_files_are_found_beside_the_config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem = gridward.make_problem("fleet", **gridward.read_config(EXAMPLES / "fleet.toml"))
    assert (len(problem.grid.buses), problem.years) == (5, 4)
    assert problem.monthly_rates == (0, 0, 0, 0, 0.01, 0.12, 0.15, 0.48, 0.65, 0.33, 0.03, 0)


def test_rates_may_come_in_any_order_but_must_be_whole_years(tmp_path):
    rows = [
        f"{y};{m};{(y - 2000) / 10 + m / 100:.2f}" for y in (2002, 2001) for m in range(12, 0, -1)
    ]
    path = tmp_path / "rates.csv"
    path.write_text("\n".join(["Year;Month;Rate", *rows]).replace(".", ","))
    assert read_rates(path)[10:14] == (0.21, 0.22, 0.21, 0.22)
    path.write_text("\n".join(["Year;Month;Rate", *rows[1:]]))
    with pytest.raises(GridwardError, match="year 2002 must have each"):
        read_rates(path)
