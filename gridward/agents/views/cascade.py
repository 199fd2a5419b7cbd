"""The policy's view of `cascade`: a row of features per bus.

The network gives one score for the total power to cut. It also gives two scores per bus, and a
softmax over each shares that total among the loads and among the generators. Load and generation
are thus cut alike, which keeps the grid in balance.

Arrays here have an axis of two "sides", `LOAD` and `GENERATION`. Powers are measured in units of
the worst overload in sight, so that the policy does not depend on the size of the grid.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import softmax

from gridward.agents.view import Features, PolicyInput, Seen, View, log, squash, stack
from gridward.compiled import jit
from gridward.envs.cascade.problem import CascadeProblem
from gridward.grid.cascade.simulator import GENERATION, LOAD, PICKUP_RATIO, PowerSystem
from gridward.grid.solvers.laplacian import factorise, label_islands, solve_angles

if TYPE_CHECKING:
    from torch import Tensor

_SCORE_GAIN = 4.0  # It multiplies the buses' scores, so that small ones can pick out a few buses.
_MASKED_SCORE = -1e9  # A softmax gives this no share.
_MAX_LOG_TOTAL = 9  # The score for the total cut is a logarithm, and is clipped to this size.
_MAX_OVERLOADS = 12  # Only so many of the worst overloads enter the features.
_MIN_AVAILABLE_MW = 1e-3  # A smaller load or generation cannot relieve a line.
_MIN_RELIEF = 1e-3  # A line is ignored if no cut relieves it by this many MW per MW.
_MAX_SUGGESTED_SHARE = 5.0
_MAX_SUGGESTED_CUT = 3  # In worst overloads.

# These are the positions of the features that `_relief_features` gives each side of each bus.
_JOINT_EFFECTIVENESS = 0  # For all the overloads together.
_BEST_EFFECTIVENESS = 1  # For the overload that the cut helps most.
_WORST_SHORTFALL = 2  # One less the effectiveness for the overload that it helps least.
_SUGGESTED_SHARES = 3  # From here on there is one for each pair of `_EXPONENTS`.

# A suggested cut shares out a line's relief in proportion to each bus's effectiveness for that
# line, raised to the first exponent, times its joint effectiveness, raised to the second.
_EXPONENTS = ((4, 0), (16, 0), (2, 8), (8, 8), (2, 24))


class CascadeView(View[CascadeProblem]):
    """Shows a policy how cutting each bus would bear on the overloads in sight."""

    id = "cascade-v1"
    per_row = 2
    extra = 1
    blind_to = ("period_s", "trip_delay_s", "relay_dial")

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        """Compute the features of a batch of observations.

        Args:
            seen: The decoded observations.
            mask: Their action masks, of which only the number is used.

        Returns:
            The features. Their context is the power that can be cut, by episode, bus and side.
        """
        problem = self.problem
        buses = seen["buses"]
        lines = seen["lines"]
        status = seen["status"]
        bus_count = buses.shape[1]
        mean_load_mw = problem.demand_mw / bus_count

        excess_mw = np.maximum(np.abs(lines["flow_mw"]) - problem.system.rating_mw, 0)
        # The small addition keeps the unit above zero when no overload is in sight.
        unit_mw = excess_mw.max(axis=1) + 1e-3 * mean_load_mw
        available_mw = np.stack([buses["load_mw"], buses["generation_mw"]], axis=2)
        available = available_mw / unit_mw[:, None, None]

        relief = _relief_features(
            problem.system, lines["flow_mw"].copy(), lines["out"] > 0, available_mw
        )
        suggested_cuts = np.expm1(relief[..., _SUGGESTED_SHARES:]) * available[..., None]
        by_side = np.concatenate(
            [
                relief,
                np.minimum(suggested_cuts, _MAX_SUGGESTED_CUT),
                log(available)[..., None],
                (available > 0)[..., None],
            ],
            axis=3,
        )
        bus_features = by_side.reshape(len(mask), bus_count, -1).astype(np.float32)

        # Each suggestion's total is summed over the buses, and averaged over the two sides.
        suggested_totals = suggested_cuts.sum(axis=1).mean(axis=1).T
        global_features = stack(
            squash(status["overloads"] / 3),
            log(unit_mw / mean_load_mw),
            2 * log(excess_mw.sum(axis=1) / unit_mw),
            *(2 * log(total) for total in suggested_totals),
            squash(lines["loading"].max(axis=1) - 1),
            status["in_view"],
            status["period"] == 0,
            squash(status["period"] / 3),
            buses["load_mw"].sum(axis=1) / problem.demand_mw,
            squash(lines["out"].sum(axis=1) / bus_count * 5),
        )
        slots = np.arange(2 * bus_count + 1)
        return Features(bus_features, global_features, slots, context=available)

    def to_env(self, policy_input: PolicyInput, chosen: np.ndarray) -> np.ndarray:
        """Turn the network's scores into env actions.

        Args:
            sight: The input from which the scores were computed.
            chosen: For each episode, two scores per bus and then the logarithm of the total cut.

        Returns:
            An action for each episode.
        """
        available = policy_input.context
        bus_scores = _SCORE_GAIN * chosen[:, :-1].reshape(available.shape)
        bus_scores = np.where(available > 0, bus_scores, _MASKED_SCORE)
        total_cut = np.exp(chosen[:, -1].clip(-_MAX_LOG_TOTAL, _MAX_LOG_TOTAL))
        cut = total_cut[:, None, None] * softmax(bus_scores, axis=1)
        shares = np.minimum(cut / np.maximum(available, 1e-9), 1.0) * (available > 0)
        return shares.transpose(0, 2, 1).reshape(len(available), -1)

    def from_env(self, policy_input: PolicyInput, actions: np.ndarray) -> np.ndarray:
        """Turn a teacher's actions into labels for imitation.

        Args:
            sight: The input for the observations on which the teacher acted.
            actions: An action for each episode.

        Returns:
            The cuts by episode, bus and side, in worst overloads. -1 means nothing is there to cut.
        """
        available = policy_input.context
        shares = actions.reshape(len(available), 2, -1).transpose(0, 2, 1).clip(0, 1)
        return np.where(available > 0, shares * available, -1).astype(np.float32)

    def loss(self, scores: "Tensor", label: "Tensor", legal: "Tensor") -> "Tensor":
        """Compute the imitation loss.

        Args:
            scores: The network's scores, laid out as `to_env` takes them.
            label: The labels from `from_env`.
            legal: It is unused, because the labels mark what cannot be cut.

        Returns:
            The cross-entropy of how the cut is shared among buses, plus the absolute error in the
            logarithm of its total.
        """
        cut = label.clamp(min=0)
        total_cut = cut.sum(1, keepdim=True)
        bus_scores = _SCORE_GAIN * scores[:, :-1].view(label.shape)
        log_shares = bus_scores.masked_fill(label < 0, _MASKED_SCORE).log_softmax(1)
        sharing_loss = -(cut / (total_cut + 1e-9) * log_shares).sum(1).mean()
        # The addition keeps the logarithm finite where the teacher cuts nothing.
        log_total = (total_cut.amax((1, 2)) + 0.1).log()
        return sharing_loss + (scores[:, -1] - log_total).abs().mean()


@jit(error_model="numpy")
def _relief_features(
    system: PowerSystem, flow_mw: np.ndarray, out: np.ndarray, available_mw: np.ndarray
) -> np.ndarray:
    """Describe how each cut bears on the overloads in sight, by episode, bus, side and feature.

    The features are listed at the top of the module. A suggested share is the part of the bus's
    power that it must cut for whichever overload asks most of it, stored as log(1 + share).
    """
    batch = np.zeros((*available_mw.shape, _SUGGESTED_SHARES + len(_EXPONENTS)), np.float32)
    for episode in range(len(flow_mw)):
        features = batch[episode]
        power_mw = available_mw[episode]
        factors, excess_mw = _transfer_factors(system, flow_mw[episode], out[episode])
        joint_factors = (factors.T * np.sqrt(excess_mw)).sum(axis=1)
        joint, _ = _effectiveness(joint_factors, power_mw)
        features[..., _JOINT_EFFECTIVENESS] = joint

        for line in range(len(factors)):
            effectiveness, best_relief = _effectiveness(factors[line], power_mw)
            if best_relief < _MIN_RELIEF:
                continue
            _raise_feature(features, _BEST_EFFECTIVENESS, effectiveness)
            _raise_feature(features, _WORST_SHORTFALL, (1 - effectiveness) * (power_mw > 0))
            for k, (line_exponent, joint_exponent) in enumerate(_EXPONENTS):
                participation = effectiveness**line_exponent * (joint + 1e-3) ** joint_exponent
                # This is the relief on each side if every bus cut its participation in full.
                relief_mw = best_relief * (participation * effectiveness * power_mw).sum(axis=0)
                share = participation * excess_mw[line] / (relief_mw + 1e-30)
                log_share = np.log1p(np.minimum(share, _MAX_SUGGESTED_SHARE))
                _raise_feature(features, _SUGGESTED_SHARES + k, log_share)
    return batch


@jit(inline="always")
def _raise_feature(features: np.ndarray, position: int, values: np.ndarray) -> None:
    """Keep the running maximum of one feature, for every bus and side."""
    features[..., position] = np.maximum(features[..., position], values)


@jit()
def _transfer_factors(
    system: PowerSystem, flow_mw: np.ndarray, out: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Compute the power transfer distribution factors of the worst overloads.

    The topology is the whole grid less the lines that are seen to be out.

    Returns:
        The MW that a MW injected at each bus adds to each overload, by overload and bus, and each
        overload's excess in MW. Factors average 0 on the line's island, and are 0 on the others.
        Both arrays are empty if the flow has no solution.
    """
    pattern = system.pattern
    bus_count = len(system.load_mw)
    island = np.empty(bus_count, np.int64)
    pivot = np.empty(bus_count)
    entry = np.empty(len(pattern.entry_bus))
    label_islands(pattern.branch, out, island)
    is_solvable = factorise(pattern, out, island, pivot, entry)

    excess_mw = np.abs(flow_mw) - system.rating_mw
    overloaded = np.flatnonzero(np.abs(flow_mw) > PICKUP_RATIO * system.rating_mw)
    line_count = _MAX_OVERLOADS if is_solvable else 0
    worst_lines = overloaded[np.argsort(-excess_mw[overloaded])][:line_count]

    factors = np.zeros((len(worst_lines), bus_count))
    for k, line in enumerate(worst_lines):
        from_bus, to_bus = pattern.branch[line, :2]
        factor = factors[k]
        factor[from_bus] = np.sign(flow_mw[line]) * pattern.susceptance[line]
        factor[to_bus] = -factor[from_bus]
        solve_angles(pattern, pivot, entry, factor)
        on_island = island == island[from_bus]
        factor[:] = (factor - factor[on_island].mean()) * on_island
    return factors, excess_mw[worst_lines]


@jit(error_model="numpy")
def _effectiveness(factor: np.ndarray, available_mw: np.ndarray) -> tuple[np.ndarray, float]:
    """Rate each cut by how well it relieves a line with these transfer factors.

    Cutting a MW of generation and a MW of load lowers the flow by the generator's factor less the
    load's. Each cut is paired with the best partner on the other side.

    Returns:
        Each cut's relief as a share of the best pair's, by bus and side, and the best pair's relief
        in MW per MW. All are zero if no pair helps.
    """
    can_cut = (available_mw > _MIN_AVAILABLE_MW) & (factor != 0)[:, None]
    best_load_factor = np.where(can_cut[:, LOAD], factor, 1e9).min()
    best_generator_factor = np.where(can_cut[:, GENERATION], factor, -1e9).max()
    if best_generator_factor <= best_load_factor:
        return np.zeros(available_mw.shape), 0.0
    best_relief = best_generator_factor - best_load_factor
    relief = np.column_stack((best_generator_factor - factor, factor - best_load_factor))
    return np.maximum(relief, 0.0) * can_cut / best_relief, best_relief
