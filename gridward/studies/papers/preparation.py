"""The results of section 4.4 of Arab (2015) beside ours, with every plan played on fresh storms."""

from typing import Any, NamedTuple

import numpy as np

from gridward.envs.registry import make_case
from gridward.errors import GridwardError
from gridward.eval.player import Player
from gridward.eval.report import Cell, Listing, Report
from gridward.eval.statistics import mean_interval
from gridward.progress import progress_bar


class Published(NamedTuple):
    """The thesis's figures for one case, as means over its own ten scenarios."""

    total_cost: int  # $
    crew_cost: int  # $
    lost_mwh: int  # MWh
    peak_crews: int | None = None  # the most crews in one hour, where we have the figure


class Run(NamedTuple):
    """One way to plan for one of the thesis's cases."""

    case: str  # one of `CASE_PARAMETERS`
    plan: str  # what the plan is made on, in the report's words


CASE_PARAMETERS: dict[str, dict[str, Any]] = {
    "I": {},
    "II": {"restoration": "partial", "crews": 210},
}
PUBLISHED = {
    "I": Published(15_343_980, 373_575, 1469, peak_crews=210),
    "II": Published(15_065_320, 114_450, 1467),
    "III": Published(15_581_870, 70_725, 1761),
}
PUBLISHED_STOCHASTIC_VALUE = {"I": 237_890, "II": 516_550}  # $
METRICS = ("total_cost", "booked_cost", "hired_cost", "lost_mwh", "peak_booked_crews")
_TOTAL_COST = METRICS.index("total_cost")
_REDUCED = "10 reduced scenarios"
_EXPECTED_VALUE = "expected value"
# The thesis's case III is case I under the expected-value plan.
_RUN_OF_CASE = {
    "I": Run("I", _REDUCED),
    "II": Run("II", _REDUCED),
    "III": Run("I", _EXPECTED_VALUE),
}


def reproduce(quick: bool, progress: bool) -> Report:
    """Make three plans for each of cases I and II, and play them all on the same storms.

    Args:
        quick: Whether to plan on few scenarios, and to play only four storms.
        progress: Whether to show a progress bar.

    Returns:
        The thesis's three cases, and the value of the stochastic solution, beside ours.
    """
    storms = 4 if quick else 500
    unreduced = 20 if quick else 300
    plans: dict[str, tuple[str, dict[str, int]]] = {
        _REDUCED: ("stochastic", {"sampled_scenarios": 100 if quick else 3000}),
        f"{unreduced} scenarios": (
            "stochastic",
            {"sampled_scenarios": unreduced, "kept_scenarios": unreduced},
        ),
        _EXPECTED_VALUE: ("expected-value", {}),
    }
    runs = [Run(case, plan) for case in CASE_PARAMETERS for plan in plans]
    results = {}
    with progress_bar(len(runs), progress) as advance:
        for done, run in enumerate(runs):
            advance(done, f"preparation: case {run.case}, {run.plan}")
            agent, sampling = plans[run.plan]
            results[run] = _play(agent, CASE_PARAMETERS[run.case] | sampling, storms)
    return Report(
        "Preparing for a hurricane: Arab (2015), chapter 4, beside ours",
        f"preparation: each plan is played on the same {storms} fresh storms. The thesis gives no "
        "premium; ours is 5 times the wage.",
        [_cases_table(results), _stochastic_value_table(results)],
    )


def _play(agent: str, parameters: dict[str, Any], storms: int) -> np.ndarray:
    """Play an agent, and return an array of storms by `METRICS`."""
    player = Player(make_case("preparation", None, parameters), agent)
    episodes = [player.play(0, index) for index in range(storms)]
    if any(episode.no_plan for episode in episodes):
        raise GridwardError(f"{agent} found no plan in its time, so there is no figure to report.")
    return np.array([[episode.metrics[name] for name in METRICS] for episode in episodes])


def _cases_table(results: dict[Run, np.ndarray]) -> Listing:
    rows: list[list[Cell]] = []
    for case, run in _RUN_OF_CASE.items():
        total_cost, crew_cost, lost_mwh, peak_crews = PUBLISHED[case]
        rows.append([case, "thesis", total_cost, None, crew_cost, None, lost_mwh, peak_crews])
        mean_total_cost, *other_means = results[run].mean(axis=0).tolist()
        interval = mean_interval(results[run][:, _TOTAL_COST])
        rows.append([case, "ours", mean_total_cost, interval, *other_means])
    headings = ("Total", "95% interval", "Booked", "Hired", "Lost MWh", "Peak crews")
    return Listing(
        "The three cases ($)",
        {"Case": "", "Source": ""} | dict.fromkeys(headings, ",.0f"),
        rows,
        "I is full restoration, II partial with 210 crews, and III the expected-value "
        "plan. The thesis's figures are means over its own ten scenarios. Our hired crews "
        "come at once, so the plan does not change the energy lost.",
    )


def _stochastic_value_table(results: dict[Run, np.ndarray]) -> Listing:
    """What each stochastic plan saves over the expected-value plan, paired storm by storm."""
    rows: list[list[Cell]] = []
    for run, metrics in results.items():
        if run.plan == _EXPECTED_VALUE:
            continue
        expected_value_metrics = results[Run(run.case, _EXPECTED_VALUE)]
        saved = expected_value_metrics[:, _TOTAL_COST] - metrics[:, _TOTAL_COST]
        published = PUBLISHED_STOCHASTIC_VALUE[run.case] if run.plan == _REDUCED else None
        rows.append([run.case, run.plan, published, float(saved.mean()), mean_interval(saved)])
    return Listing(
        "The value of the stochastic solution ($)",
        {"Case": "", "Planned on": ""} | dict.fromkeys(("Thesis", "Ours", "95% interval"), ",.0f"),
        rows,
        "Ours is the saving over the expected-value plan for the same case. The thesis takes "
        "both cases from case III's total, so its figure for II also holds what partial "
        "restoration saves. Ten scenarios cannot stand for 36 independent components, and "
        "reduction keeps mild storms, so that plan books too little.",
    )
