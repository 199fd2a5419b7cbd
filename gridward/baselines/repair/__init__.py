"""The built-in agents for post-storm repair, under the names that users give them."""

from functools import partial

from gridward.agents.protocol import Baseline
from gridward.baselines.repair.agents import (
    Clairvoyant,
    Greedy,
    LiteralMpc,
    Mpc,
    OpenLoop,
    why_no_exact_plan,
)


def _short_mpc(horizon: int) -> Baseline:
    """MPC on the energy lost within a horizon. It takes the aerial survey as right."""
    repairs = "repair" if horizon == 1 else "repairs"
    return Baseline(
        f"mpc-{horizon}",
        "optimiser",
        f"MPC on the energy lost over the next {horizon} {repairs}",
        partial(Mpc, horizon=horizon, time_column="estimate_h"),
        default=horizon in (1, 3, 5),
    )


def _literal_mpc(horizon: int) -> Baseline:
    """The paper's MPC. It too takes the aerial survey as right."""
    return Baseline(
        f"literal-mpc-{horizon}",
        "optimiser",
        f"The paper's MPC, on Eq. 16 as printed, with a horizon of {horizon}",
        partial(LiteralMpc, horizon=horizon, time_column="estimate_h"),
        default=False,
    )


BASELINES = (
    Baseline("greedy", "rule", "The most load back per hour", Greedy, stateless=True),
    Baseline("open-loop", "optimiser", "Waits for the whole survey, then plans", OpenLoop),
    *(_short_mpc(horizon) for horizon in range(1, 6)),
    Baseline("mpc", "reference", "Replans all repairs on posterior-mean times", Mpc),
    *(_literal_mpc(horizon) for horizon in range(1, 6)),
    Baseline(
        "clairvoyant",
        "bound",
        "The exact optimum on true times",
        Clairvoyant,
        obstacle=why_no_exact_plan,
    ),
)
