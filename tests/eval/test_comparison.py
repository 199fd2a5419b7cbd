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


def test_the_summary_and_the_table_have_each_figure_under_its_heading(tmp_path):
    results = gridward.compare("repair", agents="random,reference", episodes=5, out=tmp_path)
    agent = results["random"]
    row, _ = csv.DictReader((tmp_path / "summary.csv").open())
    figures = agent.metrics | {
        "cost": agent.cost,
        "cost_low": agent.ci95[0],
        "cost_high": agent.ci95[1],
        "gap": agent.gap,
        "gap_low": agent.gap_ci95[0],
        "gap_high": agent.gap_ci95[1],
        "ms_per_decision": agent.ms_per_decision,
    }
    assert {heading: float(row[heading]) for heading in figures} == figures
    table = results.report().tables[0]
    cheapest, dearest = (dict(zip(table.columns, row, strict=True)) for row in table.rows)
    assert (cheapest["Agent"], dearest["Agent"]) == ("reference", "random")
    assert (dearest["Cost (MWh)"], dearest["95% interval"]) == (agent.cost, agent.ci95)
    assert (dearest["Gap"], dearest["Gap's interval"]) == (agent.gap, agent.gap_ci95)
