"""The data taken straight from pandapower's element tables: ratings, injections and DC links.

These are not taken from pandapower's per-unit model, which `pandapower_net` uses for the rest.
"""

import numpy as np

from gridward.grid.formats.conventions import (
    DEFAULT_PRICE,
    PLACEHOLDER_RATINGS_MVA,
    Loads,
    within_reach,
)
from gridward.grid.network import DcLinks, Generators
from gridward.grid.pandapower_internals import DataFrame, Net

# Converters write 9,900 MVA or more for "no limit", so no rating from here on is taken as real.
_MIN_PLACEHOLDER_MVA = 9000.0
# For each table of fixed power, this is 1 if it counts consumption as positive, and otherwise -1.
_LOAD_SIGNS = {
    "load": 1,
    "motor": 1,
    "storage": 1,
    "ward": 1,
    "xward": 1,
    "asymmetric_load": 1,
    "asymmetric_sgen": -1,
}


def numeric_column(table: DataFrame, name: str, default: float | np.ndarray) -> np.ndarray:
    """A column as floats, with `default` wherever it is absent or empty."""
    if name in table:
        values = table[name].to_numpy(float, na_value=np.nan)
    else:
        values = np.full(len(table), np.nan)
    return np.where(np.isnan(values), default, values)


def stated_ratings(net: Net, element: str) -> np.ndarray:
    """The ratings of the branches in one element table, such as `line` or `trafo`.

    Returns:
        A rating in MVA for each branch, or NaN if it has none or only a placeholder. A
        three-winding transformer is three branches: all high-voltage windings come first, then
        the medium-voltage ones, and then the low-voltage ones.
    """
    table = net[element]
    if element == "switch":
        # Only a closed switch between buses that has an impedance is a branch.
        table = table[(table.et == "b") & table.closed.astype(bool) & (table.z_ohm > 0)]
        voltage_kv = net.bus.vn_kv.loc[table.bus].to_numpy()
        by_winding = [np.sqrt(3) * voltage_kv * numeric_column(table, "in_ka", np.nan)]
    elif element == "line":
        voltage_kv = net.bus.vn_kv.loc[table.from_bus].to_numpy()
        by_winding = [np.sqrt(3) * voltage_kv * numeric_column(table, "max_i_ka", np.nan)]
    elif element == "trafo3w":
        sides = ("hv", "mv", "lv")
        by_winding = [numeric_column(table, f"sn_{side}_mva", np.nan) for side in sides]
    else:
        by_winding = [numeric_column(table, "sn_mva", np.nan)]
    nameplate_mva = np.array(by_winding)
    # A placeholder is recognised by its nameplate value, before any factor scales it.
    is_placeholder = np.isin(nameplate_mva.round(6), PLACEHOLDER_RATINGS_MVA)
    nameplate_mva[is_placeholder | (nameplate_mva >= _MIN_PLACEHOLDER_MVA)] = np.nan
    max_loading = numeric_column(table, "max_loading_percent", 100.0) / 100
    derating = numeric_column(table, "df", 1.0)
    circuits = numeric_column(table, "parallel", 1.0)
    return (nameplate_mva * max_loading * derating * circuits).ravel()


def fixed_loads(net: Net, grid_row: np.ndarray) -> Loads:
    """Every element of fixed power that is in service, and every generator that consumes.

    `grid_row` holds, for each index of `net.bus`, its row in the grid's buses.
    """
    parts = []
    for element, sign in (_LOAD_SIGNS | {"gen": -1, "sgen": -1}).items():
        table = _in_service(net, element)
        if element not in _LOAD_SIGNS:
            table = table[_is_consuming(table, element)]
        factor = sign * numeric_column(table, "scaling", 1.0)
        power_mw, power_mvar = _stated_power(table, element)
        parts.append((grid_row[table.bus.to_numpy(int)], factor * power_mw, factor * power_mvar))
    return Loads(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def dc_links(net: Net, grid_row: np.ndarray, unlimited: float) -> DcLinks:
    """The DC links in service. The arguments are as for `generators_in_table`.

    As in pandapower, a link runs only in the direction of its set point.
    One with a negative set point is turned round.
    """
    table = _in_service(net, "dcline", ("from_bus", "to_bus"))
    set_point_mw = numeric_column(table, "p_mw", np.nan)
    is_reversed = set_point_mw < 0

    def at_ends(column: str) -> np.ndarray:
        """The values at the sending ends, and those at the receiving ends."""
        values = np.array(
            [numeric_column(table, column.format(end), np.nan) for end in ("from", "to")]
        )
        return np.where(is_reversed, values[::-1], values)

    from_bus, to_bus = grid_row[at_ends("{}_bus").astype(int)]
    from_min_mvar, to_min_mvar = at_ends("min_q_{}_mvar")
    from_max_mvar, to_max_mvar = at_ends("max_q_{}_mvar")
    sent_mw = np.abs(set_point_mw)
    efficiency = 1 - numeric_column(table, "loss_percent", 0.0) / 100
    links = DcLinks(
        from_bus=from_bus,
        to_bus=to_bus,
        sent_mw=sent_mw,
        received_mw=sent_mw * efficiency - numeric_column(table, "loss_mw", 0.0),
        min_mw=np.zeros(len(table)),
        max_mw=numeric_column(table, "max_p_mw", np.nan),
        from_min_mvar=from_min_mvar,
        from_max_mvar=from_max_mvar,
        to_min_mvar=to_min_mvar,
        to_max_mvar=to_max_mvar,
    )
    return within_reach(links, unlimited)


def generators_in_table(
    net: Net, element: str, grid_row: np.ndarray, unlimited: float
) -> Generators:
    """The generators of one element table that are in service, at a bus that is in service.

    Args:
        net: The network.
        element: The table, which is `ext_grid`, `gen` or `sgen`.
        grid_row: For each index of `net.bus`, its row in the grid's buses.
        unlimited: What stands in for a missing limit, in MW or Mvar.
    """
    table = _in_service(net, element)
    # What a generator consumes is among the `fixed_loads`, so here it is idle.
    is_consuming = _is_consuming(table, element)
    scaling = numeric_column(table, "scaling", 1.0) * ~is_consuming
    dispatch_mw = numeric_column(table, "p_mw", 0.0) * scaling + 0.0
    is_slack = numeric_column(table, "slack", element == "ext_grid") > 0
    # Without a stated limit, a slack is unlimited, and any other unit is at its capacity already.
    default_capacity_mw = np.where(is_slack, unlimited, dispatch_mw)
    capacity_mw = numeric_column(table, "max_p_mw", default_capacity_mw).clip(0.0, unlimited)
    capacity_mw[is_consuming] = 0.0
    if element == "sgen":
        # Without stated limits, a static generator's reactive output is fixed.
        fixed_mvar = numeric_column(table, "q_mvar", 0.0) * scaling
        min_mvar = numeric_column(table, "min_q_mvar", fixed_mvar)
        max_mvar = numeric_column(table, "max_q_mvar", fixed_mvar)
    else:
        min_mvar = numeric_column(table, "min_q_mvar", -unlimited)
        max_mvar = numeric_column(table, "max_q_mvar", unlimited)
    # An unlimited generator has no full output, so it is priced at zero output.
    priced_at_mw = np.where(capacity_mw < unlimited, capacity_mw, 0.0)
    return Generators(
        bus=grid_row[table.bus.to_numpy(int)],
        dispatch_mw=dispatch_mw,
        min_mw=numeric_column(table, "min_p_mw", 0.0).clip(0.0, capacity_mw),
        capacity_mw=capacity_mw,
        price=_prices(net, element, table, priced_at_mw),
        ramp_mw=numeric_column(table, "ramp_mw", capacity_mw),
        min_up_h=numeric_column(table, "min_up_h", 1).clip(1),
        min_down_h=numeric_column(table, "min_down_h", 1).clip(1),
        min_mvar=min_mvar.clip(-unlimited, unlimited),
        max_mvar=max_mvar.clip(-unlimited, unlimited),
        voltage_pu=numeric_column(table, "vm_pu", 0.0),
        is_slack=is_slack,
        slack_angle_rad=np.radians(numeric_column(table, "va_degree", 0.0)),
    )


def _in_service(net: Net, element: str, bus_columns: tuple[str, ...] = ("bus",)) -> DataFrame:
    """The rows of a table that are in service, at buses that are in service."""
    table = net[element]
    keep = table.in_service.to_numpy(bool)
    for column in bus_columns:
        keep = keep & net.bus.in_service[table[column]].to_numpy(bool)
    return table[keep]


def _is_consuming(table: DataFrame, element: str) -> np.ndarray:
    """Flag the generators that draw power, and that redispatch cannot have produce instead."""
    output_mw = numeric_column(table, "p_mw", 0.0) * numeric_column(table, "scaling", 1.0)
    is_controllable = numeric_column(table, "controllable", element != "sgen") > 0
    can_produce = is_controllable & (numeric_column(table, "max_p_mw", 0.0) > 0)
    is_slack = numeric_column(table, "slack", 0) > 0
    return (output_mw < 0) & ~can_produce & ~is_slack


def _stated_power(table: DataFrame, element: str) -> tuple[np.ndarray, np.ndarray]:
    """The MW and the Mvar of each element before scaling, by its table's own sign."""

    def column(name: str) -> np.ndarray:
        return numeric_column(table, name, np.nan)

    if element == "motor":
        power_mw = column("pn_mech_mw") * column("loading_percent") / column("efficiency_percent")
        return power_mw, power_mw * np.tan(np.arccos(column("cos_phi")))
    if element.endswith("ward"):
        return column("ps_mw"), column("qs_mvar")
    if element.startswith("asymmetric"):
        return (
            np.sum([column(f"p_{phase}_mw") for phase in "abc"], axis=0),
            np.sum([column(f"q_{phase}_mvar") for phase in "abc"], axis=0),
        )
    return column("p_mw"), numeric_column(table, "q_mvar", 0.0)


def _prices(net: Net, element: str, table: DataFrame, output_mw: np.ndarray) -> np.ndarray:
    """Each generator's mean cost per MWh at this output, less the fixed part."""
    costs = net.poly_cost[net.poly_cost.et == element].drop_duplicates("element")
    costs = costs.set_index("element").reindex(table.index)
    linear = numeric_column(costs, "cp1_eur_per_mw", DEFAULT_PRICE)
    quadratic = numeric_column(costs, "cp2_eur_per_mw2", 0.0)
    return linear + quadratic * output_mw
