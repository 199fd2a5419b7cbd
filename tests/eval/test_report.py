import pytest

from gridward.eval.report import show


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
