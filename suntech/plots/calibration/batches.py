"""Plots of many calibrations: unusual probes, the yield, and drift over time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from suntech.arguments import choice
from suntech.calibration.assessment.batch import FAMILIES, departures
from suntech.calibration.assessment.drift import ANGLES, NOT_KNOWN, NOT_SIGNIFICANT, SIGNIFICANT
from suntech.columns import require
from suntech.plots.calibration.style import series, title
from suntech.plots.common import ALARM, MUTED, SERIES, axes, date_axis, label, nothing

_MOST_NAMED = 10
_OUTCOMES = {"passed": SERIES[2], "failed": ALARM, "rejected": SERIES[5], "unfinished": MUTED}
_RESULTS = {
    SIGNIFICANT: {"color": ALARM, "marker": "^"},
    NOT_KNOWN: {"color": SERIES[1], "marker": "s"},
    NOT_SIGNIFICANT: {"color": SERIES[0], "marker": "o"},
}


def batch(table: pd.DataFrame, *, ax: Any = None) -> Figure:
    """Plot how far each calibration's values are from the median of the batch.

    The names of unusual calibrations (the column `odd`) are red. If the table has more than 60
    calibrations, only the unusual ones are named.

    Parameters
    ----------
    table : pandas.DataFrame
        From `Workspace.calibration_records`, `read_calibrations` or `batch_table`. With the first,
        the plot names each calibration by serial number and date. With the others, it uses the
        names of the files.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    figures = [name for names, _ in FAMILIES.values() for name in names]
    require(table, ["probe", "odd", *figures], "The batch plot")
    if "serial" in table and "kind" in table:
        table = table[table["kind"] == "calibration"].sort_values(["serial", "time"])
        names = table["serial"].where(table["probe"].notna(), table["file"])
        table.index = names + table["time"].dt.strftime(", %Y-%m-%d").fillna("")
    scores = departures(table, fewest=1).dropna(axis=1, how="all")
    ax = axes(ax, 9.5, min(2.0 + 0.22 * len(table), 15))
    if scores.empty:
        return nothing(ax, "No calibration here has a sensor.")
    image = ax.imshow(scores, cmap="RdBu_r", vmin=-8, vmax=8, aspect="auto", interpolation="none")
    ax.figure.colorbar(image, ax=ax, extend="both", label="Standard deviations from the median")
    ax.set_xticks(range(len(scores.columns)), scores.columns, rotation=90, size=8)
    odd = table["odd"].to_numpy(dtype=bool)
    named = np.flatnonzero(odd | (len(table) <= 60))
    ax.set_yticks(named, [label(name) for name in table.index[named]], size=8)
    for text, is_odd in zip(ax.get_yticklabels(), odd[named], strict=True):
        if is_odd:
            text.set(color=ALARM, weight="bold")
    ax.set_title(f"Unusual calibrations: {odd.sum()} of {len(table)}", size=10)
    return ax.figure


def returns(table: pd.DataFrame, quantity: str | None = None, *, ax: Any = None) -> Figure:
    """Plot how far each probe had drifted when it came back for a new calibration.

    The plot also shows the threshold above which a change is significant.

    Parameters
    ----------
    table : pandas.DataFrame
        From `Workspace.probe_drift`. Each point is one repeat calibration of a probe. If there are
        more than ten points, only those over their threshold are named.
    quantity : {"roll", "pitch", "azimuth"}, optional
        The angle to plot. By default, each point shows the angle that is furthest over its
        threshold.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    require(table, ["serial", "time", "angle", "change", "threshold", "result"], "This plot")
    ax = axes(ax, 8.0, 3.2)
    if quantity is not None:
        table = table[table["angle"] == choice(quantity, "quantity", ANGLES)]
    if table.empty:
        return nothing(ax, "Drift needs two calibrations of one probe, more than a day apart.")
    table = table.assign(real=table["result"] == SIGNIFICANT, over=table.eval("change / threshold"))
    table = table.sort_values(["real", "over"]).drop_duplicates(["serial", "time"], keep="last")
    ax.plot(table["time"], table["threshold"], "_", color=MUTED, ms=14, label="threshold")
    for result, style in _RESULTS.items():
        if len(rows := table[table["result"] == result]):
            ax.plot(rows["time"], rows["change"], ls="", label=result, **style)
    for row in table[(table["over"] > 1) | (len(table) <= _MOST_NAMED)].itertuples():
        text = label(f"{row.serial}, {row.angle}")
        ax.annotate(
            text, (row.time, row.change), (0, 6), textcoords="offset points", size=8, ha="center"
        )
    date_axis(ax)
    ax.margins(0.15)
    ax.set(ylabel="Change (° rms)", ylim=(0, None))
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax.figure


def batch_yield(table: pd.DataFrame, *, ax: Any = None) -> Figure:
    """Plot a bar for each batch of probes, labelled with the percentage that passed (the yield).

    Each bar shows how many probes passed, failed, were rejected or are unfinished.

    Parameters
    ----------
    table : pandas.DataFrame
        From `Workspace.probe_yield`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    require(table, ["batch", "yield", *_OUTCOMES], "The yield plot")
    ax, table, top = axes(ax, 8.0, 3.2), table[table["batch"] != "all"], 0
    if table.empty:
        return nothing(ax, "No probe has been calibrated here yet.")
    for name, colour in _OUTCOMES.items():
        bars = ax.bar(table["batch"], table[name], 0.6, top, color=colour, label=name)
        top += table[name].to_numpy()
    ax.bar_label(bars, [f"{share:.0%}" for share in table["yield"]], size=8)
    ax.tick_params("x", labelrotation=90 * (len(table) > 8))
    ax.yaxis.get_major_locator().set_params(integer=True)
    ax.set(ylabel="Probes", ylim=(0, 1.15 * np.max(top)))
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax.figure


def drift(table: pd.DataFrame, quantity: str | None = None, *, ax: Any = None) -> Figure:
    """Plot each probe's change since its first calibration, over time.

    Parameters
    ----------
    table : pandas.DataFrame
        From `Workspace.calibration_records`, `read_calibrations` or `batch_table`. The ten probes
        that changed most are named, by `serial` if the table has that column.
    quantity : {"roll", "pitch", "azimuth"}, optional
        The angle to plot. The default is azimuth, or pitch if there are no magnetometers.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.
    """
    require(
        table, ["probe", "time", "roll_drift", "pitch_drift", "azimuth_drift"], "The drift plot"
    )
    quantity = quantity or ("azimuth" if table["azimuth_drift"].notna().any() else "pitch")
    column = f"{choice(quantity, 'quantity', ['roll', 'pitch', 'azimuth'])}_drift"
    ax = axes(ax)
    probes = [item for item in table.dropna(subset=column).groupby("probe") if len(item[1]) > 1]
    if not probes:
        return nothing(ax, "Drift needs two dated calibrations with the same probe ID.")
    probes.sort(key=lambda item: -item[1][column].max())
    for number, (probe, rows) in enumerate(probes):
        rows = rows.sort_values("time")
        name = rows["serial"].iloc[-1] if "serial" in rows else probe
        style = {"label": label(name), "ms": 4, **series(number)}
        rest = {"color": "0.8", "lw": 0.8, "zorder": 1}
        ax.plot(rows["time"], rows[column], **(style if number < _MOST_NAMED else rest))
    date_axis(ax)
    ax.set(ylabel=title(quantity, "drift, rms"), ylim=(0, None))
    ax.legend(fontsize="small")
    return ax.figure
