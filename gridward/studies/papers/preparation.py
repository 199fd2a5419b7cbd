"""Section 4.4 of Arab (2015), with every plan played on fresh storms."""

from typing import Any

import numpy as np

from gridward.envs.registry import make_case
from gridward.eval.player import Player
from gridward.eval.report import Cell, Listing, Report
from gridward.eval.statistics import mean_interval
from gridward.progress import progress_bar

PARTIAL = {"restoration": "partial", "crews": 210}
# The total cost, the crews' cost, and the energy lost.
PUBLISHED = {
    "I": (15_343_980, 373_575, 1469),
    "II": (15_065_320, 114_450, 1467),
    "III": (15_581_870, 70_725, 1761),
}
PUBLISHED_VALUE = {"I": 237_890, "II": 516_550}
METRICS = ("total_cost", "booked_cost", "hired_cost", "lost_mwh", "peak_booked_crews")


def reproduce(quick: bool, progress: bool) -> Report:
    storms, many = (4, 20) if quick else (500, 300)
    reduced = {"sampled_scenarios": 100 if quick else 3000}
    plain = {"sampled_scenarios": many, "kept_scenarios": many}
    runs: dict[tuple[str, str], tuple[str, dict[str, Any]]] = {}
    for case, setting in (("I", {}), ("II", PARTIAL)):
        runs[case, "10 reduced scenarios"] = "stochastic", setting | reduced
        runs[case, f"{many} scenarios"] = "stochastic", setting | plain
        runs[case, "expected value"] = "expected-value", setting
    found = {}
    with progress_bar(len(runs), progress) as advance:
        for done, (key, (agent, parameters)) in enumerate(runs.items()):
            advance(done, f"preparation: case {key[0]}, {key[1]}")
            player = Player(make_case("preparation", None, parameters), agent)
            metrics = [player.play(0, index).metrics for index in range(storms)]
            found[key] = np.array([[each[name] for name in METRICS] for each in metrics])

    cases: list[list[Cell]] = []
    for case, key in (
        ("I", ("I", "10 reduced scenarios")),
        ("II", ("II", "10 reduced scenarios")),
        ("III", ("I", "expected value")),
    ):
        total, crews, lost = PUBLISHED[case]
        cases.append([case, "thesis", total, None, crews, None, lost, 210 if case == "I" else None])
        means = found[key].mean(axis=0).tolist()
        cases.append([case, "ours", means[0], mean_interval(found[key][:, 0]), *means[1:]])
    values: list[list[Cell]] = []
    for (case, plan), figures in found.items():
        if plan != "expected value":
            saved = found[case, "expected value"][:, 0] - figures[:, 0]
            values.append(
                [
                    case,
                    plan,
                    PUBLISHED_VALUE[case] if "reduced" in plan else None,
                    float(saved.mean()),
                    mean_interval(saved),
                ]
            )
    return Report(
        "Preparing for a hurricane: Arab (2015), chapter 4, beside ours",
        f"preparation: each plan is played on the same {storms} fresh storms. The thesis gives no "
        "premium; ours is 5 times the wage.",
        [
            Listing(
                "The three cases ($)",
                {"Case": "", "Source": ""}
                | dict.fromkeys(
                    ("Total", "95% interval", "Booked", "Hired", "Lost MWh", "Peak crews"), ",.0f"
                ),
                cases,
                "I is full restoration, II partial with 210 crews, and III the expected-value "
                "plan. The thesis's figures are means over its own ten scenarios. Our hired crews "
                "come at once, so the plan does not change the energy lost.",
            ),
            Listing(
                "The value of the stochastic solution ($)",
                {"Case": "", "Planned on": ""}
                | dict.fromkeys(("Thesis", "Ours", "95% interval"), ",.0f"),
                values,
                "The saving over the expected-value plan for the same case. Ten scenarios cannot "
                "stand for 36 independent components, and reduction keeps the mildest storms, so "
                "that plan books too little.",
            ),
        ],
    )
