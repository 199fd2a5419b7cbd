"""Progress bars. They go to standard error, which leaves standard output free for results."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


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
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
    )
    console = Console(stderr=True)
    with progress.Progress(
        *columns, console=console, disable=not show, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=total, completed=done)

        def update(done: int, label: str) -> None:
            bar.update(task, completed=min(done, total), description=label)

        yield update
