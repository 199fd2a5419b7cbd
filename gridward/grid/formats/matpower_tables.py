"""The tables of MATPOWER and PowerModels: the columns that are read, and the tables refused."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from gridward.errors import GridwardError


class MatpowerColumn(NamedTuple):
    """How to find a column of one of MATPOWER's tables."""

    header: str  # MATPOWER's name for it in lower case, by which a CSV file may head it.
    position: int  # Its place in the matrix, counted from 1 as in MATPOWER's manual.


# These are the columns that are used, by table and then by Gridward's name for them.
COLUMNS = {
    "bus": {
        "bus": MatpowerColumn("bus_i", 1),
        "type": MatpowerColumn("bus_type", 2),
        "load_mw": MatpowerColumn("pd", 3),
        "load_mvar": MatpowerColumn("qd", 4),
        "shunt_mw": MatpowerColumn("gs", 5),
        "shunt_mvar": MatpowerColumn("bs", 6),
        "angle_deg": MatpowerColumn("va", 9),
        "base_kv": MatpowerColumn("basekv", 10),
        "max_voltage_pu": MatpowerColumn("vmax", 12),
        "min_voltage_pu": MatpowerColumn("vmin", 13),
    },
    "branch": {
        "from_bus": MatpowerColumn("f_bus", 1),
        "to_bus": MatpowerColumn("t_bus", 2),
        "resistance_pu": MatpowerColumn("br_r", 3),
        "reactance_pu": MatpowerColumn("br_x", 4),
        "charging_pu": MatpowerColumn("br_b", 5),
        "rating_mw": MatpowerColumn("rate_a", 6),
        "tap": MatpowerColumn("ratio", 9),
        "shift_deg": MatpowerColumn("shift", 10),
        "in_service": MatpowerColumn("br_status", 11),
    },
    "gen": {
        "bus": MatpowerColumn("gen_bus", 1),
        "dispatch_mw": MatpowerColumn("pg", 2),
        "max_mvar": MatpowerColumn("qmax", 4),
        "min_mvar": MatpowerColumn("qmin", 5),
        "voltage_pu": MatpowerColumn("vg", 6),
        "in_service": MatpowerColumn("gen_status", 8),
        "capacity_mw": MatpowerColumn("pmax", 9),
        "min_mw": MatpowerColumn("pmin", 10),
    },
    "dcline": {
        "from_bus": MatpowerColumn("f_bus", 1),
        "to_bus": MatpowerColumn("t_bus", 2),
        "in_service": MatpowerColumn("br_status", 3),
        "sent_mw": MatpowerColumn("pf", 4),
        "min_mw": MatpowerColumn("pmin", 10),
        "max_mw": MatpowerColumn("pmax", 11),
        "from_min_mvar": MatpowerColumn("qminf", 12),
        "from_max_mvar": MatpowerColumn("qmaxf", 13),
        "to_min_mvar": MatpowerColumn("qmint", 14),
        "to_max_mvar": MatpowerColumn("qmaxt", 15),
        "loss_mw": MatpowerColumn("loss0", 16),
        "loss_share": MatpowerColumn("loss1", 17),
    },
    "switch": {
        "from_bus": MatpowerColumn("f_bus", 1),
        "to_bus": MatpowerColumn("t_bus", 2),
        "closed": MatpowerColumn("state", 5),
        "in_service": MatpowerColumn("status", 7),
    },
    "storage": {
        "bus": MatpowerColumn("storage_bus", 1),
        "load_mw": MatpowerColumn("ps", 2),
        "load_mvar": MatpowerColumn("qs", 3),
        "in_service": MatpowerColumn("status", 17),
    },
}
REQUIRED_TABLES = ("bus", "branch", "gen")

# Extensions of MATPOWER and PowerModels keep further parts of the network under these names.
_OTHER_EQUIPMENT = re.compile(
    r"""
    (?: (?:bus|branch|line|conv|gen|load)_?dc | dc_?(?:bus|branch|conv|gen|load)  # DC grids
      | (?:bus|line|gen|load|shunt|xfmr)3p | buslink  # three-phase parts
      | line | cable | trafo | trafo3w | transformer | xfmr | pst | breaker | coupler | link
      | load | shunt | sgen | hvdc | vsc | mtdc | facts | svc | statcom | tcsc | sssc | upfc
    ) (?:e?s)?
    """,
    re.VERBOSE | re.IGNORECASE,
)
# PowerModels names the columns of an extra table in a comment above it.
_NAMED_COLUMNS = re.compile(r"^%column_names%(?P<names>.*)\n\s*\w+\.(?P<table>\w+)", re.MULTILINE)
# These list candidates for expansion, or the paths of geomagnetically induced currents.
_NOT_IN_THE_NETWORK = ("ne_", "gmd_")


def connecting_tables(text: str) -> set[str]:
    """The extra tables of a case's source whose named columns show that they connect buses."""
    return {
        match["table"]
        for match in _NAMED_COLUMNS.finditer(text)
        if {"f_bus", "t_bus"} <= set(match["names"].split())
        if not match["table"].startswith(_NOT_IN_THE_NETWORK)
    }


def refuse_other_equipment(
    name: str, unread: Iterable[str], connecting: Iterable[str] = ()
) -> None:
    """Refuse a case if leaving out one of its tables would change the network.

    Args:
        name: The case's name, for the message.
        unread: The names of its tables that have rows, and that are not read.
        connecting: The names of any tables that are known to connect buses.
    """
    for table in sorted(unread):
        if _OTHER_EQUIPMENT.fullmatch(table) or table in connecting:
            raise GridwardError(
                f"{name} has the table {table}, which changes the network and which Gridward does "
                "not model. Write its rows as buses, branches, generators or DC links, or "
                "remove it."
            )
