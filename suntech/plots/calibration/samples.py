"""Plots of the errors that remain when a calibration is applied to samples."""

from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from suntech.arguments import choice
from suntech.calibration import Fit, TemperatureLine, Verification
from suntech.calibration.samples import SENSORS
from suntech.calibration.scoring import UNITS, measure, rms
from suntech.columns import ACC, MAG, has_values, require
from suntech.errors import DataError
from suntech.plots.calibration.scales import fit_errors, good
from suntech.plots.calibration.style import series, title
from suntech.plots.common import ALARM, MUTED, axes, grid, label, legend_above, new_figure, nothing

Residuals: TypeAlias = pd.DataFrame | Fit | Verification
_AGAINST = {
    "roll": "Roll (°)",
    "pitch": "Pitch (°)",
    "azimuth": "Azimuth (°)",
    "temperature": "Raw temperature",
    "order": "Samples, in order",
}
_TICKS = {"roll": range(0, 361, 90), "pitch": range(-90, 91, 45), "azimuth": range(0, 361, 90)}
_USUAL = ("gravity", "field", "roll", "pitch", "azimuth")
SPHERES = {"accelerometer": (ACC, "gravity"), "magnetometer": (MAG, "field")}


def errors(table: pd.DataFrame | Fit, *, ax: Sequence[Any] | None = None) -> Figure:
    """Plot the rms errors as bars, and mark the largest errors.

    The good calibrations set the scale. A bar that is over five times as long as the shortest bar
    can run off the end of the scale.

    Parameters
    ----------
    table : pandas.DataFrame or Fit
        From `compare_calibrations`. For a fit, the plot shows the errors on the samples that were
        fitted, and on samples that were held out of the fit to test it.
    ax : list of matplotlib.axes.Axes, optional
        One axes for each of gravity, field, roll, pitch and azimuth that the table has. The default
        is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.

    Raises
    ------
    DataError
        If the table has no errors, or the number of axes is wrong.
    """
    named = table.errors if isinstance(table, Fit) else table
    if isinstance(table, Fit):
        rows = {
            name: {
                f"{q}_{k}": row[prefix + k]
                for q, row in table.errors.iterrows()
                for k in ("rms", "max")
            }
            for name, prefix in (("own samples", ""), ("held out", "held_out_"))
        }
        table = pd.DataFrame(rows).T
    require(table, (), "The error plot")
    quantities = [quantity for quantity in _USUAL if f"{quantity}_rms" in table.columns]
    if not quantities:
        raise DataError("The error plot needs the table from compare_calibrations, or a fit.")
    size = 1.6 + 1.8 * len(quantities), 1.3 + 0.4 * len(table)
    row = grid(ax, 1, len(quantities), size, sharey=True)
    lines, colours = np.arange(len(table)), [series(i)["color"] for i in range(len(table))]
    for one, quantity in zip(row.flat, quantities, strict=True):
        values, worst = table[f"{quantity}_rms"], table[f"{quantity}_max"]
        reach = np.nan_to_num(worst[good(values)].max()) or 1
        one.barh(lines, values, 0.6, color=colours)
        one.plot(worst, lines, "|", color="black", ms=12, label="max (the bar is rms)")
        for place, value, end in zip(lines, values, worst, strict=True):
            if np.isfinite(value):
                one.annotate(
                    f"{value:.3g} rms\n{end:.3g} max",
                    (min(end, reach), place),
                    (4, 0),
                    textcoords="offset points",
                    va="center",
                    size=8,
                    bbox={"fc": "white", "lw": 0, "pad": 1} if end > reach else None,
                )
        one.set(xlabel=title(quantity, measure(named, quantity)), xlim=(0, 2.1 * reach))
        one.set_ylim(len(table) - 0.5, -0.5)
        one.locator_params("x", nbins=3)
    row[0, 0].set_yticks(lines, [label(name) for name in table.index])
    legend_above(row, ax is None)
    return row[0, 0].figure


def residuals(
    table: Residuals, quantity: str = "azimuth", against: str = "roll", *, ax: Any = None
) -> Figure:
    """Plot one kind of error against an angle or the temperature, for each calibration.

    Samples that were left out are drawn as crosses. If some errors are far larger than those of the
    best calibration, the scale is linear in the middle and logarithmic in the shaded parts.

    Parameters
    ----------
    table : pandas.DataFrame, Fit or Verification
        The table from `compare_residuals`, a fit, or a verification.
    quantity : str, default "azimuth"
        The error to plot, such as `roll`, `pitch`, `azimuth`, `gravity` or `field`.
    against : {"roll", "pitch", "azimuth", "temperature"}, default "roll"
        What to put on the x axis.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    choice(quantity, "quantity", UNITS)
    choice(against, "against", [*_TICKS, "temperature"])
    table, ax = _tidy(table), axes(ax)
    ax.set(xlabel=_AGAINST[against], ylabel=title(quantity, measure(table, quantity)))
    if not _scatter(ax, table, quantity, against):
        return nothing(ax, f"These samples cannot show {quantity} error against {against}.")
    fit_errors(ax, table, f"{quantity}_error")
    ax.legend(fontsize="small")
    return ax.figure


def residual_grid(table: Residuals, *, quantities: Sequence[str] | None = None) -> Figure:
    """Plot each kind of error against roll, pitch, azimuth and temperature, in a grid.

    Parameters
    ----------
    table : pandas.DataFrame, Fit or Verification
        The table from `compare_residuals`, a fit, or a verification.
    quantities : list of str, optional
        The errors to plot. The default is gravity, field, roll, pitch and azimuth. Any error that
        the samples cannot show is left out.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    table = _tidy(table)
    wanted = [quantities] if isinstance(quantities, str) else quantities or _USUAL
    rows = [q for q in wanted if has_values(table, [f"{choice(q, 'quantity', UNITS)}_error"])]
    columns = places(table)
    if not rows or not columns:
        return nothing(axes(), "These samples have no pose or temperature to plot errors against.")
    size = 1 + 2.3 * max(len(columns), 2), 0.9 + 1.6 * len(rows)
    panels = grid(None, len(rows), len(columns), size, sharex="col", sharey="row")
    for (i, j), ax in np.ndenumerate(panels):
        _scatter(ax, table, rows[i], columns[j])
        fit_errors(ax, table, f"{rows[i]}_error")
        panels[i, 0].set_ylabel(title(rows[i], measure(table, rows[i])).replace(" rep", "\nrep"))
        panels[-1, j].set_xlabel(_AGAINST[columns[j]])
        if "temp" in columns[j]:  # a narrow span has long labels
            ax.locator_params("x", nbins=3)
    legend_above(panels, True)
    return panels[0, 0].figure


def places(table: pd.DataFrame) -> list[str]:
    """List the columns that an error can be plotted against, such as roll or temperature.

    A column is listed only if it has values in `table`.
    """
    return [name for name in _AGAINST if has_values(table, [name])]


def residual_row(
    figure: Figure, table: pd.DataFrame, quantity: str, against: Sequence[str], only: Hashable
) -> None:
    """Plot one kind of error against each column in `against`, quickly enough for a live view.

    `only` names one calibration to show, in its usual colour. None shows all calibrations.
    """
    names = list(table["calibration"].unique())
    table = table if only is None else _of(table, only)
    row = figure.subplots(1, len(against), sharey=True, squeeze=False)[0]
    for ax, name in zip(row, against, strict=True):
        _scatter(ax, table, quantity, name, names)
        fit_errors(ax, table, f"{quantity}_error")
        ax.set_xlabel(_AGAINST[name], size=9)
        ax.tick_params(labelsize=8)
        if name not in _TICKS:
            ax.locator_params("x", nbins=3 if len(row) > 1 else 8)
    row[0].set_ylabel(title(quantity, measure(table, quantity)), size=9)


def sphere(
    table: pd.DataFrame | Verification,
    calibration: Hashable = None,
    *,
    sensor: str | None = None,
    limit: float | None = None,
    ax: Any = None,
) -> Figure:
    """Map one calibration's readings on the sphere, coloured by their error in magnitude.

    The probe's axis is the pole of the map.

    Parameters
    ----------
    table : pandas.DataFrame or Verification
        The table from `compare_residuals`, or a verification.
    calibration : str, optional
        The name of a calibration in the table. The default is the last one.
    sensor : {"accelerometer", "magnetometer"}, optional
        The sensor to map. The default is the first one that has readings.
    limit : float, optional
        The end of the colour scale, in g or µT. The default is the largest error.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. Make it with `projection="mollweide"` for a map of equal areas.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.

    Raises
    ------
    DataError
        If the table has no calibration of that name, or no calibrated readings.
    """
    table = _tidy(table)
    names = list(table["calibration"].unique())
    calibration = names[-1] if calibration is None and None not in names else calibration
    if calibration not in names:
        raise DataError(f"There is no calibration {calibration!r}. The table has {names}.")
    sensor = choice(sensor or _sensors(table)[0], "sensor", _sensors(table))
    components, quantity = SPHERES[sensor]
    rows = _of(table, calibration).dropna(subset=[*components, f"{quantity}_error"])
    rows = rows[~rows["excluded"].to_numpy(dtype=bool)]
    x, y, z = rows[list(components)].to_numpy().T
    error = rows[f"{quantity}_error"].to_numpy()
    ax = axes(ax, 6, 3.4, projection="mollweide")
    around, along = np.arctan2(y, z), np.arctan2(x, np.hypot(y, z))
    if ax.name == "rectilinear":
        around, along = np.degrees(around), np.degrees(along)
        ax.set(xlim=(-185, 185), ylim=(-95, 95), xlabel="About x (°)", ylabel="Towards +x (°)")
    else:
        ax.set_xticks(np.radians([-120, -60, 0, 60, 120]), [])
        ax.set_yticks(np.radians([-60, -30, 0, 30, 60]))
        ax.tick_params(labelsize=7)
    ax.grid(color="0.88")
    ax.set_axisbelow(True)
    limit = limit or float(np.abs(error).max(initial=0)) or 1.0
    size = float(np.clip(6000 / max(len(rows), 1), 4, 45))
    edge = {"edgecolors": MUTED, "linewidths": 0.3 * (len(rows) < 2000)}
    dots = ax.scatter(
        around, along, size, error, cmap="RdBu_r", norm=Normalize(-limit, limit), **edge
    )
    ax.figure.colorbar(dots, ax=ax, shrink=0.7, label=title(quantity, "error"))
    ax.set_title(f"{label(calibration)}: {sensor}, rms {rms(error):.3g} {UNITS[quantity]}", size=10)
    return ax.figure


def before_and_after(table: pd.DataFrame, *, same_scale: bool = True) -> Figure:
    """Draw the `sphere` map for every calibration and sensor in a table.

    Parameters
    ----------
    table : pandas.DataFrame
        From `compare_residuals`.
    same_scale : bool, default True
        Use one colour scale for all maps of a sensor, so that a good calibration looks pale.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    table = _tidy(table)
    names, sensors = list(table["calibration"].unique()), _sensors(table)
    figure = new_figure(5 * len(sensors), 2.5 * len(names))
    panels = figure.subplots(
        len(names), len(sensors), squeeze=False, subplot_kw={"projection": "mollweide"}
    )
    counted = table[~table["excluded"].to_numpy(dtype=bool)]
    for (i, j), ax in np.ndenumerate(panels):
        worst = np.nan_to_num(counted[f"{SPHERES[sensors[j]][1]}_error"].abs().max())
        sphere(table, names[i], sensor=sensors[j], limit=worst if same_scale else None, ax=ax)
    return figure


def temperature_line(line: TemperatureLine, *, ax: Any = None) -> Figure:
    """Plot the errors of a temperature sensor's calibration against the reference temperature.

    The calibration is a straight line that converts raw readings to °C.

    Parameters
    ----------
    line : TemperatureLine
        From `fit_temperature_line`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.

    Raises
    ------
    DataError
        If `line` is not a `TemperatureLine`.
    """
    if not isinstance(line, TemperatureLine):
        raise DataError("This plot needs the result of fit_temperature_line.")
    ax = axes(ax, 6, 3.2)
    ax.axhline(0, color=MUTED, lw=0.8)
    ax.plot(line.residuals["ref_temp"], line.residuals["temp_error"], ls="none", **series(0))
    ax.set(xlabel="Reference (°C)", ylabel="Probe minus reference (°C)")
    ax.set_title(f"°C = {line.offset:.2f} + {line.slope:.4f} × raw", size=10)
    return ax.figure


def _tidy(table: Residuals) -> pd.DataFrame:
    """Return the residuals as a table that has the columns `calibration` and `excluded`."""
    name = "verification" if isinstance(table, Verification) else "fit"
    rows = table.residuals if isinstance(table, Fit | Verification) else table
    require(rows, (), "A plot of residuals")
    if rows.empty or not rows.columns.isin([f"{quantity}_error" for quantity in UNITS]).any():
        raise DataError(
            "This plot needs the table from compare_residuals, a fit or a verification."
        )
    if "calibration" not in rows.columns:
        rows = rows.assign(calibration=name)
    if "excluded" not in rows.columns:
        rows = rows.assign(excluded=rows["status"] != "used" if "status" in rows.columns else False)
    return rows


def _of(table: pd.DataFrame, name: Hashable) -> pd.DataFrame:
    return table[table["calibration"].isin([name]).to_numpy()]


def _sensors(table: pd.DataFrame) -> list[str]:
    if not (found := [sensor for sensor in SENSORS if has_values(table, SPHERES[sensor][0])]):
        raise DataError(
            "The sphere plot needs calibrated readings. Give it the table from compare_residuals."
        )
    return found


def _scatter(
    ax: Any, table: pd.DataFrame, quantity: str, against: str, order: Sequence[Hashable] = ()
) -> bool:
    """Draw the errors as points. Returns False if there are none to draw.

    `order` lists the names of the calibrations in the order in which they get their colours.
    """
    column = f"{quantity}_error"
    if not has_values(table, [column, against]):
        return False
    ax.axhline(0, color=MUTED, lw=0.8)
    names = table["calibration"].unique()
    size = float(np.clip(60 / np.sqrt(len(table) / len(names)), 1.5, 5))
    out = table["excluded"].to_numpy(dtype=bool)
    for number, name in enumerate(names):
        rows = _of(table[~out], name)
        look = series(order.index(name) if order else number)
        style = {"ls": "none", "ms": size, "mew": 0, "alpha": 0.8, **look}
        ax.plot(rows[against], rows[column], label=label(name), **style)
    if out.any():
        ax.plot(table[against][out], table[column][out], "x", color=ALARM, ms=5, label="left out")
    if against in _TICKS:
        # The ticks are not fixed, because a zoomed plot might then have none.
        ax.update_datalim([(_TICKS[against][0], 0), (_TICKS[against][-1], 0)])
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 3, 4.5, 9, 10]))
    return True
