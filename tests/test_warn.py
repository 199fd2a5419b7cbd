import warnings

import pytest

from gridward import GridwardWarning, ZeroCostWarning
from gridward.pool import Pool
from gridward.warn import warn_once


def test_a_message_is_given_once_even_if_a_library_touches_the_filters():
    with pytest.warns(GridwardWarning) as caught:  # noqa: PT031
        for message in "abab":
            warn_once(GridwardWarning(message))
            with warnings.catch_warnings(action="ignore"):
                pass
    assert [str(each.message) for each in caught] == ["a", "b"]
    assert caught[0].filename == __file__


def test_a_warning_that_was_ignored_is_still_given_outside_that_block():
    with warnings.catch_warnings(action="ignore"):
        warn_once(GridwardWarning("c"))
    with pytest.warns(GridwardWarning, match="c"):
        warn_once(GridwardWarning("c"))


def test_a_warning_that_is_an_error_is_raised_every_time():
    with warnings.catch_warnings(action="error"):
        for _ in range(2):
            with pytest.raises(GridwardWarning):
                warn_once(GridwardWarning("d"))


def test_the_workers_warnings_are_given_once_by_their_parent(capfd):
    with pytest.warns(ZeroCostWarning) as caught, Pool(2) as pool:
        list(pool.map(warn_once, [ZeroCostWarning("e")] * 4))
    assert len(caught) == 1
    assert capfd.readouterr().err == ""
