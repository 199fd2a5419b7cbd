"""The only module that touches pandapower's private attributes and functions.

pandapower converts between its own element tables and per-unit matrices in MATPOWER's layout,
which it calls a ppc. It has no public way to ask which row of a matrix belongs to which element,
so that is read here from `_pd2ppc`, its `_pd2ppc_lookups`, and `_from_ppc_lookups`.
If a new pandapower changes any of these, this is the file to mend.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

# pandapower and pandas ship no types. These aliases at least say what is meant.
Net: TypeAlias = Any  # a `pandapower.pandapowerNet`
DataFrame: TypeAlias = Any  # a `pandas.DataFrame`


class PerUnitModel(NamedTuple):
    """pandapower's bus-branch model of a network, including what is out of service.

    Buses that a closed switch joins share one row of `bus`. pandapower also adds auxiliary buses,
    such as the star point of a three-winding transformer and the loose end of an open branch.

    Attributes:
        bus: The bus matrix, with the columns of `pandapower.pypower.idx_bus`.
        branch: The real part of the branch matrix, with those of `pandapower.pypower.idx_brch`.
        bus_row: For each index of `net.bus`, its row in `bus`.
        branch_spans: For each element table, such as `line`, the start and stop of its rows in
            `branch`.
    """

    bus: np.ndarray
    branch: np.ndarray
    bus_row: np.ndarray
    branch_spans: dict[str, tuple[int, int]]


def per_unit_model(net: Net) -> PerUnitModel:
    """Have pandapower reduce a network to per-unit buses and branches.

    Args:
        net: The network. pandapower writes its options and lookups into it, so pass a copy.

    Returns:
        The matrices, and the lookups from elements to their rows.
    """
    from pandapower.converter.pypower import to_ppc
    from pandapower.pd2ppc import _pd2ppc

    # The public converter is called only to set the options that `_pd2ppc` needs. Its own result
    # keeps just what is in service, and the lookups do not index that.
    to_ppc(net, init="flat", mode="pf", check_connectivity=False)
    ppc = _pd2ppc(net)[0]
    return PerUnitModel(
        bus=ppc["bus"],
        branch=ppc["branch"].real,
        bus_row=net._pd2ppc_lookups["bus"],
        branch_spans=net._pd2ppc_lookups["branch"],
    )


def branch_rows_by_table(net: Net) -> dict[str, np.ndarray]:
    """Find where pandapower's `from_ppc` put each branch.

    Args:
        net: A network that `from_ppc` made.

    Returns:
        For each element table, such as `line` or `trafo`, the rows of the branch matrix that
        became its elements, in order.
    """
    table_of_branch = net._from_ppc_lookups["branch"].element_type
    return {table: np.flatnonzero(table_of_branch == table) for table in set(table_of_branch)}


def unconverted_tables(net: Net, tables: tuple[str, ...]) -> list[str]:
    """Those of these MATPOWER tables that `from_mpc` set aside among the network's options."""
    options = net.get("_options") or {}
    return [table for table in tables if np.size(options.get(table, ()))]
