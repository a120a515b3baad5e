"""What all plots share: colours, figures that stay out of pyplot, and labels that stay text."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from suntech.errors import DataError

# Okabe and Ito's colours, which colour-blind readers can tell apart.
SERIES = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#000000")
ALARM = "#D55E00"
MARKED = "#E6007E"  # a hole that was found by name
MUTED = "#8A8A8A"


class NotebookFigure(Figure):
    """A figure that shows as a cell's value, whether or not pyplot was ever imported."""

    def _repr_png_(self) -> bytes:
        return png(self)


def new_figure(width: float = 7.0, height: float = 4.0) -> Figure:
    """A figure, in inches, that pyplot does not track: safe in any thread, and never leaked."""
    figure = NotebookFigure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def axes(ax: Any = None, width: float = 7.0, height: float = 4.0, **options: Any) -> Any:
    """`ax` if given, or the only axes of a new figure."""
    return new_figure(width, height).add_subplot(**options) if ax is None else ax


def date_axis(ax: Any) -> None:
    """Short labels for dates along x."""
    ax.xaxis.set_major_locator(locator := AutoDateLocator())
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def png(figure: Figure, dpi: int = 100) -> bytes:
    """The figure as a PNG image."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def label(text: object) -> str:
    """A user's text, safe as a label: never read as mathtext, nor dropped from a legend."""
    plain = "".join(char if char.isprintable() else " " for char in str(text)).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + plain if plain.startswith("_") else plain


def grid(
    ax: Sequence[Any] | None, rows: int, columns: int, size: tuple[float, float], **share: Any
) -> Any:
    """The given axes as a rows by columns array, or those of a new figure of `size` inches."""
    if ax is None:
        return new_figure(*size).subplots(rows, columns, squeeze=False, **share)
    given = np.ravel(np.array(ax, dtype=object))
    if len(given) != rows * columns:
        raise DataError(f"This plot needs {rows * columns} axes, not {len(given)}.")
    return given.reshape(rows, columns)


def nothing(ax: Any, why: str) -> Figure:
    """Say in the axes why they are empty."""
    ax.text(0.5, 0.5, why, ha="center", va="center", color=MUTED, wrap=True, transform=ax.transAxes)
    if ax.name == "rectilinear":
        ax.set(xticks=[], yticks=[])
    return ax.figure


def over_time(
    pane: Any, table: pd.DataFrame, names: list[str], limit: str, *, signed: bool
) -> bool:
    """Draw the limits and the dates. False if there was nothing to draw."""
    if len(table):
        # One date alone would be given an axis of four years.
        margin = max((table["time"].max() - table["time"].min()) / 25, pd.Timedelta(hours=1))
        pane.set_xlim(table["time"].min() - margin, table["time"].max() + margin)
        date_axis(pane)
    if table[names].isna().all(axis=None):
        pane.text(0.5, 0.5, "Not measured", ha="center", color=MUTED, transform=pane.transAxes)
        pane.set_yticks([])
        return False
    for value in table[limit].dropna().unique():
        for level in (value, -value) if signed else (value,):
            pane.axhline(level, color=ALARM, ls="--", lw=1, label="Limit" if level > 0 else None)
    pane.set_ylim(bottom=None if signed else 0)
    return True


def legend_above(axes: Any, own_figure: bool) -> None:
    """One legend for all the axes: above our own figure, or in the first of the caller's axes."""
    entries: dict[str, Any] = {}
    for ax in axes.flat:
        handles, names = ax.get_legend_handles_labels()
        entries.update(zip(names, handles, strict=True))
    first, items = axes.flat[0], (list(entries.values()), list(entries))
    if entries and own_figure:
        first.figure.legend(
            *items, loc="outside upper center", ncols=5, frameon=False, markerscale=1.4
        )
    elif entries:
        first.legend(*items, fontsize="small")
