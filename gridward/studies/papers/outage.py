"""The comparisons of Ahmed, Awais, Naeem, Iqbal, Ejaz, Anpalagan and Kim, and the exact answers."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gridward.baselines.outage.agents import read_evidence
from gridward.baselines.outage.evidence import Evidence
from gridward.baselines.outage.evolution import SEARCHES, run_search
from gridward.baselines.outage.inference import Eliminator, Inference
from gridward.envs.seeds import derive_seed
from gridward.envs.single import GridwardEnv
from gridward.eval import plots
from gridward.eval.report import Cell, Listing, Plot, Report
from gridward.progress import progress_bar

# Buses, population and generations, with the search that the paper finds best by SGR.
SETTINGS = {
    (14, 20, 50): "eda-threshold",
    (14, 50, 100): "eda",
    (14, 100, 200): "eda",
    (57, 500, 200): "eda",
}
OUTAGES = range(1, 6)
RIVALS = [name for name in SEARCHES if name != "eda-threshold"]
Tally = dict[
    str, np.ndarray
]  # per search and number of outages: the success rate, and Eq. 23 over G


def percentage_improvement(ours: Any, theirs: Any) -> np.ndarray:
    """Eq. 21. NaN where the rival never succeeds."""
    return 100 * (ours - theirs) / np.where(theirs > 0, theirs, np.nan)


def reproduce(quick: bool, progress: bool) -> Report:
    tallies: dict[tuple[int, int, int], Tally] = {}
    with progress_bar(len(SETTINGS) + 1, progress) as advance:
        for done, setting in enumerate(SETTINGS):
            advance(done, f"outage: {setting[0]} buses, population {setting[1]}")
            tallies[setting] = _tally(
                *setting, runs=1 if quick else 200 if setting[0] == 14 else 60
            )
        advance(len(SETTINGS), "outage: exact answers")
        exact = _exact_table(2 if quick else 200)

    improvements: list[list[Cell]] = []
    ratios: list[list[Cell]] = []
    for setting, tally in tallies.items():
        label, means = (
            "{} buses, {} by {}".format(*setting),
            {name: each.mean(axis=1) for name, each in tally.items()},
        )
        rate = means["eda-threshold"][0]
        gains = [float(percentage_improvement(rate, means[name][0])) for name in RIVALS]
        improvements.append(
            [label, float(rate), *(None if np.isnan(gain) else gain for gain in gains)]
        )
        sgr = {name: float(success / generations) for name, (success, generations) in means.items()}
        ratios.append([label, *sgr.values(), max(sgr, key=sgr.__getitem__), SETTINGS[setting]])
    return Report(
        "Outage identification: Ahmed et al. beside ours",
        "outage: 1 to 5 outages at 1% noise, with equal budgets (population by generations). The "
        "paper gives no noise level and no constants for its rivals. We compare with its text, "
        "which describes the order in its plots.",
        [
            Listing(
                "Percentage improvement of eda-threshold (Figs. 4 and 6, Eq. 21)",
                {"Setting": "", "Its successes": ".0%"}
                | {f"Over {name}": "+.0f" for name in RIVALS},
                improvements,
                "The paper finds every one positive, falling as the budget grows, and largest "
                "over cross-entropy. All five searches minimise least squares, so none can "
                "succeed much more often than its true minimum does.",
            ),
            Listing(
                "Success generation ratio (Figs. 5 and 7, Eqs. 22 and 23)",
                {"Setting": ""}
                | dict.fromkeys(SEARCHES, ".2f")
                | {"Our best": "", "Paper's best": ""},
                ratios,
            ),
            Plot("Both measures by number of outages", partial(_draw, tallies), height=6),
            exact,
        ],
    )


def _cases(env: GridwardEnv, runs: int) -> Iterator[tuple[Evidence, float, np.ndarray]]:
    hidden: Any = env.dynamics
    for index in range(runs):
        seen = env.problem.decode(env.reset(seed=derive_seed("evaluation", 0, index))[0])
        yield (
            read_evidence(hidden.problem, seen),
            float(seen["status"]["noise_mw"]),
            hidden.lines["out"][0],
        )


def _tally(buses: int, population: int, generations: int, runs: int) -> Tally:
    tally, random = (
        {name: np.zeros((2, len(OUTAGES))) for name in SEARCHES},
        np.random.default_rng(0),
    )
    for column, count in enumerate(OUTAGES):
        for evidence, _, out in _cases(
            GridwardEnv("outage", grid=f"ieee{buses}", min_outages=count, max_outages=count), runs
        ):
            for name in SEARCHES:
                flags, generation = run_search(name, evidence, population, generations, random)
                tally[name][:, column] += (
                    np.array([np.array_equal(flags, out), generation / generations]) / runs
                )
    return tally


def _exact_table(runs: int) -> Listing:
    rows: list[list[Cell]] = []
    for buses, population in ((14, 100), (57, 500), (118, 500)):
        env, random = (
            GridwardEnv("outage", grid=f"ieee{buses}", min_outages=3, max_outages=3),
            np.random.default_rng(0),
        )
        problem: Any = env.problem
        inference, zeros = (
            Inference(problem.model_copy(update={"min_outages": 1, "max_outages": 5})),
            np.zeros(len(problem.can_trip)),
        )
        plain, right = Eliminator(problem.pattern.branch, np.arange(len(zeros))), []
        for evidence, noise_mw, out in _cases(env, runs):
            searched = run_search("eda-threshold", evidence, population, 200, random).flags
            answers = (
                searched,
                plain.best(evidence, noise_mw, zeros),
                inference.most_probable(evidence, noise_mw),
            )
            right.append([np.array_equal(flags, out) for flags in answers])
        rows.append([buses, *np.mean(right, axis=0).tolist()])
    return Listing(
        "Beyond the paper: how often 3 outages are identified exactly",
        {"Buses": ""}
        | dict.fromkeys(("eda-threshold", "Least squares, exact", "Most probable set"), ".0%"),
        rows,
        f"{runs} cases each, with no checks. The prior is 1 to 5 outages. Least squares flags idle "
        "lines at random.",
    )


def _draw(tallies: dict[tuple[int, int, int], Tally], figure: Figure) -> None:
    panels = figure.subplots(2, len(tallies), sharex=True)
    for (top, bottom), (setting, tally) in zip(panels.T, tallies.items(), strict=True):
        for colour, (name, (success, generations)) in zip(
            plots.COLOURS, tally.items(), strict=False
        ):
            bottom.plot(OUTAGES, success / generations, "o-", color=colour, label=name)
            if name in RIVALS:
                top.plot(
                    OUTAGES,
                    percentage_improvement(tally["eda-threshold"][0], success),
                    "o-",
                    color=colour,
                )
        top.axhline(0, color="grey", linewidth=0.8)
        top.set_title("{} buses, {} by {}".format(*setting))
        bottom.set(xlabel="Outages", xticks=OUTAGES, ylim=0)
    panels[0, 0].set_ylabel("PI of eda-threshold (%)")
    panels[1, 0].set_ylabel("SGR")
    figure.legend(*bottom.get_legend_handles_labels(), loc="outside lower center", ncols=5)
