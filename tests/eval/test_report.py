import pytest

from gridward.eval.report import Listing, Report, show


@pytest.mark.parametrize(
    ("value", "spec", "text"),
    [
        (1234567.8, "", "1,234,568"),
        (0.012345, "", "0.01235"),
        (0, "", "0"),
        (-1e-9, "+.1%", "+0.0%"),
        ((0.1, 0.25), ".0%", "10% to 25%"),
        (None, "", "-"),
    ],
)
def test_numbers_are_shown_plainly(value, spec, text):
    assert show(value, spec) == text


def test_tables_whose_titles_give_one_file_name_are_all_saved(tmp_path):
    titles = ["a_b, x", "a-b, x", "A b x"]
    Report("", "", [Listing(title, {"Title": ""}, [[title]]) for title in titles]).save(tmp_path)
    names = ["a-b-x.csv", "a-b-x-2.csv", "a-b-x-3.csv"]
    for name, title in zip(names, titles, strict=True):
        assert title in (tmp_path / name).read_text()
