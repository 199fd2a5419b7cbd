"""Results on standard output. Users' text is printed as it is, never as markup."""

import json
import textwrap
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table

if TYPE_CHECKING:
    from gridward.eval import Comparison, Report
    from gridward.eval.report import Listing

_PIPE_WIDTH = 140
_WRAP_BEYOND = 36  # a longer cell may take several lines


def _console() -> Console:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    return console


def print_json(document: Any) -> None:
    print(json.dumps(document, allow_nan=False))


def print_heading(title: str, summary: str) -> None:
    console = _console()
    console.print(title, style="bold")
    console.print(summary)


def print_table(listing: "Listing") -> None:
    console = _console()
    headings, numeric, text = list(listing.columns), listing.numeric, listing.text
    widths = [
        max(*map(len, heading.split()), *(min(len(row[k]), _WRAP_BEYOND) for row in text), 0)
        for k, heading in enumerate(headings)
    ]
    console.print()
    console.print(listing.title, style="bold")
    for number, block in enumerate(_blocks(widths, console.width)):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for k in block:
            justify: Any = "right" if numeric[k] else "left"
            heading = textwrap.fill(headings[k], max(widths[k], 1))
            table.add_column(heading, justify=justify, overflow="fold", min_width=widths[k])
        for row in text:
            table.add_row(*(row[k] for k in block))
        console.print(*([""] if number else []), table)
    if listing.note:
        console.print(listing.note, style="dim")


def _blocks(widths: list[int], room: int) -> list[list[int]]:
    """Columns in groups that fit the terminal. Each group starts with the first column."""
    blocks = [[0]]
    for k in range(1, len(widths)):
        if len(blocks[-1]) > 1 and sum(widths[j] + 2 for j in blocks[-1]) + widths[k] > room:
            blocks.append([0])
        blocks[-1].append(k)
    return blocks


def print_report(report: "Report") -> None:
    print_heading(report.title, report.summary)
    for table in report.tables:
        print_table(table)


def print_comparison(comparison: "Comparison") -> None:
    from gridward.eval.comparison_report import cost_table, heading, paired_tables

    print_heading(*heading(comparison))
    if comparison.agents:
        for table in (cost_table(comparison), *paired_tables(comparison)):
            print_table(table)


def print_grid(grid: dict[str, Any]) -> None:
    from gridward.eval.report import Listing

    print_heading(
        f"{grid['name']}: {grid['buses']} buses, {len(grid['branches'])} branches, "
        f"{grid['islands']} island{'s' * (grid['islands'] > 1)}",
        f"DC flow can deliver {grid['served_mw']:,.1f} of {grid['load_mw']:,.1f} MW.",
    )
    rows = [
        (b["name"], str(b["from"]), *flow, b["rating_mw"], b["length_km"])
        for b in grid["branches"]
        for flow in [
            (b["flow_mw"], abs(b["flow_mw"]) / b["rating_mw"]) if b["in_service"] else ("out", None)
        ]
    ]
    columns = {"Branch": "", "From": "", "Flow (MW)": ",.1f", "Loading": ".0%"}
    columns |= {"Rating (MW)": "", "Length (km)": ",.1f"}
    print_table(Listing("Flows at the case's own dispatch", columns, rows))
    print()
    for label, said in (
        ("Read", [grid["read"]]),
        ("Derived", grid["derived"]),
        ("Ignored", grid["ignored"]),
    ):
        _console().print(f"{label}: {' '.join(said) or 'Nothing.'}")


def print_identification(found: dict[str, Any]) -> None:
    from gridward.eval.report import Listing

    print_heading(
        f"Most probably out: {', '.join(found['lines']) or 'no line'}",
        f"That leaves {found['residual_mw']:.3g} MW a bus unexplained, with noise of "
        f"{found['noise_mw']:.3g} MW."
        + " The grid is too wide to weigh every line, so this is approximate."
        * found["approximate"],
    )
    if found["probabilities"]:
        print_table(
            Listing(
                "Suspects", {"Line": "", "Probability": ".1%"}, list(found["probabilities"].items())
            )
        )
