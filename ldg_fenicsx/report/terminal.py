"""What the command line prints."""

import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn
from rich.table import Table as RichTable

from ldg_fenicsx.problem.cost import in_words
from ldg_fenicsx.report.table import ReportTable
from ldg_fenicsx.runs.warnings import SEVERE
from ldg_fenicsx.storage.records import NoticeRecord

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LINES = 15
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


@contextmanager
def progress_display() -> Iterator[Callable[[float], None]]:
    """Give a function that shows the share that is done: as a bar on a terminal, and else as plain lines."""
    if not sys.stderr.isatty():
        yield _ProgressLog()
        return
    with Progress(
        "Sampling",
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=1, visible=False)

        def move_bar(share: float) -> None:
            bar.update(task, completed=share, visible=share < 1)
            # The answer is printed before the job ends, and a live bar would write over it.
            if share >= 1:
                bar.stop()

        yield move_bar


class _ProgressLog:
    """Logs now and then how much is done, and how long the rest will take at the latest rate."""

    def __init__(self) -> None:
        self._last_time: float | None = None
        self._last_share = 0.0

    def __call__(self, share: float) -> None:
        now = time.monotonic()
        if self._last_time is not None:
            elapsed = now - self._last_time
            gained = share - self._last_share
            if elapsed <= _SECONDS_BETWEEN_LINES or gained <= 0:
                return
            seconds_left = (1 - share) * elapsed / gained
            log.info("Sampling: %.0f%%, about %s to go", 100 * share, in_words(seconds_left))
        self._last_time = now
        self._last_share = share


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
