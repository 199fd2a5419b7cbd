"""The built-in agents for post-storm repair, under the names that users give them."""

from functools import partial

from gridward.agents.protocol import Baseline
from gridward.baselines.repair.agents import Clairvoyant, Greedy, Mpc, OpenLoop, why_no_exact_plan


def _paper_mpc(horizon: int) -> Baseline:
    """The paper's MPC, which takes the aerial survey as right."""
    repairs = "repair" if horizon == 1 else "repairs"
    return Baseline(
        f"mpc-{horizon}",
        "optimiser",
        f"The paper's MPC, looking {horizon} {repairs} ahead",
        partial(Mpc, horizon=horizon, time_column="estimate_h"),
        default=horizon in (1, 3, 5),
    )


BASELINES = (
    Baseline("greedy", "rule", "The most load back per hour", Greedy, stateless=True),
    Baseline("open-loop", "optimiser", "Waits for the whole survey, then plans", OpenLoop),
    *(_paper_mpc(horizon) for horizon in range(1, 6)),
    Baseline("mpc", "reference", "Replans all repairs on posterior-mean times", Mpc),
    Baseline(
        "clairvoyant",
        "bound",
        "The exact optimum on true times",
        Clairvoyant,
        obstacle=why_no_exact_plan,
    ),
)
