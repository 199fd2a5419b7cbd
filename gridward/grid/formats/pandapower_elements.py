"""The data that come straight from pandapower's element tables: ratings and generators.

These are not taken from pandapower's per-unit model, which `pandapower_net` uses for the rest.
"""

import numpy as np

from gridward.grid.formats.conventions import DEFAULT_PRICE, PLACEHOLDER_RATINGS_MVA
from gridward.grid.network import Generators
from gridward.grid.pandapower_internals import DataFrame, Net

# Converters write 9,900 MVA or more for "no limit", so no rating from here on is taken as real.
_MIN_PLACEHOLDER_MVA = 9000.0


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
    if element == "line":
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
    table = net[element]
    table = table[table.in_service.to_numpy(bool) & net.bus.in_service[table.bus].to_numpy(bool)]
    scaling = numeric_column(table, "scaling", 1.0)
    dispatch_mw = numeric_column(table, "p_mw", 0.0) * scaling
    is_slack = numeric_column(table, "slack", element == "ext_grid") > 0
    # Without a stated limit, a slack is unlimited, and any other unit is at its capacity already.
    default_capacity_mw = np.where(is_slack, unlimited, dispatch_mw)
    capacity_mw = numeric_column(table, "max_p_mw", default_capacity_mw).clip(0.0, unlimited)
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


def _prices(net: Net, element: str, table: DataFrame, output_mw: np.ndarray) -> np.ndarray:
    """Each generator's mean cost per MWh at this output, less the fixed part."""
    costs = net.poly_cost[net.poly_cost.et == element].drop_duplicates("element")
    costs = costs.set_index("element").reindex(table.index)
    linear = numeric_column(costs, "cp1_eur_per_mw", DEFAULT_PRICE)
    quadratic = numeric_column(costs, "cp2_eur_per_mw2", 0.0)
    return linear + quadratic * output_mw
