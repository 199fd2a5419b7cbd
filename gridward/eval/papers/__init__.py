"""`reproduce`: published figures beside ours. Each task has a module here, named after it."""

from importlib import import_module
from importlib.util import find_spec

from gridward.envs.registry import TASKS, get_task
from gridward.errors import GridwardError
from gridward.eval.report import Report


def reproduce(task: str | None = None, *, quick: bool = False, progress: bool = False) -> Report:
    """Rerun the studies of one task's paper, or of all. `quick` takes far smaller samples."""
    names = [name for name in TASKS if name.isidentifier() and find_spec(f"{__name__}.{name}")]
    if task is not None and get_task(task).name not in names:
        raise GridwardError(f"The task {task} has no paper to reproduce.")
    reports = [
        import_module(f"{__name__}.{name}").reproduce(quick, progress)
        for name in ([task] if task else names)
    ]
    if len(reports) == 1:
        return reports[0]
    summary = " ".join(report.summary for report in reports)
    return Report("Published figures beside ours", summary, [p for r in reports for p in r.parts])
