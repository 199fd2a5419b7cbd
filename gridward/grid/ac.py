"""AC power flow, by pandapower."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gridward.grid.network import Grid


@contextmanager
def quiet_pandapower() -> Iterator[None]:
    """Hold back pandapower's remarks, which are about its own solvers and formats."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


class AcModel:
    """Generators with a set voltage hold it without limit, and the first slack takes up losses."""

    def __init__(self, grid: Grid) -> None:
        import pandapower
        from pandapower.converter.pypower import from_ppc

        buses, branches, generators = grid.buses, grid.branches, grid.generators
        slack = generators.bus[generators.is_slack.argmax()]
        voltage = np.zeros(len(buses))
        np.maximum.at(voltage, generators.bus, generators.voltage_pu)
        held = np.flatnonzero(voltage)

        # MATPOWER's tables. With one base voltage, pandapower keeps each tap at the from end.
        bus, gen, branch = (
            np.zeros((len(buses), 13)),
            np.zeros((len(held), 21)),
            np.zeros((len(branches), 13)),
        )
        bus[:, 0], bus[:, 1], bus[slack, 1] = range(len(buses)), 1 + (voltage > 0), 3
        bus[:, 4], bus[:, 5], bus[:, [7, 9, 11, 12]] = (
            buses.shunt_mw,
            buses.shunt_mvar,
            (1, 100, 2, 0),
        )
        gen[:, 0], gen[:, 5], gen[:, [3, 4, 6, 7, 8]] = (
            held,
            voltage[held],
            (1e6, -1e6, 100, 1, 1e6),
        )
        branch[:, :5] = np.c_[
            branches.from_bus,
            branches.to_bus,
            branches.resistance_pu,
            branches.reactance_pu,
            branches.charging_pu,
        ]
        branch[:, 8], branch[:, 9], branch[:, [5, 10]] = (
            branches.tap,
            np.degrees(branches.shift_rad),
            (100, 1),
        )
        with quiet_pandapower():
            tables = {"bus": bus, "gen": gen, "branch": branch}
            self._net = from_ppc({"version": "2", "baseMVA": grid.base_mva, **tables})
        pandapower.create_loads(self._net, self._net.bus.index, 0.0)
        self._shunt_mw = buses.shunt_mw
        links = self._net._from_ppc_lookups["branch"]
        self._rows = {
            table: np.flatnonzero(links.element_type == table) for table in set(links.element_type)
        }

    def angles(
        self, out: np.ndarray, injection_mw: np.ndarray, load_mvar: np.ndarray
    ) -> np.ndarray | None:
        """Bus angles in radians for a DC flow's injections, or None if there is no AC solution."""
        import pandapower

        net = self._net
        for table, rows in self._rows.items():
            net[table]["in_service"] = ~out[rows]
        net.load["p_mw"], net.load["q_mvar"] = -injection_mw - self._shunt_mw, load_mvar
        try:
            pandapower.runpp(net, init="dc", numba=False)
        except pandapower.LoadflowNotConverged:
            return None
        return np.radians(net.res_bus.va_degree.to_numpy())
