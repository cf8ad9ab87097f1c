"""What a result or a solution shows of itself in a notebook."""

import base64
from collections.abc import Sequence

from matplotlib.figure import Figure

from ldg_fenicsx.report.pages import rendered
from ldg_fenicsx.report.saving import as_png
from ldg_fenicsx.report.table import ReportTable
from ldg_fenicsx.storage.records import NoticeRecord


def as_html(table: ReportTable, warnings: Sequence[NoticeRecord], figure: Figure | None) -> str:
    """Return the warnings, a table and a picture as a piece of HTML that needs no style sheet."""
    png = base64.b64encode(as_png(figure)).decode() if figure else None
    return rendered("notebook.html", table=table, warnings=warnings, png=png)
