"""Options that several commands share."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gridward.errors import GridwardError

Task = Annotated[str, Argument(help="A task from `gridward list`.", show_default=False)]
AnyTask = Annotated[str | None, Argument(help="A task. All of them if left out.")]
Preset = Annotated[str | None, Option(help="A preset of the task.", show_default="its first")]
Grid = Annotated[str | None, Option(help="A built-in grid such as ieee118, or a grid file.")]
Config = Annotated[Path | None, Option(help="A TOML or YAML file of parameters.")]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a parameter. May be repeated."),
]
Seed = Annotated[int, Option(help="Chooses the evaluation episodes.")]
Agent = Annotated[str, Option(help="Any agent that compare accepts.")]
Episode = Annotated[int, Option(help="Which of that seed's episodes.")]
Episodes = Annotated[int, Option(help="Episodes per agent.")]
Steps = Annotated[int | None, Option(help="Env steps to train for.", show_default="tuned")]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what --out holds.")]
Workers = Annotated[int, Option(help="Processes to work in.")]
Ray = Annotated[str | None, Option(metavar="HOST:PORT", help="Work on this Ray cluster.")]
Resume = Annotated[bool, Option("--resume", help="Go on with what --out holds.")]
Quick = Annotated[bool, Option("--quick", help="Take small samples, for a rough answer.")]
ReportFolder = Annotated[Path | None, Option(help="Write JSON, CSV and HTML to this folder.")]


def parameters(
    task: str, preset: str | None, grid: str | None, config: Path | None, pairs: list[str] | None
) -> dict[str, Any]:
    """Merge and check a task's parameters. `--grid` and `--set` override `--config`."""
    from gridward.config import read_config
    from gridward.envs.registry import make_case

    found = {key: value_of(text) for key, text in assignments("--set", pairs).items()}
    if grid is not None:
        if "grid" in found:
            raise GridwardError("grid is set twice.")
        found["grid"] = grid
    found = (read_config(config) if config else {}) | found
    problem: Any = make_case(task, preset, found).problem
    if "grid" in found:
        # Passing on the loaded grid saves reading its file a second time.
        found["grid"] = problem.grid
    return found


def assignments(flag: str, pairs: list[str] | None) -> dict[str, str]:
    """Split the KEY=VALUE arguments of a repeated flag."""
    found = {}
    for pair in pairs or ():
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise GridwardError(f"{flag} takes KEY=VALUE, not {pair!r}.")
        if key in found:
            raise GridwardError(f"{key} is set twice.")
        found[key] = text
    return found


def value_of(text: str) -> Any:
    """Read text as JSON if it is that, and otherwise keep it as text."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text.strip()
