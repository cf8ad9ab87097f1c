"""What the command line prints."""

import sys
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from ldg_fenicsx.report.table import ReportTable
from ldg_fenicsx.runs.warnings import SEVERE
from ldg_fenicsx.storage.records import NoticeRecord

# In characters. It keeps a table that goes to a file or a pipe from being wrapped.
_UNWRAPPED_WIDTH = 1000


def show(tables: Sequence[ReportTable | None], warnings: Sequence[NoticeRecord] = (), *lines: str) -> None:
    """Print the warnings, the tables and some last lines. Warnings come first, so that nobody misses them."""
    width = None if sys.stdout.isatty() else _UNWRAPPED_WIDTH
    # With no markup, brackets in a user's file name stay brackets.
    console = Console(markup=False, highlight=False, emoji=False, width=width)
    for warning in warnings:
        text = f"[{warning['code']}] {warning['message']}"
        if warning["code"] in SEVERE:
            console.print(f"WARNING {text}", style="red", soft_wrap=True)
        else:
            console.print(f"Note {text}", style="yellow", soft_wrap=True)
    for table in tables:
        if table:
            _print_table(console, table)
    console.print("", *lines, sep="\n", soft_wrap=True)


def _print_table(console: Console, table: ReportTable) -> None:
    console.print(f"\n{table.title}", style="bold")
    shown = RichTable(box=box.SIMPLE_HEAD, show_header=bool(table.header), show_edge=False, pad_edge=False)
    titles = table.header or ["" for _ in table.rows[0]]
    for title in titles:
        shown.add_column(title, overflow="fold")
    rows, _ = table.lined_up()
    for row in rows:
        shown.add_row(*row)
    console.print(shown)
    if table.note:
        console.print(f"\n{table.note}", soft_wrap=True)
