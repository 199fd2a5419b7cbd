"""The comparisons of Ahmed, Awais, Naeem, Iqbal, Ejaz, Anpalagan and Kim, and the exact answers.

The paper compares its EDA with three other searches by two measures. The percentage improvement
(PI) compares their success rates. The success generation ratio (SGR) is a search's success rate
over the share of its generations that it took to find its best set.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from matplotlib.figure import Figure

from gridward.baselines.outage.eliminator import Eliminator
from gridward.baselines.outage.evidence import Evidence, read_evidence
from gridward.baselines.outage.evolution import SEARCHES, run_search
from gridward.baselines.outage.inference import Inference
from gridward.envs.outage.dynamics import OutageDynamics
from gridward.envs.seeds import derive_seed
from gridward.envs.single import GridwardEnv
from gridward.eval import plots
from gridward.eval.report import Cell, Listing, Plot, Report
from gridward.progress import progress_bar


class Setting(NamedTuple):
    """A grid and a search budget."""

    buses: int  # of the IEEE case
    population: int
    generations: int

    @property
    def label(self) -> str:
        return f"{self.buses} buses, {self.population} by {self.generations}"


class Performance(NamedTuple):
    """How one search does in one setting, for each number of outages in `OUTAGES`."""

    success_rate: np.ndarray  # the share of runs that find exactly the tripped lines
    generation_share: np.ndarray  # the mean generation of the best set (Eq. 23), over the budget


class _Case(NamedTuple):
    """One outage to identify."""

    evidence: Evidence
    noise_mw: float
    out: np.ndarray  # the truth, as a flag per line


Results = dict[Setting, dict[str, Performance]]  # by setting, and then by search

# The paper's settings, each with the search that it finds best by SGR.
PAPERS_BEST = {
    Setting(buses=14, population=20, generations=50): "eda-threshold",
    Setting(buses=14, population=50, generations=100): "eda",
    Setting(buses=14, population=100, generations=200): "eda",
    Setting(buses=57, population=500, generations=200): "eda",
}
RUNS_BY_BUSES = {14: 200, 57: 60}  # for each number of outages
EXACT_SETTINGS = (
    Setting(buses=14, population=100, generations=200),
    Setting(buses=57, population=500, generations=200),
    Setting(buses=118, population=500, generations=200),
)
OUTAGES = range(1, 6)
RIVALS = [name for name in SEARCHES if name != "eda-threshold"]


def percentage_improvement(ours: np.ndarray | float, theirs: np.ndarray | float) -> np.ndarray:
    """Eq. 21, for two success rates. It is NaN where the rival never succeeds."""
    return 100 * (ours - theirs) / np.where(theirs > 0, theirs, np.nan)


def reproduce(quick: bool, progress: bool) -> Report:
    """Run the paper's comparisons, and add how often exact methods succeed.

    Args:
        quick: Whether to run only a case or two of each, which checks that the code runs.
        progress: Whether to show a progress bar.

    Returns:
        Three tables and a plot.
    """
    results: Results = {}
    with progress_bar(len(PAPERS_BEST) + 1, progress) as advance:
        for done, setting in enumerate(PAPERS_BEST):
            advance(done, f"outage: {setting.buses} buses, population {setting.population}")
            runs = 1 if quick else RUNS_BY_BUSES[setting.buses]
            results[setting] = _run_searches(setting, runs)
        advance(len(PAPERS_BEST), "outage: exact answers")
        exact_table = _exact_table(runs=2 if quick else 200)
    return Report(
        "Outage identification: Ahmed et al. beside ours",
        "outage: 1 to 5 outages at 1% noise, with equal budgets (population by generations). The "
        "paper gives no noise level and no constants for its rivals. We compare with its text, "
        "which describes the order in its plots.",
        [
            _improvement_table(results),
            _sgr_table(results),
            Plot("Both measures by number of outages", partial(_draw, results), height=6),
            exact_table,
        ],
    )


def _env(buses: int, outages: int) -> GridwardEnv:
    """The task on an IEEE case, with a fixed number of outages."""
    return GridwardEnv("outage", grid=f"ieee{buses}", min_outages=outages, max_outages=outages)


def _cases(env: GridwardEnv, runs: int) -> Iterator[_Case]:
    """The first `runs` evaluation episodes of an env."""
    dynamics = cast(OutageDynamics, env.dynamics)
    for index in range(runs):
        observation, _ = env.reset(seed=derive_seed("evaluation", 0, index))
        seen = env.problem.decode(observation)
        yield _Case(
            evidence=read_evidence(dynamics.problem, seen),
            noise_mw=float(seen["status"]["noise_mw"]),
            out=dynamics.lines["out"][0].copy(),
        )


def _run_searches(setting: Setting, runs: int) -> dict[str, Performance]:
    """Run every search on the same `runs` cases of each number of outages."""
    random = np.random.default_rng(0)
    performances = {
        name: Performance(np.zeros(len(OUTAGES)), np.zeros(len(OUTAGES))) for name in SEARCHES
    }
    for column, outages in enumerate(OUTAGES):
        for case in _cases(_env(setting.buses, outages), runs):
            for name, performance in performances.items():
                flags, generation = run_search(
                    name, case.evidence, setting.population, setting.generations, random
                )
                performance.success_rate[column] += np.array_equal(flags, case.out) / runs
                performance.generation_share[column] += generation / setting.generations / runs
    return performances


def _improvement_table(results: Results) -> Listing:
    rows: list[list[Cell]] = []
    for setting, performances in results.items():
        success_rate = performances["eda-threshold"].success_rate.mean()
        row: list[Cell] = [setting.label, float(success_rate)]
        for name in RIVALS:
            rival_rate = performances[name].success_rate.mean()
            improvement = float(percentage_improvement(success_rate, rival_rate))
            row.append(None if np.isnan(improvement) else improvement)
        rows.append(row)
    return Listing(
        "Percentage improvement of eda-threshold (Figs. 4 and 6, Eq. 21)",
        {"Setting": "", "Its successes": ".0%"} | {f"Over {name}": "+.0f" for name in RIVALS},
        rows,
        "The paper finds every one positive, falling as the budget grows, and largest "
        "over cross-entropy. All five searches minimise least squares, so none can "
        "succeed much more often than its true minimum does.",
    )


def _sgr_table(results: Results) -> Listing:
    rows: list[list[Cell]] = []
    for setting, performances in results.items():
        sgr = {
            name: float(performance.success_rate.mean() / performance.generation_share.mean())
            for name, performance in performances.items()
        }
        our_best = max(sgr, key=lambda name: sgr[name])
        rows.append([setting.label, *sgr.values(), our_best, PAPERS_BEST[setting]])
    return Listing(
        "Success generation ratio (Figs. 5 and 7, Eqs. 22 and 23)",
        {"Setting": ""} | dict.fromkeys(SEARCHES, ".2f") | {"Our best": "", "Paper's best": ""},
        rows,
    )


def _exact_table(runs: int) -> Listing:
    """How often the paper's search, exact least squares and the posterior's mode are right."""
    rows: list[list[Cell]] = []
    for setting in EXACT_SETTINGS:
        env = _env(setting.buses, outages=3)
        problem = cast(OutageDynamics, env.dynamics).problem
        line_count = len(problem.grid.branches)
        random = np.random.default_rng(0)
        # The prior is wider than the truth, so that inference is not told the number of outages.
        inference = Inference(problem.model_copy(update={"min_outages": 1, "max_outages": 5}))
        least_squares = Eliminator(problem.pattern.branch, np.arange(line_count))
        successes = []
        for evidence, noise_mw, out in _cases(env, runs):
            searched = run_search(
                "eda-threshold", evidence, setting.population, setting.generations, random
            )
            answers = (
                searched.flags,
                least_squares.best(evidence, noise_mw, penalty=np.zeros(line_count)),
                inference.most_probable(evidence, noise_mw),
            )
            successes.append([np.array_equal(flags, out) for flags in answers])
        rows.append([setting.buses, *np.mean(successes, axis=0).tolist()])
    return Listing(
        "Beyond the paper: how often 3 outages are identified exactly",
        {"Buses": ""}
        | dict.fromkeys(("eda-threshold", "Least squares, exact", "Most probable set"), ".0%"),
        rows,
        f"{runs} cases each, with no checks. The prior is 1 to 5 outages. Least squares flags idle "
        "lines at random.",
    )


def _draw(results: Results, figure: Figure) -> None:
    """Draw a column for each setting, with PI above and SGR below."""
    improvement_panels, sgr_panels = figure.subplots(2, len(results), sharex=True)
    for column, (setting, performances) in enumerate(results.items()):
        improvement_axes = improvement_panels[column]
        sgr_axes = sgr_panels[column]
        our_rate = performances["eda-threshold"].success_rate
        for colour, (name, performance) in zip(plots.COLOURS, performances.items(), strict=False):
            sgr = performance.success_rate / performance.generation_share
            sgr_axes.plot(OUTAGES, sgr, "o-", color=colour, label=name)
            if name in RIVALS:
                improvement = percentage_improvement(our_rate, performance.success_rate)
                improvement_axes.plot(OUTAGES, improvement, "o-", color=colour)
        improvement_axes.axhline(0, color="grey", linewidth=0.8)
        improvement_axes.set_title(setting.label)
        sgr_axes.set(xlabel="Outages", xticks=OUTAGES, ylim=0)
    improvement_panels[0].set_ylabel("PI of eda-threshold (%)")
    sgr_panels[0].set_ylabel("SGR")
    handles, labels = sgr_panels[-1].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=5)
