"""Which of pandapower's tables are read, which are refused, and which are left out."""

from collections.abc import Iterator

from gridward.errors import GridwardError
from gridward.grid.completion import check_size, counted
from gridward.grid.pandapower_internals import Net, unconverted_tables

# A network with one of these elements in service is refused.
UNSUPPORTED = (
    *("line_dc", "source_dc", "load_dc", "vsc", "b2b_vsc", "vsc_stacked", "vsc_bipolar"),
    *("tcsc", "svc", "ssc"),
)
# These elements become part of the grid, and are counted in `Grid.source`.
MODELLED = (
    *("bus", "line", "trafo", "trafo3w", "impedance", "switch", "ext_grid", "gen", "sgen", "load"),
    *("shunt", "storage", "motor", "ward", "xward", "asymmetric_load", "asymmetric_sgen", "dcline"),
)
# These tables are left out, and are named in `Grid.ignored` if they have any rows.
_UNUSED = ("controller", "measurement", "group", "pwl_cost", "bus_dc")


def tables_in_use(net: Net, tables: tuple[str, ...]) -> list[str]:
    """Those of these tables that the network has, and that have rows."""
    return [table for table in tables if table in net and len(net[table])]


def check_supported(net: Net, name: str) -> None:
    """Refuse a network that is too large, or that Gridward would misread."""
    check_size(name, len(net.bus), len(net.line) + len(net.trafo))
    for table in tables_in_use(net, UNSUPPORTED):
        if net[table].in_service.any():
            raise GridwardError(f"{name} has a {table} in service, which Gridward does not model.")
    no_voltage = net.bus.in_service.astype(bool) & ~(net.bus.vn_kv > 0)
    if no_voltage.any():
        raise GridwardError(
            f"The bus of index {no_voltage.idxmax()} in {name} has no base voltage (vn_kv), so its "
            "impedances in ohms mean nothing. pandapower's from_mpc makes such a network from a "
            "case whose baseKV is 0. Give Gridward the MATPOWER file itself."
        )
    for table in unconverted_tables(net, ("dcline", "switch")):
        if not len(net[table]):
            raise GridwardError(
                f"pandapower's from_mpc left the case's table {table} out of {name}. Give "
                "Gridward the MATPOWER file itself."
            )


def ignored_parts(net: Net) -> Iterator[str]:
    """Yield a sentence on each kind of thing in the network that the grid leaves out."""
    out_of_service = []
    for table in tables_in_use(net, MODELLED):
        if "in_service" in net[table]:
            count = int((~net[table].in_service.astype(bool)).sum())
            if count:
                out_of_service.append(f"{count:,} {table}")
    if out_of_service:
        yield f"Out of service: {', '.join(out_of_service)}."
    # A switch whose element type `et` is "b" joins two buses. Any other is at the end of a branch.
    open_switches = net.switch[~net.switch.closed.astype(bool) & (net.switch.et != "b")]
    if open_branches := len(open_switches.drop_duplicates(["et", "element"])):
        yield f"{counted(open_branches, 'branch', 'branches')} behind an open switch."
    if unused := tables_in_use(net, _UNUSED):
        yield f"The tables {', '.join(unused)}."
