"""Verify a calibration: test it on new samples, and compare its errors with limits."""

from dataclasses import asdict, dataclass
from dataclasses import field as default
from typing import Any

import numpy as np
import pandas as pd

from suntech.arguments import positive
from suntech.calibration.assessment.compare import judged, named_calibrations
from suntech.calibration.assessment.elsewhere import Faults, fit_faults
from suntech.calibration.assessment.fairness import conditions, not_shown, twist, unfair
from suntech.calibration.assessment.independence import DONE, independence, not_on_record
from suntech.calibration.checks.disturbance import disturbance, scatter_table
from suntech.calibration.checks.plausibility import TYPICAL_FIELD, shape_doubts
from suntech.calibration.checks.saturation import SATURATED, saturation
from suntech.calibration.findings import Findings, no_rig, recorded_findings
from suntech.calibration.notes import EARTH
from suntech.calibration.records import FIELD, FIELD_DIP, SIMULATED, recorded_number
from suntech.calibration.result import Fit
from suntech.calibration.rig.geometry import CROOKED, NORTH, SQUARE
from suntech.calibration.samples import ACCELEROMETER, MAGNETOMETER, Labels, prepare
from suntech.calibration.scoring import UNITS, measure, rms
from suntech.columns import ACC, MAG, has_values, numbers
from suntech.errors import DataError, Message, Remedy, warn
from suntech.orientation.angles import angles_from_vectors, gravity_vector
from suntech.orientation.calibration import Calibration

OVER_A_LIMIT = "over-a-limit"  # the code of a failure that is also a row of `checks`
_NEARLY = 0.7  # an estimate above this fraction of a limit may really be over the limit
_HARMFUL = 0.5  # a fault that causes less than this fraction of a limit gets no warning
_QUANTITIES = {ACCELEROMETER: ("gravity", "roll", "pitch"), MAGNETOMETER: ("field", "azimuth")}


@dataclass(frozen=True, kw_only=True)
class Tolerances:
    """The limits of a verification: the largest errors that pass.

    Set a limit to None to skip that check. The field dip is checked too. Its limits are the azimuth
    limits multiplied by the cosine of the field dip.

    Parameters
    ----------
    gravity_rms, gravity_max : float or None, default 0.003 and 0.008
        The rms and the largest error in the strength of gravity, in g.
    field_rms, field_max : float or None, default 0.15 and 0.5
        The rms and the largest error in the field strength, in µT.
    roll_rms, roll_max : float or None, default 0.35 and 1.5
        The rms and the largest roll error, in degrees.
    pitch_rms, pitch_max : float or None, default 0.15 and 0.5
        The rms and the largest pitch error, in degrees.
    azimuth_rms, azimuth_max : float or None, default 0.35 and 1.5
        The rms and the largest azimuth error, in degrees.
    temp_max : float or None, default 2.0
        The largest temperature error, in °C.

    Raises
    ------
    DataError
        If a limit is not None or a number above 0.
    """

    gravity_rms: float | None = 0.003
    gravity_max: float | None = 0.008
    field_rms: float | None = 0.15
    field_max: float | None = 0.5
    roll_rms: float | None = 0.35
    roll_max: float | None = 1.5
    pitch_rms: float | None = 0.15
    pitch_max: float | None = 0.5
    azimuth_rms: float | None = 0.35
    azimuth_max: float | None = 1.5
    temp_max: float | None = 2.0

    def __post_init__(self) -> None:
        for name, limit in asdict(self).items():
            if limit is not None:
                positive(limit, name, _unit(name.rpartition("_")[0]))


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """The result of `verify`. In an `if`, it counts as true if the calibration passed.

    Attributes
    ----------
    calibration : Calibration
        The calibration that was tested.
    checks : DataFrame
        A row for each limit, with `quantity`, `statistic`, `value`, `limit`, `unit`, `result`
        (`pass`, `fail` or `not checked`) and `measure`. The measure is `error` (from a known true
        value), `repeatability` (within roll groups) or `scatter` (about the samples' own mean).
    residuals : DataFrame
        The errors of each sample, as from `compare_residuals`, with the samples' index.
    failures : tuple of str
        Each reason why the calibration did not pass.
    notes : tuple of str
        Other remarks on how the test was made.
    field : float or None
        The field strength that was taken as true, in µT.
    north_offset : float
        The magnetic azimuth of the rig's zero that was used, in degrees.
    simulated : bool
        Whether the result is marked as simulated.
    doubts : tuple of str
        The warnings of this test. A test can pass with warnings.
    not_shown : tuple of str
        The faults that this test cannot show.
    field_dip : float or None
        The field dip that was taken as true, in degrees below horizontal.
    rig_errors : DataFrame
        The rig's own errors, as in a `Fit`, but measured from these samples.
    rig_advice : tuple of str
        What to adjust on the rig.
    scatter : DataFrame
        How much the field varies between the probe's directions, and within one direction, as in a
        `Fit`.
    independence : DataFrame
        How the test differed from the fit. The rows are `rolled the other way`, `end for end` and
        `restarted`. Each has a `result` (`done`, `not done` or `not known`) and its `meaning` in
        words. Anything that was not done is also listed in `not_shown`.
    """

    calibration: Calibration
    checks: pd.DataFrame
    residuals: pd.DataFrame
    failures: tuple[str, ...]
    notes: tuple[str, ...]
    field: float | None
    north_offset: float
    simulated: bool
    doubts: tuple[str, ...] = ()
    not_shown: tuple[str, ...] = ()
    field_dip: float | None = None
    rig_errors: pd.DataFrame = default(default_factory=no_rig)
    rig_advice: tuple[str, ...] = ()
    scatter: pd.DataFrame = default(default_factory=pd.DataFrame)
    independence: pd.DataFrame = default(default_factory=not_on_record)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "doubts" not in state:  # a pickle from the first release
            grouped = any(note.startswith("No pose was known") for note in state["notes"])
            state["residuals"].attrs["repeatability"] = ("pitch", "azimuth") * grouped
            kinds = [
                "scatter" if q == "field" and not state["field"] else measure(state["residuals"], q)
                for q in state["checks"]["quantity"]
            ]
            doubt = "This result is from a release that did not check the field dip. Verify again."
            state = {**state, "checks": state["checks"].assign(measure=kinds), "doubts": (doubt,)}
        vars(self).update(vars(Verification(**state)))

    @property
    def findings(self) -> Findings | None:
        """The warnings and results of the calibration's fit, or None if they are not recorded."""
        return recorded_findings(self.calibration)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of this test, followed by the recorded warnings of the calibration's fit."""
        fitted = self.findings.doubts if self.findings else ()
        earlier = (Message("When fitted: ", doubt) for doubt in fitted)
        return (*self.doubts, *(doubt for doubt in earlier if doubt not in self.failures))

    @property
    def passed(self) -> bool:
        """Whether the samples were a fair test, and every error is within its limit."""
        return not self.failures

    def summary(self) -> str:
        """Describe the result in plain text.

        Returns
        -------
        str
            The verdict, the table of checks, and all failures, warnings and notes.
        """
        title = ("PASS" if self.passed else "FAIL") + ", with warnings" * bool(self.warnings)
        table = self.checks.to_string(index=False, float_format="{:.3g}".format, na_rep="-")
        kinds = {
            "": self.failures,
            "Warning: ": self.warnings,
            "Note: ": self.notes,
            "Done: ": self.independence["meaning"][self.independence["result"] == DONE],
            "Rig: ": self.rig_advice,
            "Limit: ": self.not_shown,
        }
        said = [f"{kind}{text}" for kind, texts in kinds.items() for text in texts]
        title += " (simulated)" * self.simulated
        return "\n".join([f"Verification: {title}", "", table, "", *said]).rstrip()

    __repr__ = summary

    def __bool__(self) -> bool:
        return self.passed


def verify(
    calibration: Calibration | Fit,
    samples: pd.DataFrame,
    limits: Tolerances | None = None,
    *,
    field: float | None = None,
    field_dip: float | None = None,
    north_offset: float | None = 0.0,
    exclude: Labels = (),
    simulated: bool = False,
    restarted: bool | None = None,
) -> Verification:
    """Test a calibration on new samples, taken in rig poses or in roll groups.

    The errors are worked out as in `compare_calibrations`, and no outlier is left out. The
    calibration also fails if an axis is saturated or the test is not fair. A test is not fair if it
    uses the fit's own samples, has too few poses, or lacks a sensor.

    Parameters
    ----------
    calibration : Calibration or Fit
        The calibration to test.
    samples : DataFrame
        New samples, best captured with the plan from `poses.verification_for`. They must be in the
        order of capture, unless they have a `time` column. If there is a `mounting` column, the
        `ref_` angles describe the holder, and not the probe. With a `ref_temp` column (°C), the
        temperature line is checked too.
    limits : Tolerances, optional
        The largest errors that pass. The default is `Tolerances()`.
    field : float, optional
        The true field strength in µT. The default is the one in the calibration's records.
    field_dip : float, optional
        The true field dip in degrees below horizontal. By default, the mean dip of the samples is
        taken as true.
    north_offset : float, default 0.0
        The magnetic azimuth of the rig's zero, in degrees. The rig's other errors are measured.
    exclude : index labels, optional
        The samples to leave out.
    simulated : bool, default False
        Mark the result as simulated. It is also marked if these samples or the fit's samples were
        simulated.
    restarted : bool, optional
        Whether the probe was restarted between the fit and these samples. None means not known.

    Returns
    -------
    Verification
        The verdict, each check, and the errors of each sample.

    Raises
    ------
    DataError
        If there is no calibration, the samples have no readings, or an argument is not valid.

    Warns
    -----
    SuntechWarning
        If there is something that you should check. This can happen even when the calibration
        passes. The warnings are also kept in `Verification.doubts`.

    Examples
    --------
    >>> import suntech as st
    >>> samples = st.read_calibration_data(st.sample_path("CalibrationData-SIMULATED-rig.csv"))
    >>> fit = st.fit_rig(samples, field=58.2778, field_dip=-65.73)
    >>> calibration = st.calibration.fit_temperature_line(samples).apply_to(fit.calibration)
    >>> path = st.sample_path("CalibrationData-SIMULATED-verification.csv")
    >>> st.calibration.verify(calibration, st.read_calibration_data(path)).passed
    True
    """
    model = named_calibrations({"calibration": calibration})["calibration"]
    if model is None:
        raise DataError("There is no calibration to verify. Fit or load one first.")
    limits = Tolerances() if limits is None else limits
    if not isinstance(limits, Tolerances):
        raise DataError("Give the limits as Tolerances, such as Tolerances(azimuth_rms=0.3).")
    if not isinstance(restarted, bool | np.bool_ | None):
        raise DataError(f"restarted must be True, False or None, not {restarted!r}.")
    data, findings = prepare(samples, "A verification", exclude), recorded_findings(model)
    field = recorded_number(model, FIELD) if field is None else field
    tables, rig = judged({"": model}, samples, field, field_dip, north_offset, exclude)
    table = tables[""].set_axis(samples.index)
    quantities = [quantity for sensor in data.raw for quantity in _QUANTITIES[sensor]]
    no_line = model.temperature_line is None
    if has_values(samples, ["raw_temp", "ref_temp"]):
        celsius = model.celsius(numbers(samples, "raw_temp"))
        table["temp_error"] = np.nan if no_line else celsius - numbers(samples, "ref_temp")
        quantities.append("temp")
    counted = table[~data.excluded]
    strength, dip = _mean_field(counted)
    strength, dip = field or strength, dip if field_dip is None else field_dip
    # If the magnetometer does not read in µT, scale its limits as if its field were 50 µT.
    foreign = MAGNETOMETER in data.raw and not EARTH[0] <= strength <= EARTH[1]
    scale = strength / TYPICAL_FIELD if foreign else 1.0
    unknown = [
        name for name, given in (("field", field), ("field_dip", field_dip)) if given is None
    ]
    checks = _checks(counted, _limits(limits, quantities, scale, dip), unknown)
    failures: list[str] = [
        Message(
            f"The {row.statistic} {row.quantity.replace('_', ' ')} {row.measure} is "
            f"{row.value:.3g}, over the limit of {row.limit:.3g} ({row.unit}).",
            code=OVER_A_LIMIT,
        )
        for row in checks[checks["result"] == "fail"].itertuples()
    ]
    # Only a rig can check roll, so a test in roll groups may pass without it. Every other check
    # must be made.
    missing = checks["quantity"][
        (checks["result"] == "not checked") & (checks["quantity"] != "roll")
    ]
    if no_line and (missing == "temp").any():
        failures.append(
            "The calibration has no temperature line, so it cannot be compared with the "
            "reference temperatures. Fit a temperature line."
        )
        missing = missing[missing != "temp"]
    if len(missing) or checks.empty:
        failures.append(
            f"The samples cannot check {' or '.join(missing.unique()) or 'any limit'}. Capture "
            "them in known poses or in roll groups."
        )
    faults, scales, turns = shape_doubts(model)
    failures += [*unfair(model, data, counted), *faults]
    notes = [*conditions(model, data, field), *scales]
    doubts: list[str] = []
    if foreign and field is None:
        failures.append(
            Message(
                f"The field reads {strength:.4g}, which is not a possible strength of the Earth's "
                "field in µT. If the magnetometer uses another scale, ",
                Remedy("field"),
                " in that scale.",
            )
        )
    elif foreign:
        notes.append(
            f"The field strength of {strength:.4g} is not in µT. So the limits for the field were "
            f"scaled, as if that strength were equal to {TYPICAL_FIELD:g} µT."
        )
    # Known poses prove that a calibration turns the axes correctly. Roll groups cannot prove it.
    (doubts if table.attrs["repeatability"] else notes).extend(turns)
    columns = {name: values.to_numpy() for name, values in table.items()}
    saturated, _ = saturation(data, columns, strength)
    if MAGNETOMETER in data.raw and np.isfinite(dip) and (limit := limits.azimuth_rms) is not None:
        twisted, doubted = _judge_dip(model, counted, limit, field, dip, field_dip)
        failures += twisted
        whole = table[[*ACC, *MAG]].notna().all(axis=1).to_numpy()
        if len(rows := data.taken[whole[data.taken]]) and not saturated:
            found = fit_faults(table.iloc[rows], data.pose[rows], strength, dip, unknown)
            doubted += _judge_shared(found, limit)
            if not (failures or doubted):
                doubted = _judge_elsewhere(found.error, found.std, limit)
            # Steel, hysteresis and twist have warnings of their own, and are not a disturbed field.
            for name, part in found.explained.items():
                columns[name] = columns[name] - np.bincount(rows, part, len(data))
        doubts += doubted
    scatter = scatter_table(data, columns, ~data.excluded, strength, fresh=True)
    earlier = [d for d in (findings.doubts if findings else ()) if Message(d).code == SATURATED]
    failures = [*saturated, *(Message("When fitted: ", doubt) for doubt in earlier), *failures]
    if failures and rig.mis_set and not saturated:
        notes.append(
            "No calibration can make these samples agree with the others, but they were still "
            f"counted: {rig.mis_set}. Their poses were set wrongly or disturbed. Check those "
            "poses, and verify again."
        )
    # If the test fails but the field strength is steady, the probe is a likelier cause than the
    # field.
    named = scatter if not failures or scatter["disturbed"].get("field") else scatter[:0]
    harmless, cause = _HARMFUL * (limits.azimuth_rms or 0.0), "the fault is in the calibration"
    if disturbed := disturbance(named, cause, strength, np.nan_to_num(dip), harmless=harmless):
        doubts.append(disturbed)
    if (worst := np.abs(rig.angles[SQUARE]).max()) > CROOKED:
        doubts.append(
            f"The rig is {worst:.1f}° out of level or square. That was allowed for, but check the "
            "poses, and adjust the rig."
        )
    doubts += _too_uncertain(findings, limits)
    measures = independence(data, table, findings, "mounting" in samples, restarted)
    for doubt in doubts:
        warn(doubt)
    return Verification(
        model,
        checks,
        table,
        tuple(failures),
        tuple(notes),
        field if MAGNETOMETER in data.raw else None,
        float(rig.angles[NORTH]),
        bool(simulated or data.simulated or recorded_number(model, SIMULATED)),
        tuple(doubts),
        (*not_shown(data, counted, scatter), *measures["meaning"][measures["result"] != DONE]),
        field_dip if MAGNETOMETER in data.raw else None,
        rig.table,
        rig.advice,
        scatter,
        measures,
    )


def checks_verdict(checks: pd.DataFrame) -> str:
    """Return `PASS`, `FAIL` or `INCOMPLETE`, from the table of checks alone.

    Only a rig can check roll, so a missing roll check does not make the result incomplete.
    """
    results = set(checks["result"][(checks["quantity"] != "roll") | checks["value"].notna()])
    return "FAIL" if "fail" in results else "PASS" if results == {"pass"} else "INCOMPLETE"


def _unit(quantity: str) -> str:
    return UNITS.get(quantity, "°C")


def _mean_field(residuals: pd.DataFrame) -> tuple[float, float]:
    """Return the mean field strength and field dip of the samples, or NaN if they have none."""
    # Each row's roll and pitch are the rig's, or else as measured.
    down = gravity_vector(residuals["roll"], residuals["pitch"])
    seen = pd.DataFrame(angles_from_vectors(down, residuals[list(MAG)].to_numpy()))
    return float(seen["field"].mean()), float(seen["field_dip"].mean())


def _limits(
    limits: Tolerances, quantities: list[str], field_scale: float, dip: float
) -> dict[tuple[str, str], float]:
    """Return each limit that applies, by quantity and statistic."""
    found = {}
    for name, limit in asdict(limits).items():
        quantity, _, statistic = name.rpartition("_")
        if limit is not None and quantity in quantities:
            found[quantity, statistic] = limit * (field_scale if quantity == "field" else 1.0)
    # A small turn of the field changes azimuth more than field dip, by a factor of 1 / cos(dip).
    for statistic in ("rms", "max"):
        if ("azimuth", statistic) in found and np.isfinite(dip):
            found["field_dip", statistic] = found["azimuth", statistic] * np.cos(np.radians(dip))
    return found


def _checks(
    residuals: pd.DataFrame, limits: dict[tuple[str, str], float], unknown: list[str]
) -> pd.DataFrame:
    rows = []
    for (quantity, statistic), limit in limits.items():
        errors = residuals[f"{quantity}_error"]
        value = rms(errors.to_numpy()) if statistic == "rms" else errors.abs().max()
        result = "not checked" if np.isnan(value) else "pass" if value <= limit else "fail"
        kind = "scatter" if quantity in unknown else measure(residuals, quantity)
        rows.append((quantity, statistic, value, limit, _unit(quantity), result, kind))
    columns = ["quantity", "statistic", "value", "limit", "unit", "result", "measure"]
    return pd.DataFrame(rows, columns=columns)


def _judge_dip(
    calibration: Calibration,
    residuals: pd.DataFrame,
    limit: float,
    field: float | None,
    dip: float,
    stated: float | None,
) -> tuple[list[str], list[str]]:
    """Check the field dip, if the verification has no true azimuths to compare with.

    Return two lists of messages: the failures and the warnings.
    """
    failures: list[str] = []
    doubts, level = [], np.cos(np.radians(dip))
    if measure(residuals, "azimuth") == "error":
        return [], []
    if (turn := twist(residuals, stated is not None)) is None:
        doubts.append(
            "These directions cannot show a magnetometer that is twisted about the probe's axis. "
            "A twist can cause azimuth errors of several degrees. Add level roll groups that "
            "point east and west."
        )
    elif (cost := turn / (3**0.5 * level)) > _NEARLY * limit:
        (failures if cost > limit else doubts).append(
            "The field dip changes from east to west, as if the magnetometer is twisted "
            f"{turn:.2g}° about the probe's axis. That would cause an azimuth error of "
            f"{cost:.2g}° rms (limit {limit:g}°). Hysteresis can look the same."
        )
    then = recorded_number(calibration, FIELD_DIP)
    same_place = stated is None and field == recorded_number(calibration, FIELD)
    if same_place and not failures and then is not None and abs(dip - then) > limit * level:
        doubts.append(
            Message(
                f"The field dips {dip:.2f}° here, but it dipped {then:.2f}° during the "
                "calibration. The probe or the field has changed. If the probe has changed, the "
                f"azimuth error can be about {abs(dip - then) / level:.2g}°. If this is another "
                "place, ",
                Remedy("field_dip"),
                ".",
            )
        )
    return failures, doubts


def _judge_shared(found: Faults, limit: float) -> list[str]:
    """Return warnings about steel in the holder and about magnetic hysteresis.

    Each fault gets a warning only if it causes an azimuth error of more than half of `limit`.
    """
    texts = {
        "With the probe end for end, the field changes as if steel adds {:.2g} µT along the "
        "holder. A calibration made in this holder has an azimuth error of about {:.2g}° rms "
        "(limit {:g}°). Remove the steel and calibrate again.": found.steel,
        "The magnetometer lags behind its last movement, as if it has {:.2g} µT of hysteresis on "
        "each axis. That alone causes an azimuth error of about {:.2g}° rms (limit {:g}°), and "
        "no calibration can correct it. Look for soft iron in the probe. A reading that is taken "
        "too soon after a move can look the same.": found.hysteresis,
    }
    return [text.format(*own, limit) for text, own in texts.items() if own[1] > _HARMFUL * limit]


def _judge_elsewhere(error: float, std: float, limit: float) -> list[str]:
    """Return a warning if the tested directions pass, but other directions may fail."""
    if not error + 2 * std > limit:
        return []
    return [
        "These directions pass, but the samples suggest that the azimuth error over all directions "
        f"is {error:.2f}° ± {std:.2f}° rms (limit {limit:g}°). Verify in more directions: steeply "
        "up and down, and level to the north, east, south and west."
    ]


def _too_uncertain(findings: Findings | None, limits: Tolerances) -> list[str]:
    """Return a warning for each angle whose uncertainty from the fit is over its rms limit.

    A calibration with a large uncertainty can pass in a few poses and still be poor in others.
    """
    return [
        f"The calibration's own uncertainty in {angle} is {value:.2g}° rms (limit {limit:g}°). "
        "Fit it again with more poses, or follow the advice in the fit's warnings."
        for angle, value in (findings.uncertainty.items() if findings else ())
        if value > (limit := getattr(limits, f"{angle}_rms") or np.inf)
    ]
