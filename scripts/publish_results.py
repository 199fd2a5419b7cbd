"""Ship each task's best run as `pretrained`, and put the results page in the manual.

Give it the folder of a finished `gridward results`. `make results` does both.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from gridward.envs.registry import get_task, make_case, resolve_path
from gridward.studies.results.run_study import planned_runs, read_plan

folder, root = Path(sys.argv[1]), Path(__file__).parents[1]
for task, plan in read_plan().items():
    best = min(planned_runs(folder, make_case(task, "ranked"), plan), key=lambda run: run.best_cost)
    shipped = resolve_path(get_task(task).pretrained)
    shipped.mkdir(parents=True, exist_ok=True)
    for name in ("policy.json", "policy.npz"):
        shutil.copyfile(best.folder / name, shipped / name)

# Only the policies just shipped have episodes left to play.
command = ["gridward", "results", "--out", folder, "--resume", "--workers", "2"]
subprocess.run([sys.executable, "-m", *command], check=True)
shutil.copyfile(folder / "results.md", root / "docs/results.md")
shutil.copytree(folder / "images", root / "docs/images", dirs_exist_ok=True)

table = re.compile(r"\| Task \| Rule \|.*?\n\n", re.DOTALL)
headline, readme = table.search((folder / "results.md").read_text())[0], root / "README.md"
readme.write_text(table.sub(lambda _: headline, readme.read_text()))
