"""What the calibration plots share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from suntech.calibration.scoring import UNITS
from suntech.errors import DataError
from suntech.plots.common import MUTED, SERIES, new_figure

_MARKERS = "os^Dv"


def series(number: int) -> dict[str, Any]:
    """A colour and a marker; the marker changes when the colours run out."""
    turn, place = divmod(number, len(SERIES))
    return {"color": SERIES[place], "marker": _MARKERS[turn % len(_MARKERS)]}


def title(quantity: str, what: str) -> str:
    """Such as `Field dip error (°)`."""
    return f"{quantity.replace('_', ' ').capitalize()} {what} ({UNITS[quantity]})"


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
