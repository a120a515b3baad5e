"""The interactive residual plot, in which the user can point, click, lasso and zoom."""

import importlib
import threading
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path

from suntech.calibration.scoring import UNITS
from suntech.panels.comparing import tables
from suntech.panels.kit import controls as ui
from suntech.panels.kit import markup
from suntech.plots.calibration.samples import residual_row

_TOOLS = {
    "Exclude": (
        "Point at a sample to see its pose. To exclude samples, click one or draw a loop around "
        "several."
    ),
    "Zoom": "Drag a box to zoom in.",
    "Pan": "Drag to move the plot.",
}
_REACH = 10  # pixels within which the pointer is on a sample
_MARGINS = (72, 12, 42, 6)  # pixels left, right, below and above
_MEASURE = Markup('<style onload="{}"></style>').format(
    files("suntech.panels.comparing").joinpath("measure.js").read_text(encoding="utf-8")
)


@cache
def _ipympl() -> Any:
    """Import ipympl's widgets, without letting the import change the user's matplotlib backend."""
    use, matplotlib.use = matplotlib.use, lambda *_, **__: None
    try:
        return importlib.import_module("ipympl.backend_nbagg")
    finally:
        matplotlib.use = use


class LivePlot:
    """An interactive plot of residuals. Add its `tools` and `parts` to a panel.

    `picked(labels)` is called with the labels of the samples that the user clicks or lassoes.
    """

    def __init__(self, picked: Callable[[list[Hashable]], object]) -> None:
        self._picked = picked
        # The browser's events come in the kernel's thread, and new data in another.
        self._lock = threading.RLock()
        self.canvas: Any = None  # made when first shown
        self._table, self._column = pd.DataFrame(), ""
        self._against: Sequence[str] = ()
        self._view: tuple[Any, ...] = ()
        self._whole: list[tuple[Any, Any]] = []
        self._rings: list[Line2D] = []
        self._pointed: int | None = None
        self._trail: list[tuple[float, float]] = []
        self._lasso = Line2D([], [])
        self._tool, self._size = ui.switch(_TOOLS), ui.text_box().add_class("st-hidden")
        self._tool.observe(lambda _: self._use_tool(), "value")
        self._size.observe(lambda _: self._resize(), "value")
        self._box = ui.column(self._size, ui.Html(_MEASURE, css="st-hidden"), css="st-live")
        self._legend, self._readout = ui.Html(css="st-legend"), ui.Html(css="st-pointed")
        self.tools, self.parts = self._tool, (self._legend, self._box, self._readout)

    def show(
        self, table: pd.DataFrame, quantity: str, against: Sequence[str], only: str | None
    ) -> None:
        """Plot a comparison's residuals. The zoom is kept if only the fits have changed."""
        with self._lock:
            if self.canvas is None:
                self._make_canvas()
            figure = self.canvas.figure
            view = (quantity, tuple(against), only, table["sample"].unique().tolist())
            zoom = self._limits() if view == self._view and self._limits() != self._whole else []
            figure.clear()
            residual_row(figure, table, quantity, against, only)
            names = list(table["calibration"].unique())
            shaded = figure.axes[0].get_yscale() != "linear"
            self._legend.set(tables.legend(names, only, table["excluded"].any(), shaded))
            self._table = table if only is None else table[table["calibration"] == only]
            self._column, self._against, self._view = f"{quantity}_error", against, view
            self._whole, self._pointed, self._trail = self._limits(), None, []
            ring = {"mfc": "none", "mec": "black", "ms": 11, "scalex": False, "scaley": False}
            self._rings = [ax.plot([], [], "o", **ring)[0] for ax in figure.axes]
            self._lasso = figure.add_artist(Line2D([], [], color="black", lw=1, ls="--"))
            self._lasso.set_transform(None)
            self._set_limits(zoom or self._whole)
            self._use_tool()
            self._resize()

    def zoom_out(self) -> None:
        """Show every sample."""
        with self._lock:
            self._set_limits(self._whole)
            self.canvas.draw_idle()

    def close(self) -> None:
        """Close the plot's toolbar, which is not one of the panel's child widgets."""
        if self.canvas is not None:
            ui.close_all(self.canvas.toolbar)

    def _make_canvas(self) -> None:
        backend, lock = _ipympl(), self._lock

        class Canvas(backend.Canvas):  # type: ignore[name-defined]
            def _handle_message(self, *message: Any) -> None:
                with lock:
                    super()._handle_message(*message)

        figure = Figure(dpi=100, facecolor="white", layout="none")  # type: ignore[arg-type]
        canvas = Canvas(figure)
        manager = backend.FigureManager(canvas, 0)  # unknown to pyplot
        canvas.mpl_disconnect(manager.key_press_handler_id)
        canvas.header_visible = canvas.footer_visible = canvas.toolbar_visible = False
        canvas.resizable = False
        canvas.mpl_connect("button_press_event", self._pressed)
        canvas.mpl_connect("motion_notify_event", self._moved)
        canvas.mpl_connect("button_release_event", self._released)
        self.canvas, self._box.children = canvas, [*self._box.children, canvas]

    def _limits(self) -> list[tuple[Any, Any]]:
        return [(ax.get_xlim(), ax.get_ylim()) for ax in self.canvas.figure.axes]

    def _set_limits(self, limits: list[tuple[Any, Any]]) -> None:
        for ax, (across, up) in zip(self.canvas.figure.axes, limits, strict=True):
            ax.set(xlim=across, ylim=up)

    def _resize(self) -> None:
        """Resize the plot to fill its box.

        The plot has fixed margins, because it then draws twice as fast as with automatic margins.
        """
        with self._lock:
            if self.canvas is None:
                return
            width, height = map(int, self._size.value.split() or (800, 280))
            left, right, below, above = _MARGINS
            self.canvas.figure.subplots_adjust(
                left / width, below / height, 1 - right / width, 1 - above / height, wspace=0.14
            )
            self.canvas.handle_resize({"width": width, "height": height})

    def _use_tool(self) -> None:
        with self._lock:
            toolbar, wanted = self.canvas.toolbar, self._tool.value.upper()
            for mode, toggle in (("ZOOM", toolbar.zoom), ("PAN", toolbar.pan)):
                if (toolbar.mode.name == mode) != (wanted == mode):
                    toggle()
            self._readout.set(markup.hint(_TOOLS[self._tool.value]))

    def _points(self) -> np.ndarray:
        """Return the pixel position of each sample in each plot, or NaN if it is out of view.

        The array's shape is (plots, samples, 2).
        """
        found = []
        for ax, name in zip(self.canvas.figure.axes, self._against, strict=True):
            points = ax.transData.transform(self._table[[name, self._column]].to_numpy(float))
            inside = ((points >= ax.bbox.min) & (points <= ax.bbox.max)).all(axis=1)
            found.append(np.where(inside[:, None], points, np.nan))
        return np.array(found)

    def _nearest(self, event: Any) -> int | None:
        apart = np.linalg.norm(self._points() - (event.x, event.y), axis=2)
        apart = np.nan_to_num(apart, nan=np.inf).min(axis=0)
        return int(apart.argmin()) if apart.min() <= _REACH * self._ratio else None

    @property
    def _ratio(self) -> float:
        return float(self.canvas.device_pixel_ratio)

    def _pressed(self, event: Any) -> None:
        if self._tool.value == "Exclude" and event.button == 1 and not event.dblclick:
            self._trail = [(event.x, event.y)]

    def _moved(self, event: Any) -> None:
        if self._trail:
            # If no button is down, it was released outside the plot, so the lasso is cancelled.
            held = getattr(event, "buttons", True)
            self._trail = [*self._trail, (event.x, event.y)] if held else []
            self._draw_lasso()
        elif (row := self._nearest(event)) != self._pointed:
            self._point_at(row)

    def _released(self, event: Any) -> None:
        if not self._trail:
            return
        trail, self._trail = np.array([*self._trail, (event.x, event.y)]), []
        self._draw_lasso()
        if np.ptp(trail, axis=0).max() < _REACH / 2 * self._ratio:
            rows = [] if (row := self._nearest(event)) is None else [row]
        else:
            points = self._points()
            inside = Path(trail).contains_points(points.reshape(-1, 2))
            rows = np.flatnonzero(inside.reshape(points.shape[:2]).any(axis=0)).tolist()
        if rows:
            self._picked(self._table["sample"].iloc[rows].tolist())

    def _draw_lasso(self) -> None:
        self._lasso.set_data(np.reshape(self._trail + self._trail[:1], (-1, 2)).T)
        self.canvas.draw_idle()

    def _point_at(self, place: int | None) -> None:
        self._pointed, rows = place, self._table.iloc[[] if place is None else [place]]
        for ring, name in zip(self._rings, self._against, strict=True):
            ring.set_data(rows[name].to_numpy(), rows[self._column].to_numpy())
        hint = markup.hint(_TOOLS[self._tool.value])
        self._readout.set(hint if place is None else self._describe(rows.iloc[0]))
        self.canvas.draw_idle()

    def _describe(self, row: pd.Series) -> Markup:
        quantity = self._column.removesuffix("_error")
        pose = [
            f"{name} {markup.number(row[name], 1, '°')}"
            for name in ("roll", "pitch", "azimuth")
            if np.isfinite(row[name])
        ]
        action = "Click to include it again." if row["excluded"] else "Click to exclude it."
        return markup.fill(
            "<b>Sample {}</b>: {}. Error {}{} by {}. {}",
            row["sample"],
            ", ".join(pose) or "no pose",
            tables.fine(row[self._column], quantity),
            f" {UNITS[quantity]}".replace(" °", "°"),
            row["calibration"],
            markup.toned(action * (self._tool.value == "Exclude"), "muted"),
        )
