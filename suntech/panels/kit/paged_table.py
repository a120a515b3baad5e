"""A table of any length. A long one has a search box and pages."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from html import unescape
from typing import Any, TypeVar

import ipywidgets as w

from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.panels.kit.panel import Panel

T = TypeVar("T")
PAGE = 50  # rows
_TAG = re.compile("<[^>]*>")


class Pager:
    """Buttons that turn the pages of a list.

    Show its `widget` if the list is longer than `PAGE`.
    """

    def __init__(self, panel: Panel, *before: w.Widget) -> None:
        self.page, self._length, self._count = 0, 0, ui.Html(css="st-grow")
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
        self.widget = ui.row(*before, self._count, *turns, css="st-middle st-pager")

    def shown(self, found: list[T]) -> list[T]:
        """Return the rows that are on the current page."""
        self._length = len(found)
        self.page = min(self.page, max(len(found) - 1, 0) // PAGE)
        first = self.page * PAGE
        rows = found[first : first + PAGE]
        count = f"Rows {first + 1:,} to {first + len(rows):,} of {len(found):,}"
        self._count.set(markup.hint(count if rows else "No row matches."))
        return rows

    def _turn(self, step: int) -> None:
        self.page += step

    def _has_page(self, step: int) -> bool:
        return 0 <= (self.page + step) * PAGE < self._length


class PagedTable:
    """A table with pages. Put its `widget` in the panel, and call `set` when the rows change."""

    def __init__(self, panel: Panel, *, css: str = "") -> None:
        self._search = w.Text(placeholder="Search the table")
        self._search.observe(panel.request_redraw, "value")
        self.pager, self._table = Pager(panel, self._search), ui.Html()
        self.widget = ui.column(self.pager.widget, self._table, css=f"st-paged {css}")
        self._panel, self._sought = panel, ""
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

    @property
    def sought(self) -> str:
        """The text in the search box, or "" if the table is too short to have one."""
        return _plain(self._search.value) if len(self._rows) > PAGE else ""

    def _draw(self) -> None:
        if (sought := self.sought) != self._sought:
            self._sought, self.pager.page = sought, 0
        if (sought, self.pager.page) != self._drawn:
            rows = self.pager.shown(self.found())
            self._drawn = sought, self.pager.page
            self._table.set(markup.table(self._headings, map(self._cells, rows), left=self._left))
            ui.show(self.pager.widget, len(self._rows) > PAGE)
            ui.show(self.widget, self._rows)

    def found(self) -> list[Any]:
        """Return the rows of all pages that match the search."""
        if not (words := self.sought.split()):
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
