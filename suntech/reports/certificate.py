"""The calibration certificate: one printable HTML file that needs nothing else."""

from datetime import datetime
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from suntech import __version__
from suntech.calibration import records
from suntech.calibration.assessment.compare import coefficient_differences
from suntech.calibration.assessment.verification import Verification
from suntech.calibration.samples import SENSORS
from suntech.calibration.scoring import UNITS
from suntech.errors import DataError
from suntech.files.atomic import AnyPath, write_atomically
from suntech.orientation.calibration import Calibration

_MOST_POINTS = 1500  # in a chart; of more samples, the worst are always among those drawn


def write_certificate(
    verification: Verification,
    path: AnyPath,
    *,
    probe: str | None = None,
    serial: str = "",
    company: str = "",
    operator: str = "",
    remarks: str = "",
    issued: datetime | None = None,
) -> Path:
    """Save the outcome of `verify` as a certificate, with PASS or FAIL.

    `probe` defaults to the calibration's `probe_id`, and `issued` to now. A simulated
    verification is marked as such on every printed page.
    """
    import jinja2

    if not isinstance(verification, Verification):
        raise DataError(
            f"A certificate needs the result of verify, not a {type(verification).__name__}. "
            "Give that first and the path second."
        )
    calibration = verification.calibration
    counted = verification.residuals[~verification.residuals["excluded"].to_numpy()]
    temperature = counted["temperature"].dropna()
    facts = {
        "Probe": probe or calibration.probe_id or "Not stated",
        "Serial number": serial,
        "Company": company,
        "Operator": operator,
        "Issued": _when(issued or datetime.now().astimezone()),
        "Calibration dated": calibration.timestamp and _when(calibration.timestamp),
        "Samples verified": len(counted),
        "Raw temperature": len(temperature) and _span(temperature.min(), temperature.max()),
        "Temperature": not calibration.temperature_line and "Raw, not °C: no temperature line",
        "Reference field": verification.field and f"{verification.field:g} µT",
        "Rig's north offset": verification.north_offset and f"{verification.north_offset:+.2f}°",
    }
    source = files("suntech.reports").joinpath("certificate.html").read_text(encoding="utf-8")
    page = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined).render(
        verification=verification,
        facts={name: value for name, value in facts.items() if value},
        checks=verification.checks.to_dict("records"),
        charts=_charts(verification),
        recorded=records.recorded_errors(calibration).to_dict("index"),
        settings=_settings(calibration),
        coefficients=_coefficients(calibration),
        units=UNITS,
        figure=lambda value: "–" if np.isnan(value) else f"{value:.3g}",
        remarks=remarks,
        version=__version__,
    )
    return write_atomically(path, page)


def _when(time: datetime) -> str:
    return time.isoformat(" ", "minutes")


def _span(low: float, high: float) -> str:
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _settings(calibration: Calibration) -> dict[str, str]:
    settings = {}
    for sensor in SENSORS:
        if (model := getattr(calibration, sensor)) is not None:
            text = f"{'with' if model.needs_temperature else 'no'} temperature slopes"
            if model.temperature_range:
                text += f", at raw temperature {_span(*model.temperature_range)}"
            settings[sensor.capitalize()] = text
    if calibration.temperature_line:
        settings["Temperature line"] = "°C = {:.4f} + {:.5f} × raw".format(
            *calibration.temperature_line
        )
    else:
        settings["Temperature line"] = "None"
    if calibration.states_roll_zero:
        settings["Roll zero"] = f"{calibration.roll_zero:.2f}°"
    return settings


def _coefficients(calibration: Calibration) -> dict[str, list[tuple[str, list[list[str]]]]]:
    """For each sensor, each term's name and rows of three numbers."""
    values = coefficient_differences({"value": calibration})["value"]
    tables: dict[str, list[tuple[str, list[list[str]]]]] = {}
    for (sensor, term), part in values.groupby(level=[0, 1], sort=False):
        if sensor not in SENSORS:
            continue
        cells = part.droplevel([0, 1]).to_dict()
        if all(len(set(element)) == 1 for element in cells):
            rows = [[cells.get(axis, cells.get(2 * axis, 0.0)) for axis in "xyz"]]
        else:
            rows = [[cells.get(row + column, 0.0) for column in "xyz"] for row in "xyz"]
        tables.setdefault(sensor, []).append((term, [[f"{x:.6g}" for x in row] for row in rows]))
    return tables


def _charts(verification: Verification) -> list[dict[str, Any]]:
    """Each checked error against sample order, in a box 0 to 200 wide and -40 to 40 high."""
    counted = verification.residuals[~verification.residuals["excluded"].to_numpy()]
    charts = []
    for quantity, checks in verification.checks.groupby("quantity", sort=False):
        errors = counted[f"{quantity}_error"].to_numpy()
        places = np.flatnonzero(np.isfinite(errors))
        if not places.size:
            continue
        worst = places[np.argsort(-np.abs(errors[places]))]
        places = np.union1d(places[:: len(places) // _MOST_POINTS + 1], worst[:100])
        limit = next(iter(checks["limit"][checks["statistic"] == "max"]), None)
        top = max(limit or 0.0, abs(errors[worst[0]]), 1e-9)
        points = [
            (
                round(4 + 192 * (place + 0.5) / len(errors), 1),
                round(-36 * errors[place] / top, 1),
                limit is not None and abs(errors[place]) > limit,
            )
            for place in places
        ]
        charts.append(
            {
                "title": f"{quantity} error ({checks['unit'].iloc[0]})",
                "top": f"{top:.3g}",
                "limit": limit and round(36 * limit / top, 1),
                "points": points,
            }
        )
    return charts
