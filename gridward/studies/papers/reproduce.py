"""`reproduce`: published figures beside ours. Each task has a module here, named after it."""

from gridward.envs.registry import TASKS, get_task
from gridward.errors import GridwardError
from gridward.eval.by_task import task_module
from gridward.eval.report import Report


def reproduce(task: str | None = None, *, quick: bool = False, progress: bool = False) -> Report:
    """Rerun the studies of one task's paper, or of all. `quick` takes far smaller samples."""
    modules = [task_module(__name__, name) for name in ([get_task(task).name] if task else TASKS)]
    reports = [module.reproduce(quick, progress) for module in modules if module]
    if not reports:
        raise GridwardError(f"The task {task} has no paper to reproduce.")
    if len(reports) == 1:
        return reports[0]
    summary = " ".join(report.summary for report in reports)
    return Report("Published figures beside ours", summary, [p for r in reports for p in r.parts])
