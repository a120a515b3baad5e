"""Colours, figures and labels that all the plots share."""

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
    """A figure that a notebook cell displays even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return png(self)


def new_figure(width: float = 7.0, height: float = 4.0) -> Figure:
    """Make a figure of this size in inches.

    pyplot does not track the figure, so it is safe to make one in any thread.
    """
    figure = NotebookFigure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def axes(ax: Any = None, width: float = 7.0, height: float = 4.0, **options: Any) -> Any:
    """Return `ax`, or the axes of a new figure if `ax` is None."""
    return new_figure(width, height).add_subplot(**options) if ax is None else ax


def date_axis(ax: Any) -> None:
    """Label the x axis with short dates."""
    ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def png(figure: Figure, dpi: int = 100) -> bytes:
    """Render the figure as a PNG image."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def label(text: object) -> str:
    """Escape a user's text, so that matplotlib does not read it as maths or hide it in a legend."""
    plain = "".join(char if char.isprintable() else " " for char in str(text)).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + plain if plain.startswith("_") else plain


def grid(
    ax: Sequence[Any] | None, rows: int, columns: int, size: tuple[float, float], **share: Any
) -> Any:
    """Return a grid of axes: those in `ax`, or the axes of a new figure if `ax` is None.

    `size` is the width and height of a new figure, in inches.
    """
    if ax is None:
        return new_figure(*size).subplots(rows, columns, squeeze=False, **share)
    given = np.ravel(np.array(ax, dtype=object))
    if len(given) != rows * columns:
        raise DataError(f"This plot needs {rows * columns} axes, not {len(given)}.")
    return given.reshape(rows, columns)


def nothing(ax: Any, why: str) -> Figure:
    """Write a text in the middle of an empty plot, to say why the plot is empty."""
    ax.text(0.5, 0.5, why, ha="center", va="center", color=MUTED, wrap=True, transform=ax.transAxes)
    if ax.name == "rectilinear":
        ax.set(xticks=[], yticks=[])
    return ax.figure


def over_time(
    pane: Any, table: pd.DataFrame, names: list[str], limit: str, *, signed: bool
) -> bool:
    """Prepare a plot against time: draw the date axis, and a dashed line at each limit.

    If the columns in `names` have no values, write "Not measured" instead of the limits, and return
    False. Otherwise return True.
    """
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
    """Draw one legend for all the axes.

    If `own_figure` is true, the legend is at the top of the figure. Otherwise the figure belongs to
    the user, and the legend is inside the first axes.
    """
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
