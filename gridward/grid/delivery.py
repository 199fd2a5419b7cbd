"""How much load a damaged grid can serve, behind one cached interface."""

from functools import cached_property, lru_cache
from itertools import islice
from typing import Any, Literal

import numpy as np

from gridward.errors import unknown
from gridward.grid.dc_programme import DcProgramme
from gridward.grid.dc_simplex import Limits, limits_of, most_load
from gridward.grid.dcflow import in_service
from gridward.grid.lpac import LpacProgramme
from gridward.grid.network import Grid
from gridward.grid.solvers.laplacian import Pattern, analyse

Flow = Literal["dc", "lpac"]
CACHE_SIZE = 2**16


class LoadDelivery:
    """The most load that redispatch and shedding can serve within the ratings.

    Answers are rounded to the watt, so that outages which serve the same load compare as equal.
    The latest `cache_size` of them are kept.
    """

    def __init__(self, grid: Grid, flow: Flow = "dc", cache_size: int = CACHE_SIZE) -> None:
        if flow not in ("dc", "lpac"):
            raise unknown("flow model", flow, ("dc", "lpac"))
        self.grid, self.flow, self.cache_size = grid, flow, cache_size
        self._pattern, self._limits = _prepared(grid)
        self._cache: dict[bytes, float] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_cache": {}}

    def __len__(self) -> int:
        """The number of answers in the cache."""
        return len(self._cache)

    def served_mw(self, out: np.ndarray | None = None) -> float:
        """Total load served with the flagged branches out."""
        return float(self.served_each_mw(~in_service(self.grid, out)[None])[0])

    def served_each_mw(self, outages: np.ndarray) -> np.ndarray:
        """`served_mw` for each row of a boolean matrix."""
        outages = np.ascontiguousarray(outages)
        in_service(self.grid, outages[0] if len(outages) else None)
        cache = self._cache
        packed = np.packbits(outages, axis=1)
        keys = packed.view(f"V{packed.shape[1]}").ravel().tolist()
        fresh = {key: row for row, key in enumerate(keys) if key not in cache}
        if fresh:
            cache.update(zip(fresh, self._solve(outages[list(fresh.values())]), strict=True))
        served = np.array([cache[key] for key in keys])
        if len(cache) > self.cache_size:
            self._cache = dict(islice(cache.items(), len(cache) - self.cache_size // 2, None))
        return served

    def served_by_bus_mw(self, out: np.ndarray | None = None) -> np.ndarray:
        """One way to spread `served_mw` over the buses. Others may be as good."""
        out = ~in_service(self.grid, out)
        return (
            self._dc.solve(out).served_mw if self.flow == "dc" else self._lpac.solve(out).served_mw
        )

    def _solve(self, outages: np.ndarray) -> list[float]:
        if self.flow == "dc":
            served = most_load(self._pattern, self._limits, outages)
        else:
            served = np.full(len(outages), np.nan)
        for row in np.isnan(served).nonzero()[0]:
            served[row] = self.served_by_bus_mw(outages[row]).sum()
        return np.minimum(served.round(6), self.grid.load_mw).tolist()

    @cached_property
    def _dc(self) -> DcProgramme:
        return DcProgramme(self.grid)

    @cached_property
    def _lpac(self) -> LpacProgramme:
        return LpacProgramme(self.grid)


@lru_cache(maxsize=8)
def _prepared(grid: Grid) -> tuple[Pattern, Limits]:
    return analyse(grid), limits_of(grid)
