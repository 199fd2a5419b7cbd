"""Progress bars. They go to standard error, which leaves standard output free for results."""

import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

SLOW_SECONDS = 2.0  # A step of set-up gets a bar once it has taken this long.

# These are the open displays, outermost first. Two that drew at once would garble each other.
_displays: list["Progress"] = []


@contextmanager
def progress_bar(total: int, show: bool, done: int = 0) -> Iterator[Callable[[int, str], None]]:
    """Show a progress bar for as long as the context is open.

    Args:
        total: The amount of work in all.
        show: Whether to draw the bar. If not, updating it shows nothing.
        done: The amount that is done at the start, as when a run is resumed.

    Yields:
        A function that updates the bar, given the amount done so far and a label.
    """
    with _new_display(show, transient=False) as bar, _shared(bar):
        task = bar.add_task("", total=total, completed=done)

        def update(done: int, label: str) -> None:
            bar.update(task, completed=min(done, total), description=label)

        yield update


@contextmanager
def slow_step(label: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Show a bar for a step that turns out to be slow, and erase it at the end.

    Nothing is shown unless standard error is a terminal, and nothing in a worker process or thread.

    Args:
        label: What the step does.
        total: The amount of work in all, or None if that is unknown.

    Yields:
        A function that takes a further amount of work as done.
    """
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not (on_terminal and in_main_thread) or multiprocessing.parent_process():
        yield lambda amount: None
        return
    with ExitStack() as cleanup:
        if not _displays:
            display = _new_display(show=True, transient=True)
            cleanup.enter_context(_shared(display))
            cleanup.callback(lambda: display.stop() if display.live.is_started else None)
        bar = _displays[-1]
        task = bar.add_task(label, total=total, visible=False)
        cleanup.callback(bar.remove_task, task)

        def reveal() -> None:
            bar.update(task, visible=True)
            bar.start()  # This does nothing if the display is running already.

        timer = threading.Timer(SLOW_SECONDS, reveal)
        timer.start()
        cleanup.callback(timer.join)
        cleanup.callback(timer.cancel)
        yield lambda amount: bar.advance(task, amount)


def _new_display(show: bool, transient: bool) -> "Progress":
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        # A step of unknown size shows no count.
        progress.TaskProgressColumn("[progress.download]{task.completed:.0f}/{task.total:.0f}"),
        progress.TimeElapsedColumn(),
    )
    return progress.Progress(
        *columns,
        console=Console(stderr=True),
        disable=not show,
        transient=transient,
        redirect_stdout=False,
    )


@contextmanager
def _shared(display: "Progress") -> Iterator[None]:
    """Let slow steps add their bars to a display, unless it is turned off."""
    if display.disable:
        yield
        return
    _displays.append(display)
    try:
        yield
    finally:
        _displays.remove(display)
