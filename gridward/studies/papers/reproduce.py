"""`reproduce`: published figures beside ours."""

from pkgutil import resolve_name

from gridward.envs.registry import TASKS, get_task
from gridward.errors import GridwardError
from gridward.eval.report import Report


def reproduce(task: str | None = None, *, quick: bool = False, progress: bool = False) -> Report:
    """Rerun the studies of one task's paper, or of all. `quick` takes far smaller samples."""
    tasks = [get_task(task)] if task else TASKS.values()
    studies = [resolve_name(each.reproduction) for each in tasks if each.reproduction]
    reports = [study(quick, progress) for study in studies]
    if not reports:
        raise GridwardError(f"The task {task} has no paper to reproduce.")
    if len(reports) == 1:
        return reports[0]
    summary = " ".join(report.summary for report in reports)
    return Report("Published figures beside ours", summary, [p for r in reports for p in r.parts])
