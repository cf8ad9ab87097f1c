"""What the command line prints."""

import logging
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn
from rich.table import Table as RichTable

from ldg_fenicsx.problem.cost import in_words
from ldg_fenicsx.report.table import ReportTable
from ldg_fenicsx.runs.warnings import SEVERE

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LINES = 15


def show(
    tables: Sequence[ReportTable | None], warnings: Sequence[Mapping[str, Any]] = (), *lines: str
) -> None:
    """Print the warnings, the tables and some last lines. Warnings come first, so that nobody misses them."""
    # With no markup, brackets in a user's file name stay brackets.
    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 1000)
    for warning in warnings:
        is_severe = warning["code"] in SEVERE
        console.print(
            f"{'WARNING' if is_severe else 'Note'} [{warning['code']}] {warning['message']}",
            style="red" if is_severe else "yellow",
            soft_wrap=True,
        )
    for table in filter(None, tables):
        console.print(f"\n{table.title}", style="bold")
        shown = RichTable(
            box=box.SIMPLE_HEAD, show_header=bool(table.header), show_edge=False, pad_edge=False
        )
        for title in table.header or [""] * len(table.rows[0]):
            shown.add_column(title, overflow="fold")
        for row in table.lined_up()[0]:
            shown.add_row(*row)
        console.print(shown)
        if table.note:
            console.print(f"\n{table.note}", soft_wrap=True)
    console.print("", *lines, sep="\n", soft_wrap=True)


@contextmanager
def progress_display() -> Iterator[Callable[[float], None]]:
    """Give a function that shows progress: a bar on a terminal, and plain lines in a batch job."""
    if sys.stderr.isatty():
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
        return
    last: tuple[float, float] | None = None

    def log_now_and_then(share: float) -> None:
        nonlocal last
        now = time.monotonic()
        last = last or (now, share)
        if now - last[0] > _SECONDS_BETWEEN_LINES and share > last[1]:
            left = (1 - share) * (now - last[0]) / (share - last[1])
            log.info("Sampling: %.0f%%, about %s to go", 100 * share, in_words(left))
            last = now, share

    yield log_now_and_then
