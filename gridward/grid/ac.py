"""AC power flow on a `Grid`, solved by pandapower's Newton-Raphson method."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gridward.grid.network import Grid
from gridward.grid.pandapower_internals import branch_rows_by_table

# The widths of MATPOWER's matrices.
_BUS_COLUMNS = 13
_GENERATOR_COLUMNS = 21
_BRANCH_COLUMNS = 13

_BASE_KV = 100.0  # With one base voltage for all buses, pandapower keeps each tap at the from end.
_NOMINAL_MVA = 100.0  # This fills the ratings that pandapower's converter asks for.
_NO_LIMIT = 1e6  # This is a generator's limit in MW and in Mvar, which is never reached.


@contextmanager
def quiet_pandapower() -> Iterator[None]:
    """Silence pandapower's logs and all warnings, which are about its own solvers and formats."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


class AcModel:
    """A pandapower copy of a grid, for solving many AC power flows on it.

    A generator with a voltage set point holds it, with no limit on its reactive power. The first
    slack generator takes up the losses.

    Args:
        grid: The network.
    """

    def __init__(self, grid: Grid) -> None:
        import pandapower
        from pandapower.converter.pypower import from_ppc

        # Each bus has the highest set point of its generators, or 0 if none holds a voltage.
        set_point_pu = np.zeros(len(grid.buses))
        np.maximum.at(set_point_pu, grid.generators.bus, grid.generators.voltage_pu)
        case = {
            "version": "2",
            "baseMVA": grid.base_mva,
            "bus": _bus_matrix(grid, set_point_pu),
            "gen": _generator_matrix(set_point_pu),
            "branch": _branch_matrix(grid),
        }
        with quiet_pandapower():
            self._net = from_ppc(case)
        # One load at each bus will carry that bus's whole injection.
        pandapower.create_loads(self._net, self._net.bus.index, 0.0)
        self._shunt_mw = grid.buses.shunt_mw
        self._branch_rows = branch_rows_by_table(self._net)

    def angles(
        self, out: np.ndarray, injection_mw: np.ndarray, load_mvar: np.ndarray
    ) -> np.ndarray | None:
        """Solve the AC power flow at the injections of a DC power flow.

        Args:
            out: A flag per branch, true if it is out of service.
            injection_mw: The net active power that each bus injects, as in `DcFlow`.
            load_mvar: The reactive load of each bus.

        Returns:
            The voltage angle of each bus in radians, or None if the solver does not converge.
        """
        import pandapower

        net = self._net
        for table, rows in self._branch_rows.items():
            net[table]["in_service"] = ~out[rows]
        # A DC injection includes what the shunts draw, which pandapower models by itself.
        net.load["p_mw"] = -injection_mw - self._shunt_mw
        net.load["q_mvar"] = load_mvar
        try:
            pandapower.runpp(net, init="dc", numba=False)
        except pandapower.LoadflowNotConverged:
            return None
        return np.radians(net.res_bus.va_degree.to_numpy())


def _bus_matrix(grid: Grid, set_point_pu: np.ndarray) -> np.ndarray:
    """MATPOWER's bus matrix, without loads and with voltage limits that never bind."""
    from pandapower.pypower import idx_bus

    slack_bus = grid.generators.bus[grid.generators.is_slack.argmax()]
    matrix = np.zeros((len(grid.buses), _BUS_COLUMNS))
    matrix[:, idx_bus.BUS_I] = np.arange(len(grid.buses))
    matrix[:, idx_bus.BUS_TYPE] = np.where(set_point_pu > 0, idx_bus.PV, idx_bus.PQ)
    matrix[slack_bus, idx_bus.BUS_TYPE] = idx_bus.REF
    matrix[:, idx_bus.GS] = grid.buses.shunt_mw
    matrix[:, idx_bus.BS] = grid.buses.shunt_mvar
    matrix[:, idx_bus.VM] = 1.0
    matrix[:, idx_bus.BASE_KV] = _BASE_KV
    matrix[:, idx_bus.VMAX] = 2.0
    matrix[:, idx_bus.VMIN] = 0.0
    return matrix


def _generator_matrix(set_point_pu: np.ndarray) -> np.ndarray:
    """MATPOWER's generator matrix, with one idle generator at each bus that holds a voltage."""
    from pandapower.pypower import idx_gen

    regulated_buses = np.flatnonzero(set_point_pu)
    matrix = np.zeros((len(regulated_buses), _GENERATOR_COLUMNS))
    matrix[:, idx_gen.GEN_BUS] = regulated_buses
    matrix[:, idx_gen.QMAX] = _NO_LIMIT
    matrix[:, idx_gen.QMIN] = -_NO_LIMIT
    matrix[:, idx_gen.VG] = set_point_pu[regulated_buses]
    matrix[:, idx_gen.MBASE] = _NOMINAL_MVA
    matrix[:, idx_gen.GEN_STATUS] = 1
    matrix[:, idx_gen.PMAX] = _NO_LIMIT
    return matrix


def _branch_matrix(grid: Grid) -> np.ndarray:
    """MATPOWER's branch matrix, with every branch in service."""
    from pandapower.pypower import idx_brch

    branches = grid.branches
    matrix = np.zeros((len(branches), _BRANCH_COLUMNS))
    matrix[:, idx_brch.F_BUS] = branches.from_bus
    matrix[:, idx_brch.T_BUS] = branches.to_bus
    matrix[:, idx_brch.BR_R] = branches.resistance_pu
    matrix[:, idx_brch.BR_X] = branches.reactance_pu
    matrix[:, idx_brch.BR_B] = branches.charging_pu
    matrix[:, idx_brch.RATE_A] = _NOMINAL_MVA
    matrix[:, idx_brch.TAP] = branches.tap
    matrix[:, idx_brch.SHIFT] = np.degrees(branches.shift_rad)
    matrix[:, idx_brch.BR_STATUS] = 1
    return matrix
