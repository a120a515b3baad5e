"""A batch of calibrations: odd probes, and drift over time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from suntech.arguments import choice
from suntech.calibration.assessment.batch import FAMILIES, departures
from suntech.columns import require
from suntech.plots.calibration.style import series, title
from suntech.plots.common import ALARM, axes, label, nothing

_MOST_NAMED = 10


def batch(table: pd.DataFrame, *, ax: Any = None) -> Figure:
    """How far each calibration's figures lie from the batch's usual; odd ones are named in red.

    `table` is from `read_calibrations` or `batch_table`. Of more than 60, only the odd are named.
    """
    figures = [name for names, _ in FAMILIES.values() for name in names]
    require(table, ["probe", "odd", *figures], "The batch plot")
    scores = departures(table, fewest=1).dropna(axis=1, how="all")
    ax = axes(ax, 9.5, min(2.0 + 0.22 * len(table), 15))
    if scores.empty:
        return nothing(ax, "No calibration here has a sensor.")
    image = ax.imshow(scores, cmap="RdBu_r", vmin=-8, vmax=8, aspect="auto", interpolation="none")
    ax.figure.colorbar(image, ax=ax, extend="both", label="Spreads from the median")
    ax.set_xticks(range(len(scores.columns)), scores.columns, rotation=90, size=8)
    odd = table["odd"].to_numpy(dtype=bool)
    named = np.flatnonzero(odd | (len(table) <= 60))
    ax.set_yticks(named, [label(name) for name in table.index[named]], size=8)
    for text, is_odd in zip(ax.get_yticklabels(), odd[named], strict=True):
        if is_odd:
            text.set(color=ALARM, weight="bold")
    ax.set_title(f"{odd.sum()} odd of {len(table)} calibrations", size=10)
    return ax.figure


def drift(table: pd.DataFrame, quantity: str | None = None, *, ax: Any = None) -> Figure:
    """Each probe's change since its first calibration, over time.

    `quantity` is `roll`, `pitch` or `azimuth`; by default azimuth, or pitch without magnetometers.
    Of many probes, the ten that moved most are named.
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
        style = {"label": label(probe), "ms": 4, **series(number)}
        rest = {"color": "0.8", "lw": 0.8, "zorder": 1}
        ax.plot(rows["time"], rows[column], **(style if number < _MOST_NAMED else rest))
    ax.xaxis.set_major_locator(locator := AutoDateLocator())
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    ax.set(ylabel=title(quantity, "drift, rms"), ylim=(0, None))
    ax.legend(fontsize="small")
    return ax.figure
