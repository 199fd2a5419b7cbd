"""Estimating the lengths of lines from their reactances, and checking that they are plausible.

A per-unit reactance gives a length only together with a voltage, and test cases often invent
their voltages. So a stated voltage is believed only if its lines then have plausible lengths.
"""

from typing import NamedTuple

import numpy as np

from gridward.grid.network import Grid

OHM_PER_KM = 0.4  # This is the series reactance of a typical overhead line.
PLACEHOLDER_KV = (0.0, 1.0)  # Cases write one of these for a voltage that they do not know.
# Lines of unknown voltage take the first of these at which their lengths are plausible.
TYPICAL_KV = (138.0, 20.0, 0.4)

MIN_LENGTH_KM = 0.001
MAX_LENGTH_KM = 1000.0
_MAX_KM_PER_KV = 5.0  # No line is longer than this for its voltage.
# The median line of a voltage lies within these bounds.
_MIN_MEDIAN_KM = 0.002
_MIN_MEDIAN_KM_PER_KV = 0.001
_MAX_MEDIAN_KM_PER_KV = 2.0
_MAX_LOAD_MW_PER_KV = 10.0  # Lines of one voltage can feed a grid with about this much load.


class LengthEstimate(NamedTuple):
    """Lengths from reactance, and what they assume. Each array has an entry per branch."""

    length_km: np.ndarray  # A transformer's is zero.
    assumed_kv: np.ndarray  # The voltage at which its reactance was turned into ohms.
    is_doubted: np.ndarray  # Whether it is a line whose stated voltage is missing or implausible.
    is_clipped: np.ndarray  # Whether its length was brought within the plausible range.


def estimate_lengths(grid: Grid) -> LengthEstimate:
    """Estimate each line's length from its reactance.

    One voltage serves for all lines: the commonest that is believed. The lines of another believed
    voltage take their own if the common one gives them implausible lengths.
    """
    branches = grid.branches
    is_line = ~branches.is_transformer
    stated_kv = np.nan_to_num(grid.buses.base_kv[branches.from_bus], posinf=0.0)
    km_per_square_kv = np.abs(branches.reactance_pu) / grid.base_mva / OHM_PER_KM
    levels = {kv: is_line & (stated_kv == kv) for kv in np.unique(stated_kv[is_line]).tolist()}
    believed = {
        kv: lines
        for kv, lines in levels.items()
        if kv > 0 and kv not in PLACEHOLDER_KV
        if _is_believable(kv, np.median(km_per_square_kv[lines]) * kv**2, grid.load_mw)
    }

    assumed_kv = np.zeros(len(branches))
    line_kv = np.zeros(len(branches))  # This voltage decides how long a line can be.
    for kv, lines in levels.items():
        median_km_per_square_kv = np.median(km_per_square_kv[lines])
        if kv in believed:
            common_kv = _commonest(believed)
            suits_common = _is_plausible(kv, median_km_per_square_kv * common_kv**2)
            assumed_kv[lines] = common_kv if suits_common else kv
            line_kv[lines] = kv
            continue
        if not believed:
            median_km_per_square_kv = np.median(km_per_square_kv[is_line])
        candidates = [_commonest(believed), *TYPICAL_KV] if believed else [*TYPICAL_KV]
        fitting = [v for v in candidates if _is_plausible(v, median_km_per_square_kv * v**2)]
        assumed_kv[lines] = (fitting or candidates)[0]
        line_kv[lines] = assumed_kv[lines]

    raw_km = np.abs(branches.reactance_pu) * assumed_kv**2 / grid.base_mva / OHM_PER_KM
    longest_km = np.minimum(_MAX_KM_PER_KV * line_kv, MAX_LENGTH_KM)
    length_km = np.where(is_line, raw_km.clip(MIN_LENGTH_KM, longest_km), 0.0)
    return LengthEstimate(
        length_km=length_km,
        assumed_kv=assumed_kv,
        is_doubted=is_line & ~np.isin(stated_kv, list(believed)),
        is_clipped=length_km != raw_km,
    )


def _commonest(lines_by_kv: dict[float, np.ndarray]) -> float:
    return max(lines_by_kv, key=lambda kv: lines_by_kv[kv].sum())


def _is_plausible(kv: float, median_km: float) -> bool:
    """Whether lines of this voltage could have this median length."""
    shortest_km = max(_MIN_MEDIAN_KM_PER_KV * kv, _MIN_MEDIAN_KM)
    return shortest_km <= median_km <= _MAX_MEDIAN_KM_PER_KV * kv


def _is_believable(kv: float, median_km: float, load_mw: float) -> bool:
    """Whether to believe a stated voltage. Very short lines pass if they could feed the load."""
    could_feed_the_load = load_mw <= _MAX_LOAD_MW_PER_KV * kv
    is_too_long = median_km > _MAX_MEDIAN_KM_PER_KV * kv
    return _is_plausible(kv, median_km) or (could_feed_the_load and not is_too_long)
