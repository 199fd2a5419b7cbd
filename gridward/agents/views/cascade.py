"""A row per bus. One score says how much power to cut, and two per bus share that out.

Load and generation are thus cut alike, which keeps the grid in balance.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import softmax

from gridward.agents.view import Features, PolicyInput, Seen, View, log, squash, stack
from gridward.compiled import jit
from gridward.envs.cascade.problem import CascadeProblem
from gridward.grid.cascade.simulator import PICKUP, System
from gridward.grid.solvers.laplacian import factorise, label_islands, solve_angles

if TYPE_CHECKING:
    from torch import Tensor

_GAIN = 4.0  # on the buses' scores, so that small ones can pick out a few buses
_MOST_LINES = 12  # of the worst overloads
_SHARPNESS = ((4, 0), (16, 0), (2, 8), (8, 8), (2, 24))  # for the line itself, and for all together


class CascadeView(View[CascadeProblem]):
    id = "cascade-v1"
    per_row, extra = 2, 1
    blind_to = ("period_s", "trip_delay_s", "relay_dial")

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        problem, buses, lines, status = self.problem, seen["buses"], seen["lines"], seen["status"]
        count = buses.shape[1]
        held_mw, mean_mw = (
            np.stack([buses["load_mw"], buses["generation_mw"]], 2),
            problem.demand_mw / count,
        )
        relief = _relief(problem.system, lines["flow_mw"].copy(), lines["out"] > 0, held_mw)
        over_mw = np.maximum(np.abs(lines["flow_mw"]) - problem.system.rating_mw, 0)
        # The total is learned as a multiple of the worst overload.
        unit_mw = over_mw.max(axis=1) + 1e-3 * mean_mw
        held = held_mw / unit_mw[:, None, None]
        spread = np.expm1(relief[..., 3:]) * held[..., None]
        rows = np.concatenate(
            [relief, np.minimum(spread, 3), log(held)[..., None], (held > 0)[..., None]], axis=3
        )
        general = stack(
            squash(status["overloads"] / 3),
            log(unit_mw / mean_mw),
            2 * log(over_mw.sum(axis=1) / unit_mw),
            *(2 * log(total) for total in spread.sum(axis=1).mean(axis=1).T),
            squash(lines["loading"].max(axis=1) - 1),
            status["in_view"],
            status["period"] == 0,
            squash(status["period"] / 3),
            buses["load_mw"].sum(axis=1) / problem.demand_mw,
            squash(lines["out"].sum(axis=1) / count * 5),
        )
        rows = rows.reshape(len(mask), count, -1).astype(np.float32)
        return Features(rows, general, np.arange(2 * count + 1), context=held)

    def to_env(self, sight: PolicyInput, chosen: np.ndarray) -> np.ndarray:
        held = sight.context
        scores = np.where(held > 0, _GAIN * chosen[:, :-1].reshape(held.shape), -1e9)
        cut = np.exp(chosen[:, -1].clip(-9, 9))[:, None, None] * softmax(scores, axis=1)
        shares = np.minimum(cut / np.maximum(held, 1e-9), 1.0) * (held > 0)
        return shares.transpose(0, 2, 1).reshape(len(held), -1)

    def from_env(self, sight: PolicyInput, actions: np.ndarray) -> np.ndarray:
        """Each bus's cuts in worst overloads, or -1 where it has nothing to cut."""
        held = sight.context
        shares = actions.reshape(len(held), 2, -1).transpose(0, 2, 1).clip(0, 1)
        return np.where(held > 0, shares * held, -1).astype(np.float32)

    def loss(self, scores: "Tensor", label: "Tensor", legal: "Tensor") -> "Tensor":
        cut = label.clamp(min=0)
        total = cut.sum(1, keepdim=True)
        chances = (_GAIN * scores[:, :-1].view(label.shape)).masked_fill(label < 0, -1e9)
        sharing = -(cut / (total + 1e-9) * chances.log_softmax(1)).sum(1).mean()
        return sharing + (scores[:, -1] - (total.amax((1, 2)) + 0.1).log()).abs().mean()


@jit(error_model="numpy")
def _relief(
    system: System, flow_mw: np.ndarray, out: np.ndarray, held_mw: np.ndarray
) -> np.ndarray:
    """How cutting each bus's load (side 0) and generation (side 1) bears on the overloads in view.

    The features are its closeness for all overloads together, its best and its worst for any one,
    and for each sharpness the share of its power that would relieve every line, if buses took part
    by their closeness to that power.
    """
    found = np.zeros((*held_mw.shape, 3 + len(_SHARPNESS)), np.float32)
    for row in range(len(flow_mw)):
        factors, excess_mw = _transfer_factors(system, flow_mw[row], out[row])
        held, seen = held_mw[row], found[row]
        joint = seen[..., 0] = _closeness((factors.T * np.sqrt(excess_mw)).sum(axis=1), held)[0]
        for k in range(len(factors)):
            closeness, best = _closeness(factors[k], held)
            if best < 1e-3:
                continue
            seen[..., 1] = np.maximum(seen[..., 1], closeness)
            seen[..., 2] = np.maximum(seen[..., 2], (1 - closeness) * (held > 0))
            for s, (own, shared) in enumerate(_SHARPNESS):
                part = closeness**own * (joint + 1e-3) ** shared
                share = part * excess_mw[k] / (best * (part * closeness * held).sum(axis=0) + 1e-30)
                seen[..., 3 + s] = np.maximum(seen[..., 3 + s], np.log1p(np.minimum(share, 5.0)))
    return found


@jit()
def _transfer_factors(
    system: System, flow_mw: np.ndarray, out: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For the worst overloads, on the grid less the lines seen to be out: the flow that each bus's
    injection adds, which is 0 on other islands, and the excess."""
    pattern, buses = system.pattern, len(system.load_mw)
    island, pivot, entry = (
        np.empty(buses, np.int64),
        np.empty(buses),
        np.empty(len(pattern.entry_bus)),
    )
    label_islands(pattern.branch, out, island)
    over = np.flatnonzero(np.abs(flow_mw) > PICKUP * system.rating_mw)
    excess_mw = np.abs(flow_mw) - system.rating_mw
    over = over[np.argsort(-excess_mw[over])][
        : _MOST_LINES * factorise(pattern, out, island, pivot, entry)
    ]
    factors = np.zeros((len(over), buses))
    for factor, k in zip(factors, over):  # noqa: B905, as numba's zip has no `strict`
        start, end = pattern.branch[k, :2]
        factor[start] = np.sign(flow_mw[k]) * pattern.susceptance[k]
        factor[end] = -factor[start]
        solve_angles(pattern, pivot, entry, factor)
        factor[:] = (factor - factor[island == island[start]].mean()) * (island == island[start])
    return factors, excess_mw[over]


@jit(error_model="numpy")
def _closeness(factor: np.ndarray, held_mw: np.ndarray) -> tuple[np.ndarray, float]:
    """Each cut's relief, paired with its best partner, as a share of the best pair's; and that."""
    able = (held_mw > 1e-3) & (factor != 0)[:, None]
    low, high = np.where(able[:, 0], factor, 1e9).min(), np.where(able[:, 1], factor, -1e9).max()
    if high <= low:
        return np.zeros(held_mw.shape), 0.0
    relief = np.column_stack((high - factor, factor - low))
    return np.maximum(relief, 0.0) * able / (high - low), high - low
