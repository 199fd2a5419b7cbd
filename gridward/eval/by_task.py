"""Finding a task's own module in a package that has one per task."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any


def task_module(package: str, task: str) -> Any:
    """None if the task has none there."""
    name = f"{package}.{task}"
    return import_module(name) if task.isidentifier() and find_spec(name) else None
