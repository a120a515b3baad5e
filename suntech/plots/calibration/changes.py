"""Plots that need no samples: how calibrations differ, and the uncertainty of a fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from suntech.arguments import choice
from suntech.calibration.assessment.compare import CHANGES
from suntech.calibration.result import Fit, estimate_of
from suntech.calibration.uncertainty import POSE
from suntech.columns import require
from suntech.errors import DataError
from suntech.plots.calibration.style import series, title
from suntech.plots.common import MUTED, axes, grid, label, legend_above, nothing


def coefficients(table: pd.DataFrame, *, ax: Sequence[Any] | None = None) -> Figure:
    """Plot the coefficients of each later calibration minus those of the first one.

    Parameters
    ----------
    table : pandas.DataFrame
        From `coefficient_differences`.
    ax : list of matplotlib.axes.Axes, optional
        One axes for each group of coefficients (each sensor's `term`) that differs. The default is
        a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.

    Raises
    ------
    DataError
        If the table is not from `coefficient_differences`, or the number of axes is wrong.
    """
    require(table, (), "The coefficient plot")
    if list(table.index.names) != ["sensor", "term", "element"]:
        raise DataError("The coefficient plot needs the table from coefficient_differences.")
    differences = table.iloc[:, (len(table.columns) + 1) // 2 :]
    terms = [
        item for item in differences.groupby(level=[0, 1], sort=False) if item[1].to_numpy().any()
    ]
    if not terms:
        first = None if ax is None else np.ravel(np.array(ax, dtype=object))[0]
        return nothing(axes(first, 6, 1.5), "No coefficient differs.")
    columns = min(len(terms), 4) if ax is None else len(terms)
    rows = -(-len(terms) // columns)
    panels = grid(ax, rows, columns, (0.8 + 2.5 * max(columns, 2), 0.5 + 1.9 * rows))
    width = 0.8 / len(differences.columns)
    for one, ((sensor, term), part) in zip(panels.flat, terms, strict=False):
        places = np.arange(len(part))
        for number, (name, values) in enumerate(part.items()):
            colour = series(number + 1)["color"]  # the first calibration keeps its own colour
            one.bar(
                places - 0.4 + width * (number + 0.5),
                values,
                width,
                color=colour,
                label=label(name),
            )
        one.axhline(0, color=MUTED, lw=0.8)
        one.set_xticks(places, part.index.get_level_values("element"))
        one.set_title(f"{sensor.capitalize()} {term}", size=9, pad=12)
        one.ticklabel_format(axis="y", scilimits=(-2, 3))
        one.tick_params(labelsize=8)
        one.yaxis.get_offset_text().set_size(8)
    for spare in panels.flat[len(terms) :]:
        spare.remove()
    legend_above(panels.ravel()[: len(terms)], ax is None)
    return panels[0, 0].figure


def angle_change(table: pd.DataFrame, quantity: str | None = None, *, ax: Any = None) -> Figure:
    """Map the largest change between two calibrations at each orientation.

    For azimuth and field, the map's axes are azimuth and pitch, and it shows the worst roll. For
    the other quantities, the map's axes are roll and pitch.

    Parameters
    ----------
    table : pandas.DataFrame
        From `suntech.calibration.angle_change`.
    quantity : {"roll", "pitch", "azimuth", "gravity", "field"}, optional
        What to map. The default is azimuth, or pitch if there is no magnetometer.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    require(table, ["roll", "pitch", "azimuth", "azimuth_change"], "The angle change plot")
    quantity = quantity or ("azimuth" if table["azimuth_change"].notna().any() else "pitch")
    column = f"{choice(quantity, 'quantity', CHANGES)}_change"
    across = "azimuth" if quantity in ("azimuth", "field") else "roll"
    ax = axes(ax, 6.5, 3.6)
    if table[column].isna().all():
        return nothing(ax, "Neither calibration has a magnetometer.")
    worst = table[column].abs().groupby([table["pitch"], table[across]]).max().unstack()
    top = max(float(worst.to_numpy().max()), 1e-6)
    mesh = ax.pcolormesh(worst.columns, worst.index, worst, cmap="viridis", vmin=0, vmax=top)
    ax.figure.colorbar(mesh, ax=ax, label=title(quantity, "change"))
    ax.set(xlabel=f"{across.capitalize()} (°)", ylabel="Pitch (°)")
    ax.set(xticks=range(0, 360, 90), yticks=range(-90, 91, 45))
    ax.set_title(f"Largest change in {quantity}{' at any roll' * (across == 'azimuth')}", size=10)
    return ax.figure


def uncertainty(fit: Fit, quantity: str | None = None, *, ax: Any = None) -> Figure:
    """Map the expected error of a fit at each orientation.

    For the error in azimuth, the map's axes are azimuth and pitch, and it shows the rms over all
    rolls. For the error in roll or pitch, the map's axes are roll and pitch.

    Parameters
    ----------
    fit : Fit
        The result of a fit.
    quantity : {"roll", "pitch", "azimuth"}, optional
        The angle to map. The default is azimuth, or pitch if there is no magnetometer.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    estimate_of(fit)
    quantity = quantity or ("azimuth" if np.isfinite(fit.uncertainty["azimuth"]) else "pitch")
    overall = fit.uncertainty[choice(quantity, "quantity", POSE)]
    ax = axes(ax, 6.5, 3.6)
    if np.isnan(overall):
        return nothing(ax, f"This fit gives no {quantity}.")
    table, across = fit.uncertainty_map(), "azimuth" if quantity == "azimuth" else "roll"
    squares = table[f"{quantity}_uncertainty"] ** 2
    size = squares.groupby([table["pitch"], table[across]]).mean().unstack() ** 0.5
    size[360.0] = size[0.0]
    # Roll and azimuth errors are large near vertical, so they must not set the colour scale.
    top = max(
        float(size[np.abs(size.index) < (90 if quantity == "pitch" else 70)].to_numpy().max()), 1e-6
    )
    mesh = ax.pcolormesh(size.columns, size.index, size, cmap="viridis", vmin=0, vmax=top)
    beyond = "max" if size.to_numpy().max() > top else "neither"
    ax.figure.colorbar(mesh, ax=ax, label=title(quantity, "uncertainty"), extend=beyond)
    ax.set(xlabel=f"{across.capitalize()} (°)", ylabel="Pitch (°)", xlim=(0, 360))
    ax.set(xticks=range(0, 361, 90), yticks=range(-90, 91, 45))
    ax.set_title(f"Expected error in {quantity}: {overall:.2g}° rms overall", size=10)
    return ax.figure
