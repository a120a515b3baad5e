"""The live sensors panel, which shows every sensor value and its stability, and saves readings."""

import contextlib
import math
import time
from functools import partial

import numpy as np
from markupsafe import Markup

from suntech.columns import ACC, MAG
from suntech.errors import SaveError, warn
from suntech.panels.kit import markup
from suntech.panels.kit.controls import Html, check_box, on_change, row, switch
from suntech.panels.live import instruments
from suntech.panels.live.base import TRACE_LENGTH, LivePanel, near_vertical
from suntech.probe.stream import Reading
from suntech.workspace import DataStatus, Probe, Workspace
from suntech.workspace.recent import spreads
from suntech.workspace.sensor_log import SensorLog

_DEVIATION, _MEANS = "Maximum deviation", "Mean values"
# Each sensor's columns, then the decimals and unit that they are shown with.
_SENSORS = {
    "Accelerometer": ((*ACC, "gravity"), "acc_temp", 4, " g"),
    "Magnetometer": ((*MAG, "field"), "mag_temp", 3, " µT"),
}
_NO_LINE = (
    "This probe has no temperature line to convert its raw temperature to Celsius. The raw "
    "value can be wrong by tens of degrees."
)
_AXES = ("X", "Y", "Z", "Magnitude")
_TRACES = {
    "Angles": {"roll": ("Roll", 2, "°"), "dip": ("Dip", 2, "°"), "azimuth": ("Azimuth", 2, "°")},
    **{
        sensor: {name: (axis, digits, unit) for name, axis in zip(names[:3], "XYZ", strict=True)}
        for sensor, (names, _, digits, unit) in _SENSORS.items()
    },
}


class SensorsPanel(LivePanel):
    """Show a probe's live sensor values, and save them to SensorData files.

    The probe streams readings only while the panel is visible.

    Parameters
    ----------
    workspace : Workspace
        The open workspace.
    probe : Probe or str, optional
        A probe, or its address. By default, you choose among the connected probes in the panel.

    Attributes
    ----------
    sensor_log : SensorLog or None
        The log that saves the readings of the probe that is shown.
    """

    def __init__(self, workspace: Workspace, probe: Probe | str | None = None) -> None:
        super().__init__(workspace, "Live sensors", probe)
        self._logs: dict[str, SensorLog] = {}
        self._shown: list[Reading] = []
        self._counted = 0.0
        self._unwritten = False  # auto save has added readings since `_write_rest`
        self._hold, self._auto = check_box("Hold"), check_box("Auto save")
        self._measure = switch([_DEVIATION, _MEANS], css="st-small")
        self._traced = switch(_TRACES, css="st-small st-end")
        on_change(self.request_redraw, self._hold, self._auto, self._measure, self._traced)
        self._values, self._file = Html(), Html()
        self._save = self.button(
            "Save (0)",
            self._save_shown,
            enabled=lambda: self._shown and (self._hold.value or not self._auto.value),
            look="primary",
        )
        fresh = self.button(
            "New file",
            lambda: self.sensor_log.new_file() if self.sensor_log else None,
            enabled=lambda: self.sensor_log and self.sensor_log.count,
        )
        self.on_close(self._close_logs)
        self.compose(
            self.chooser,
            self.problem,
            self._values,
            row(self._measure, self._traced),
            row(self._save, fresh, self._auto, self._hold, css="st-middle st-roomy"),
            self._file,
        )

    @property
    def sensor_log(self) -> SensorLog | None:
        """The log that saves the shown probe's readings, or None. Each probe has its own files."""
        return None if self.probe is None else self._logs.get(self.probe.address)

    def take(self, reading: Reading) -> None:
        if self._auto.value and not self._hold.value and (log := self.sensor_log) is not None:
            log.add(reading)
            self._unwritten = True
        super().take(reading)

    def draw(self) -> None:
        before = self.probe
        super().draw()
        if self.probe is not before:
            self._hold.value = False  # otherwise a held reading could be saved for the new probe
        if self.probe is not None and self.sensor_log is None:
            self._logs[self.probe.address] = SensorLog(self.workspace, self.probe)
        if not self._hold.value:
            self._shown = self.recent.snapshot()
        if self._hold.value or not self._auto.value or self.data_status.colour == "red":
            self._write_rest()
        self._hold.disabled = not (self._shown or self._hold.value)
        self._auto.disabled = self.probe is None
        self._values.set(self._figures())
        # Each change of a widget sends a message, so update the count only twice a second.
        if not self._auto.value or self._hold.value or time.monotonic() - self._counted > 0.5:
            self._counted = time.monotonic()
            self._save.description = f"Save ({self.sensor_log.count if self.sensor_log else 0})"
            self._file.set(self._file_notes())

    def conceal(self) -> None:
        super().conceal()
        self._write_rest()

    def _write_rest(self) -> None:
        """Write the buffered readings when auto save stops, so that a download has all of them."""

        def write() -> None:
            for log in list(self._logs.values()):
                with contextlib.suppress(SaveError):  # the panel shows the log's `problem`
                    log.flush()

        if self._unwritten and not self.closed:
            self._unwritten = False
            self.run(write)

    def _figures(self) -> Markup:
        latest = self._shown[-1] if self._shown else {}

        def value(name: str) -> float:
            return latest.get(name, math.nan)

        angle = partial(markup.angle, symmetric=self.workspace.preferences.symmetric_roll)
        angles = {name.title(): angle(name, value(name)) for name in markup.ANGLES}
        # Convert the raw value here, because a held reading may be older than the calibration.
        calibration, raw = self.probe and self.probe.calibration, value("raw_temp")
        caution = Markup()
        if calibration and calibration.temperature_line:
            angles["Temperature"] = markup.number(float(calibration.celsius(raw)), 1, " °C")
        elif latest:
            angles["Raw temperature"], caution = markup.number(raw, 1), markup.hint(_NO_LINE)
        else:
            angles["Temperature"] = "N/A"
        # A tick means that the probe is stable now, so old readings must not get a tick.
        fresh = self._hold.value or self.data_status is DataStatus.RECEIVING
        steadiness, means, tables = spreads(self._shown), self._measure.value == _MEANS, []
        for sensor, (names, temperature, digits, unit) in _SENSORS.items():
            rows = []
            for axis, name in zip(_AXES, names, strict=True):
                figure: str = "N/A"
                if (each := steadiness.get(name)) is not None:
                    figure = markup.number(each.mean if means else each.max_deviation, digits + 1)
                    if each.stable and fresh:
                        figure = markup.toned(f"✓ {figure}", "good")
                rows.append((axis, markup.number(value(name), digits), figure))
            rows.append(("Raw temp.", markup.number(value(temperature), 1), ""))
            if "gravity" in names:
                rows.append(
                    ("Magnitude error", markup.number(abs(value("gravity") - 1), digits), "")
                )
            else:
                rows.append(("Field dip", markup.number(value("field_dip"), 2, "°"), ""))
            headings = (sensor, unit.strip(), "Mean" if means else "Max dev.")
            tables.append(markup.table(headings, rows))
        form = '<div class="st-tiles st-sensors">{}</div><div>{}</div>'
        sensors = markup.fill(form, markup.join(tables), self._traces())
        return markup.stack(markup.readouts(angles), caution, sensors, near_vertical(value("dip")))

    def _traces(self) -> Markup:
        traces = []
        for name, (label, digits, unit) in _TRACES[self._traced.value].items():
            values = np.array([reading.get(name, math.nan) for reading in self._shown])
            if name in ("roll", "azimuth") and len(values) and np.ptp(values) > 180:
                values = np.unwrap(values, period=360)
            traces.append(instruments.trace(label, values, TRACE_LENGTH, digits, unit))
        return markup.join(traces)

    def _file_notes(self) -> Markup:
        path = self.sensor_log and self.sensor_log.path
        words = f"Saving to {path.name}. " if path else ""
        words += "A green tick marks a value that is stable over the last 5 readings."
        if self._auto.value:
            words += " Auto save pauses while “Hold” is ticked, and while this view is hidden."
        problems = (markup.note(log.problem, "error") for log in self._logs.values())
        return markup.join(problems) + markup.hint(words)

    def _save_shown(self) -> None:
        assert self.sensor_log is not None
        self.run(partial(self.sensor_log.save, self._shown[-1]))

    def _close_logs(self) -> None:
        for log in self._logs.values():
            try:
                log.close()
            except SaveError as error:
                warn(str(error))  # the panel is closing, so it cannot show this message
