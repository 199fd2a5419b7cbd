import io
import sys
import time

import pytest

from gridward import progress
from gridward.progress import progress_bar, slow_step


class Screen(io.StringIO):
    terminal = True

    def isatty(self):
        return self.terminal

    def wait_for(self, text):
        deadline = time.monotonic() + 30
        while text not in self.getvalue():
            assert time.monotonic() < deadline, self.getvalue()
            time.sleep(0.01)


@pytest.fixture
def open_screen(monkeypatch):
    """pytest puts its own standard error back after the fixtures, so a test calls this itself."""

    def open_(slow_seconds):
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setattr(progress, "SLOW_SECONDS", slow_seconds)
        monkeypatch.setattr(sys, "stderr", Screen())
        return sys.stderr

    return open_


def test_a_slow_step_shows_its_count_on_a_terminal(open_screen):
    screen = open_screen(slow_seconds=0)
    with slow_step("Setting up"), slow_step("Pricing", total=7) as advance:
        advance(3)
        for text in ("Setting up", "Pricing", "3/7"):
            screen.wait_for(text)
    assert sys.stderr is screen


def test_a_slow_step_joins_the_bar_that_is_showing(open_screen):
    screen = open_screen(slow_seconds=0)
    with progress_bar(5, show=True), slow_step("Pricing", total=7):
        screen.wait_for("Pricing")
    hide_cursor = "\x1b[?25l"  # Each display begins with this.
    assert screen.getvalue().count(hide_cursor) == 1


def test_a_quick_step_writes_nothing(open_screen):
    screen = open_screen(slow_seconds=1000)
    with slow_step("Pricing", total=7) as advance:
        advance(7)
    assert screen.getvalue() == ""


def test_a_slow_step_writes_nothing_to_a_file(open_screen):
    screen = open_screen(slow_seconds=0)
    screen.terminal = False
    with slow_step("Pricing"):
        time.sleep(0.05)
    assert screen.getvalue() == ""
