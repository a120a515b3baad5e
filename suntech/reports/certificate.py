"""Write the calibration certificate, which is one printable HTML file that needs no other file."""

import contextlib
import functools
from datetime import date, datetime
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from suntech import __version__
from suntech.calibration import records
from suntech.calibration.assessment.compare import coefficient_differences
from suntech.calibration.assessment.station_result import StationCheck
from suntech.calibration.assessment.verification import Verification, checks_verdict
from suntech.calibration.findings import TWO_TEMPERATURES, UNSEEN_DRIFT, Findings
from suntech.calibration.rig.geometry import ANGLES
from suntech.calibration.samples import SENSORS
from suntech.calibration.scoring import UNITS, measure
from suntech.errors import DataError, ProtocolError
from suntech.files.atomic import AnyPath, write_atomically
from suntech.orientation.calibration import Calibration
from suntech.protocol.memory import trial_digest
from suntech.reports.certificate_facts import CertificateFacts, encode_facts, plain_rows

_MOST_POINTS = 1500  # in one chart. If there are more samples, the worst are always drawn.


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
    station: StationCheck | None = None,
    due: date | None = None,
    as_found: pd.DataFrame | None = None,
    drift: pd.DataFrame | None = None,
) -> Path:
    """Save the result of `verify` as a printable HTML certificate, with PASS or FAIL.

    The warnings and findings of the fit come from the calibration's records. If there are no
    records, the certificate says so. A simulated verification or station check is marked on every
    printed page. The file also stores the certificate's facts as data, for the Records panel to
    read.

    Parameters
    ----------
    verification : Verification
        The result of `verify`.
    path : str or path
        The file to write.
    probe : str, optional
        The probe's address. The default is the calibration's `probe_id`.
    serial, company, operator, remarks : str, default ""
        Text to print on the certificate. `serial` is the probe's serial number.
    issued : datetime, optional
        The time of issue. The default is now.
    station : StationCheck, optional
        The result of a station check of the rig.
    due : date, optional
        When the next calibration is due. It is not printed on a FAIL.
    as_found : pandas.DataFrame, optional
        The checks of the probe's old calibration, as from `CalibrationJob.as_found`.
    drift : pandas.DataFrame, optional
        The rows for this calibration from the table that `Workspace.probe_drift` returns.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    DataError
        If `verification` or `station` has the wrong type.
    SaveError
        If the file cannot be written.
    """
    if not isinstance(verification, Verification):
        raise DataError(
            f"A certificate needs the result of verify, not a {type(verification).__name__}. Give "
            "the result of verify as the first argument, and the path as the second."
        )
    if not isinstance(station, StationCheck | None):
        raise DataError(
            "The station argument must be the result of a station check, not a "
            f"{type(station).__name__}."
        )
    calibration, findings = verification.calibration, verification.findings
    recorded = records.recorded_errors(calibration)
    warnings = list(verification.warnings)
    if station is not None:
        warnings += [f"Station check: {failure}" for failure in station.failures]
    counted = verification.residuals[~verification.residuals["excluded"].to_numpy()]
    temperature = counted["temperature"].dropna()
    unrecorded, digest = _unrecorded(calibration, findings), ""
    with contextlib.suppress(ProtocolError):  # one that no probe's memory can hold
        digest = trial_digest(calibration)
    count = f"with {len(warnings)} warning{'s' * (len(warnings) > 1)}" * bool(warnings)
    data = CertificateFacts(
        probe=probe or calibration.probe_id or "",
        serial=serial,
        issued=issued or datetime.now().astimezone(),
        dated=calibration.timestamp,
        verdict="PASS" if verification.passed else "FAIL",
        qualified="; ".join(filter(None, [count, "fit not on record" * bool(unrecorded)])),
        checks=plain_rows(verification.checks),
        calibration=digest,
        due=f"{due:%Y-%m-%d}" if due and verification.passed else "",
        as_found=None if as_found is None else plain_rows(as_found),
        drift=None if drift is None else plain_rows(drift),
        simulated=bool(verification.simulated or (station is not None and station.simulated)),
    )
    facts = {
        "Probe": data.probe or "Not stated",
        "Serial number": serial,
        "Company": company,
        "Operator": operator,
        "Issued": _when(data.issued),
        "Calibration dated": calibration.timestamp and _when(calibration.timestamp),
        "Next calibration due": data.due,
        "Samples verified": len(counted),
        "Raw temperature": len(temperature) and _span(temperature.min(), temperature.max()),
        "Reference field dip": verification.field_dip is not None
        and f"{verification.field_dip:g}°",
        "Temperature": not calibration.temperature_line and "Raw, not °C: no temperature line",
        "Reference field": verification.field and f"{verification.field:g} µT",
        "Rig's north offset": verification.north_offset and f"{verification.north_offset:+.2f}°",
    }
    page = _template().render(
        verification=verification,
        facts={name: value for name, value in facts.items() if value},
        checks=verification.checks.to_dict("records"),
        charts=_charts(verification),
        data=encode_facts(data),
        simulated=data.simulated,
        as_found=None if as_found is None else as_found_words(as_found),
        found={(row["quantity"], row["statistic"]): row for row in data.as_found or ()},
        warnings=warnings,
        unrecorded=unrecorded,
        findings=findings,
        station=station,
        independence=verification.independence.to_dict("index"),
        limits=_limits(verification, findings, temperature, station),
        rigs=_rigs(verification, findings),
        angles=ANGLES,
        recorded={
            f"{quantity} {measure(recorded, quantity)} ({UNITS[quantity]})": row
            for quantity, row in recorded.to_dict("index").items()
        },
        settings=_settings(calibration),
        coefficients=_coefficients(calibration, findings),
        figure=lambda value: "–" if pd.isna(value) else f"{value:.3g}",
        remarks=remarks,
        version=__version__,
    )
    return write_atomically(path, page)


def as_found_words(checks: pd.DataFrame) -> str:
    """Describe the result of testing the probe's old calibration on the new samples."""
    names = checks["quantity"].str.replace("_", " ")
    over, unchecked = (names[checks["result"] == each].unique() for each in ("fail", "not checked"))
    return (
        f"As found: {checks_verdict(checks)}. The old calibration was tested on the new samples, "
        "so it was tested only in the directions of those samples."
        + f" It was over the limit for {', '.join(over)}." * bool(len(over))
        + f" Not checked: {', '.join(unchecked)}." * bool(len(unchecked))
    )


@functools.cache
def _template() -> Any:
    import jinja2

    source = files("suntech.reports").joinpath("certificate.html").read_text(encoding="utf-8")
    return jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)


def _when(time: datetime) -> str:
    return time.isoformat(" ", "minutes")


def _span(low: float, high: float) -> str:
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _unrecorded(calibration: Calibration, findings: Findings | None) -> str:
    """Name the calibrated sensors for which no record of the fit was saved.

    Returns "" if every calibrated sensor has such a record.
    """
    known = findings.sensors if findings else ()
    return " and the ".join(n for n in SENSORS if getattr(calibration, n) and n not in known)


def _limits(
    verification: Verification,
    findings: Findings | None,
    tested: pd.Series,
    station: StationCheck | None,
) -> dict[str, str]:
    """Return the labels and texts for the section "Limits of this certificate".

    If a value is missing, its text says that the value is not known.
    """
    calibration = verification.calibration
    unknown, unrecorded = "Not known", _unrecorded(calibration, findings)
    limits = dict.fromkeys(
        ["Uncertainty (rms)", "Warnings of the fit", "Left out of the fit"], unknown
    )
    if findings is not None:
        angles = ["roll", "pitch"] * bool(calibration.accelerometer)
        angles += ["azimuth"] * bool(calibration.magnetometer)
        figures, count = findings.uncertainty[angles], len(findings.doubts)
        rest = f" Not known for the {unrecorded}." * bool(unrecorded)
        limits = {
            "Uncertainty (rms)": ", ".join(
                f"{angle} {value:.2g}°" if value == value else f"{angle} not known"
                for angle, value in figures.items()
            ).capitalize()
            + ", from the samples of the fit alone."
            + " This uncertainty is not valid between the two temperatures of the fit."
            * findings.has(TWO_TEMPERATURES)
            + " Over the temperature range, the error can be about twice this."
            * findings.has(UNSEEN_DRIFT)
            + " A fit without a rig cannot find the roll zero, so set the roll zero again "
            "after the upload." * (findings.method == "free" and "roll" in angles),
            "Warnings of the fit": (f"{count}, above." if count else "None.") + rest,
            "Left out of the fit": (" ".join(findings.left_out) or "No sample.") + rest,
        }

    def span(low: float, high: float) -> str:
        if calibration.temperature_line is None:
            return f"raw {_span(round(low, 1), round(high, 1))}"
        return f"{_span(*np.round(calibration.celsius([low, high]), 1))} °C"

    ranges: dict[str, list[str]] = {}
    for sensor in SENSORS:
        if (model := getattr(calibration, sensor)) is not None:
            text = span(*model.temperature_range) if model.temperature_range else "range not known"
            slopes = "with" if model.needs_temperature else "no"
            ranges.setdefault(f"{text}, {slopes} temperature slopes", []).append(sensor)
    said = [f"{' and '.join(names).capitalize()}: {text}." for text, names in ranges.items()]
    limits["Temperatures fitted"] = " ".join(said) or unknown
    here = span(tested.min(), tested.max()) if len(tested) else unknown
    limits["Temperatures verified"] = here[0].upper() + here[1:]
    if station is not None:
        checked = station.verdict + ", simulated" * station.simulated + ". Its figures are below."
    elif measure(verification.residuals, "pitch") == "repeatability":
        checked = "Not needed for a V-block."
    else:
        checked = (
            "There is no current check, so these faults are not ruled out: a skew chuck, steel "
            "on the holder, and a field gradient."
        )
    limits["Station check"] = checked
    return limits


def _rigs(verification: Verification, findings: Findings | None) -> dict[str, dict[str, str]]:
    """Format the angle errors of the calibration rig for the certificate.

    The result has one entry for the fit and one for the verification. An entry is left out if that
    step did not use a rig.
    """

    def text(row: pd.Series) -> str:
        figure = f"{row['value']:+z.3f} ± {row['std']:.3f}" if row["separable"] else "not separable"
        return figure + " *" * bool(row["allowed_for"])

    tables = {"When fitted": findings.rig_errors} if findings else {}
    tables["When verified"] = verification.rig_errors
    return {
        when: {angle: text(row) for angle, row in table.iterrows()}
        for when, table in tables.items()
        if len(table)
    }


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


def _coefficients(
    calibration: Calibration, findings: Findings | None
) -> dict[str, list[tuple[str, list[list[tuple[str, str]]]]]]:
    """Return each sensor's coefficients, as rows of three values with their standard errors."""
    errors = findings.standard_errors if findings else {}
    values = coefficient_differences({"value": calibration})["value"]
    tables: dict[str, list[tuple[str, list[list[tuple[str, str]]]]]] = {}
    for (sensor, term), part in values.groupby(level=[0, 1], sort=False):
        if sensor not in SENSORS:
            continue
        cells = {
            key[2]: (f"{value:.6g}", f"±{errors[key]:.1e}" if key in errors else "")
            for key, value in part.items()
        }
        zero = "0", ""
        if all(len(set(element)) == 1 for element in cells):
            rows = [[cells.get(axis, cells.get(2 * axis, zero)) for axis in "xyz"]]
        else:
            rows = [[cells.get(row + column, zero) for column in "xyz"] for row in "xyz"]
        tables.setdefault(sensor, []).append((term, rows))
    return tables


def _charts(verification: Verification) -> list[dict[str, Any]]:
    """Return the data for a chart of each kind of error, with the samples in order.

    The points are in drawing units: x is from 0 to 200, and y is from -40 to 40.
    """
    counted = verification.residuals[~verification.residuals["excluded"].to_numpy()]
    charts = []
    for quantity, checks in verification.checks.groupby("quantity", sort=False):
        errors = counted[f"{quantity}_error"].to_numpy()
        places = np.flatnonzero(np.isfinite(errors))
        # The field dip is drawn only if the true azimuth is not known.
        if not places.size or (quantity == "field_dip" and measure(counted, "azimuth") == "error"):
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
                "title": "{} {measure} ({unit})".format(
                    quantity.replace("_", " "), **checks.iloc[0]
                ),
                "top": f"{top:.3g}",
                "limit": limit and round(36 * limit / top, 1),
                "points": points,
            }
        )
    return charts
