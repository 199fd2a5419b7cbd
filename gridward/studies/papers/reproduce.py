"""`reproduce`: published figures beside ours."""

from pkgutil import resolve_name

from gridward.envs.registry import TASKS, get_task
from gridward.errors import GridwardError
from gridward.eval.report import Report


def reproduce(task: str | None = None, *, quick: bool = False, progress: bool = False) -> Report:
    """Rerun the studies of a task's paper, and put the published figures beside ours.

    Args:
        task: The task's name. The default is every task that has a paper.
        quick: Whether to take far smaller samples, for a rough answer.
        progress: Whether to show progress bars.

    Returns:
        A report of tables and plots. Its `save` writes them as HTML, JSON and CSV.

    Raises:
        GridwardError: If the task is unknown, or has no paper.

    Example:
        >>> reproduce("maintenance").save("runs/maintenance-paper")  # doctest: +SKIP
    """
    tasks = [get_task(task)] if task else TASKS.values()
    studies = [resolve_name(each.reproduction) for each in tasks if each.reproduction]
    reports = [study(quick, progress) for study in studies]
    if not reports:
        raise GridwardError(f"The task {task} has no paper to reproduce.")
    if len(reports) == 1:
        return reports[0]
    summary = " ".join(report.summary for report in reports)
    parts = [part for report in reports for part in report.parts]
    return Report("Published figures beside ours", summary, parts)
