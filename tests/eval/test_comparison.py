import csv
import re

import toy

import gridward
from gridward.eval import Comparison


def test_saved_results_open_again_and_keep_text_as_text(tmp_path):
    name = "=SUM(A1)<script>$\\oops$"
    agents = {name: toy.first_legal, "_mpc": "mpc", "broken": toy.raises}
    results = gridward.compare("repair", agents=agents, episodes=5, out=tmp_path, crews=2)
    assert Comparison.open(tmp_path) == results
    assert results.parameters == {"crews": 2}
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page
    assert "<b>" not in page
    assert page.count("data:image/svg+xml") == 2
    assert not re.search(r'(src|href)="(?!data:)', page)
    episodes, summary = (
        list(csv.reader((tmp_path / f"{n}.csv").open())) for n in ("episodes", "summary")
    )
    assert episodes[0][1] == summary[1][0] == f"'{name}"
    assert [float(row[2]) for row in episodes[1:]] == results["_mpc"].costs
