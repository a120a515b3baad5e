"""A table of any length. A long one has a search box and pages."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from html import unescape
from typing import Any

import ipywidgets as w

from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.panel import Panel

PAGE = 50  # rows
_TAG = re.compile("<[^>]*>")


class PagedTable:
    """Put its `widget` in the panel, and call `set` when the rows change. It draws itself."""

    def __init__(self, panel: Panel, *, css: str = "") -> None:
        self._search = w.Text(placeholder="Search the table")
        self._search.observe(panel.request_redraw, "value")
        self._count, self._table = ui.Html(css="st-grow"), ui.Html()
        turns = [
            panel.button(
                label,
                partial(self._turn, step),
                enabled=partial(self._has_page, step),
                look="quiet",
                while_busy=True,
            )
            for label, step in (("Previous page", -1), ("Next page", 1))
        ]
        self._bar = ui.row(self._search, self._count, *turns, css="st-middle st-pager")
        self.widget = ui.column(self._bar, self._table, css=f"st-paged {css}")
        self._page, self._sought, self._found = 0, "", list[Any]()
        self._panel = panel
        self.set((), ())
        panel.on_draw(self._draw)

    def set(
        self,
        headings: Sequence[object],
        rows: Iterable[Any],
        cells: Callable[[Any], Sequence[object]] = tuple,
        *,
        left: Iterable[int] = (0,),
    ) -> None:
        """Show these rows, as `markup.table` does. With no rows, the table is hidden.

        `cells(row)` gives a row's cells. It is called only when the row is shown or searched.
        """
        with self._panel._drawing:
            self._headings, self._rows, self._cells = headings, list(rows), cells
            self._left, self._texts, self._drawn = tuple(left), list[str](), object()
            self._draw()

    def _turn(self, step: int) -> None:
        self._page += step

    def _has_page(self, step: int) -> bool:
        return 0 <= (self._page + step) * PAGE < len(self._found)

    def _draw(self) -> None:
        sought = _plain(self._search.value) if len(self._rows) > PAGE else ""
        if (sought, self._page) == self._drawn:
            return
        self._found = self._matching(sought.split())
        last = max(len(self._found) - 1, 0) // PAGE
        self._page = min(self._page, last) if sought == self._sought else 0
        self._sought, self._drawn = sought, (sought, self._page)
        first = self._page * PAGE
        rows = self._found[first : first + PAGE]
        count = f"Rows {first + 1:,} to {first + len(rows):,} of {len(self._found):,}"
        self._count.set(markup.hint(count + " found" * bool(sought) if rows else "No row matches."))
        self._table.set(markup.table(self._headings, map(self._cells, rows), left=self._left))
        ui.show(self._bar, len(self._rows) > PAGE)
        ui.show(self.widget, self._rows)

    def _matching(self, words: list[str]) -> list[Any]:
        if not words:
            return self._rows
        if not self._texts:
            lines = (
                markup.join(c for cell in self._cells(r) for c in (cell, " ")) for r in self._rows
            )
            self._texts = [_plain(unescape(_TAG.sub(" ", line))) for line in lines]
        pairs = zip(self._rows, self._texts, strict=True)
        return [row for row, text in pairs if all(word in text for word in words)]


def _plain(text: str) -> str:
    return text.strip().casefold().replace("−", "-")
