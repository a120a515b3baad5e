"""Axis scales that keep small errors readable when a bad calibration is in the same plot."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator

BAD = 5.0  # a calibration with over this many times the best error does not set the scale
_LINE = 0.12  # inches
_SPREAD = 4.0  # median errors that hold nearly all of a normal scatter


def good(sizes: pd.Series) -> pd.Series:
    """Return True for each calibration whose error is small enough to set the scale of a plot.

    Such an error is at most `BAD` times the smallest error.
    """
    return sizes <= BAD * sizes[sizes > 0].min() if (sizes > 0).any() else sizes.notna()


def fit_errors(ax: Any, table: pd.DataFrame, column: str) -> None:
    """Make the y axis linear for small errors, and logarithmic for large errors.

    The linear part covers the scatter of the good calibrations. The logarithmic part is shaded, and
    is used only if a sample lies far outside the linear part.
    """
    errors, used = table[column].abs(), ~table["excluded"].to_numpy(dtype=bool)
    usual = errors[used].groupby(table["calibration"][used], dropna=False, sort=False).median()
    worst = errors.max()
    linear = max(_SPREAD * usual[good(usual)].max(), 1e-4 * worst)
    if not worst > 2.5 * linear:
        return
    decade = 10.0 ** math.floor(math.log10(linear))
    linear = next(step * decade for step in (1, 2, 4, 6, 10) if step * decade >= linear)
    end = 1.5 * worst
    # The linear part gets over half of the height, however far the worst lies.
    ax.set_yscale("symlog", linthresh=linear, linscale=1.3 * max(math.log10(end / linear), 0.7))
    ax.yaxis.set_major_locator(_Ticks(linear))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:z.6g}".replace("-", "−")))
    ax.minorticks_off()
    for side in (-1, 1):
        ax.axhspan(side * linear, side * 1e3 * end, color="0.93", lw=0, zorder=0)
    low, high = table[column].min(), table[column].max()
    ax.set_ylim(1.5 * min(low, -linear), 1.5 * max(high, linear))


class _Ticks(Locator):
    """Ticks at even steps in the linear part of the axis, and at powers of ten beyond it."""

    def __init__(self, linear: float) -> None:
        self._linear = linear

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        linear, far = self._linear, max(-low, high)
        if far <= 1.5 * linear or (low * high > 0 and far < 10 * min(abs(low), abs(high))):
            return MaxNLocator(5).tick_values(low, high)
        scale = axis.get_transform()
        # Labels stay a line of text apart.
        line = _LINE * axis.axes.figure.dpi / axis.axes.bbox.height
        gap = line * np.ptp(scale.transform(np.array([low, high])))
        decades = 10.0 ** np.arange(math.floor(math.log10(far)), math.log10(linear) - 1, -1)
        ticks = [0.0]
        for size in [linear, *decades, *5 * decades, *2 * decades]:
            for tick in (size, -size) if size >= linear else ():
                places = scale.transform(np.array([tick, *ticks]))
                if low <= tick <= high and np.abs(places[1:] - places[0]).min() >= gap:
                    ticks.append(float(tick))
        return sorted([*ticks, linear / 2, -linear / 2])
