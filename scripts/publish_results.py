"""Ship each task's best run as `pretrained`, and put the results in the manual.

Give it the folder of a finished `gridward results`. `make results` does both. If that was run with
`--no-train`, the shipped policies and the training page stay as they are.
"""

import re
import shutil
import sys
from pathlib import Path

import gridward
from gridward.envs.registry import get_task, make_case, resolve_path
from gridward.studies.results.run_study import planned_runs, read_plan

ROOT = Path(__file__).parents[1]


def ship_best_runs(folder: Path) -> None:
    """Copy each task's run with the lowest validation cost into the package."""
    for task, plan in read_plan().items():
        runs = planned_runs(folder, make_case(task, "ranked"), plan)
        best = min(runs, key=lambda run: run.best_cost)
        shipped = resolve_path(get_task(task).pretrained)
        shipped.mkdir(parents=True, exist_ok=True)
        for name in ("policy.json", "policy.npz"):
            shutil.copyfile(best.folder / name, shipped / name)


def copy_table(second_heading: str, source: Path, target: Path) -> None:
    """Replace the table in `target` whose columns start with Task and this heading."""
    table = re.compile(rf"\| Task \| {second_heading} \|.*?\n\n", re.DOTALL)
    new_table = table.search(source.read_text())[0]
    target.write_text(table.sub(lambda _: new_table, target.read_text()))


def publish(folder: Path) -> None:
    """Rewrite the results page and the README's table, and after training also its table."""
    page = folder / "results.md"
    if (folder / "runs").exists():
        gridward.results(folder, resume=True)
        copy_table("Method", page, ROOT / "docs/training.md")
        ship_best_runs(folder)

    # The manual's page has only the agents that users get. Any just shipped have yet to play.
    gridward.results(folder, train=False, resume=True, progress=True)
    shutil.copyfile(page, ROOT / "docs/results.md")
    shutil.copytree(folder / "images", ROOT / "docs/images", dirs_exist_ok=True)
    copy_table("Rule", page, ROOT / "README.md")


if __name__ == "__main__":
    publish(Path(sys.argv[1]))
