"""A calibration put to the test on fresh samples, against stated limits."""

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
_NEARLY = 0.7  # of a limit: an estimate so near it may well be over
_HARMFUL = 0.5  # of a limit: a fault that costs less gets no warning
_QUANTITIES = {ACCELEROMETER: ("gravity", "roll", "pitch"), MAGNETOMETER: ("field", "azimuth")}


@dataclass(frozen=True, kw_only=True)
class Tolerances:
    """The largest errors that pass, in g, µT, degrees and °C. None leaves a figure unchecked.

    The field dip's limits are those of azimuth, times the cosine of the dip.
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
    """The outcome of `verify`.

    - `checks`: a row for each limit: `quantity`, `statistic`, `value`, `limit`, `unit`; `result`,
      which is `pass`, `fail` or `not checked`; and `measure`: `error` against a known truth,
      `repeatability` within roll groups, or `scatter` about the samples' own mean.
    - `failures`: each reason why it did not pass. `doubts`: what was warned of, pass or fail.
    - `notes`: what else a reader should know. `not_shown`: what such a test cannot show.
    - `residuals`: a row for each sample, as from `compare_residuals`, indexed like the samples.
    - `field` (µT), `field_dip` and `north_offset` (degrees): what the samples were judged against.
    - `rig_errors`, `rig_advice`, `scatter`: as in a `Fit`, but measured from these samples.
    - `independence`: how the test differed from the fit. Its rows are `rolled the other way`,
      `end for end` and `restarted`. Each has a `result`, which is `done`, `not done` or
      `not known`, and its `meaning` in words. What was not done is also in `not_shown`.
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
        """What the calibration's own fit warned of and found, or None where that is not known."""
        return recorded_findings(self.calibration)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The `doubts`, then those of the calibration's fit as far as they are on record."""
        fitted = self.findings.doubts if self.findings else ()
        earlier = (Message("When fitted: ", doubt) for doubt in fitted)
        return (*self.doubts, *(doubt for doubt in earlier if doubt not in self.failures))

    @property
    def passed(self) -> bool:
        """Whether the samples were a fair test, and met every limit."""
        return not self.failures

    def summary(self) -> str:
        """The outcome as plain text."""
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
    """Judge a calibration on fresh samples, with rig poses or roll groups.

    Errors are those of `compare_calibrations`, and no outlier is left out. A saturated axis fails,
    and so does an unfair test: the fit's own samples, too few poses, or a missing sensor.

    Parameters
    ----------
    calibration : Calibration or Fit
        What is tested.
    samples : DataFrame
        Best taken by `poses.verification_for`, and in the order of taking unless they have a
        `time`. With a `mounting` column, the `ref_` angles are the holder's. A `ref_temp` column
        (°C) checks the temperature line.
    limits : Tolerances, optional
        The largest errors that pass.
    field, field_dip : float, optional
        µT, and degrees below horizontal. The field defaults to the one in the calibration's
        records. Without `field_dip`, the dip is judged against its own mean.
    north_offset : float, optional
        The magnetic azimuth of the rig's zero, in degrees. The rig's other errors are measured.
    exclude : index labels, optional
        Samples that do not count.
    simulated : bool
        Marks the result as simulated. Simulated samples, here or in the fit, do that too.
    restarted : bool, optional
        Whether the probe was restarted between the fit and these samples. None if not known.

    Returns
    -------
    Verification

    Raises
    ------
    DataError
        If there is no calibration, the samples have no readings, or an argument is not valid.
    """
    model = named_calibrations({"calibration": calibration})["calibration"]
    if model is None:
        raise DataError("There is no calibration to verify. Fit or load one first.")
    limits = Tolerances() if limits is None else limits
    if not isinstance(limits, Tolerances):
        raise DataError("Give the limits as Tolerances, such as Tolerances(azimuth_rms=0.3).")
    if not isinstance(restarted, bool | np.bool_ | None):
        raise DataError(f"restarted must be True, False or None, not {restarted!r}.")
    data, findings = prepare(samples, "verify", exclude), recorded_findings(model)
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
    # A magnetometer that was left in its own scale is held to the same share of its field.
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
    # Roll needs a rig, so roll groups alone may still pass. The other figures may not be missing.
    missing = checks["quantity"][
        (checks["result"] == "not checked") & (checks["quantity"] != "roll")
    ]
    if no_line and (missing == "temp").any():
        failures.append(
            "The calibration has no temperature line to hold against ref_temp. Fit one."
        )
        missing = missing[missing != "temp"]
    if len(missing) or checks.empty:
        failures.append(
            f"The samples cannot check {' or '.join(missing.unique()) or 'any limit'}. "
            "Take them in known poses or in roll groups."
        )
    faults, scales, turns = shape_doubts(model)
    failures += [*unfair(model, data, counted), *faults]
    notes = [*conditions(model, data, field), *scales]
    doubts: list[str] = []
    if foreign and field is None:
        failures.append(
            Message(
                f"The field reads {strength:.4g}, which is not the Earth's in µT. If the "
                "magnetometer has a scale of its own, ",
                Remedy("field"),
                " in that scale.",
            )
        )
    elif foreign:
        notes.append(
            f"The field of {strength:.4g} is not in µT. Its limits are scaled as for "
            f"{TYPICAL_FIELD:g} µT."
        )
    # Known poses prove that turned axes were mapped rightly. Roll groups cannot.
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
            f"Mis-set or disturbed, whatever the calibration, and still counted: {rig.mis_set}. "
            "Check those poses, and verify again."
        )
    # A probe that fails with a steady field strength is more likely at fault than the field.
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
    """`PASS`, `FAIL` or `INCOMPLETE`, from the limits alone. Roll needs a rig, so it may lack."""
    results = set(checks["result"][(checks["quantity"] != "roll") | checks["value"].notna()])
    return "FAIL" if "fail" in results else "PASS" if results == {"pass"} else "INCOMPLETE"


def _unit(quantity: str) -> str:
    return UNITS.get(quantity, "°C")


def _mean_field(residuals: pd.DataFrame) -> tuple[float, float]:
    """The strength and dip that the samples show; NaN where they show none."""
    # Each row's roll and pitch are the rig's, or else as measured.
    down = gravity_vector(residuals["roll"], residuals["pitch"])
    seen = pd.DataFrame(angles_from_vectors(down, residuals[list(MAG)].to_numpy()))
    return float(seen["field"].mean()), float(seen["field_dip"].mean())


def _limits(
    limits: Tolerances, quantities: list[str], field_scale: float, dip: float
) -> dict[tuple[str, str], float]:
    """Each limit that applies, by quantity and statistic."""
    found = {}
    for name, limit in asdict(limits).items():
        quantity, _, statistic = name.rpartition("_")
        if limit is not None and quantity in quantities:
            found[quantity, statistic] = limit * (field_scale if quantity == "field" else 1.0)
    # A small turn of the field moves the azimuth further than the dip, by one over its cosine.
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
    """Failures and doubts from the field dip, where no known azimuth tests the magnetometer."""
    failures: list[str] = []
    doubts, level = [], np.cos(np.radians(dip))
    if measure(residuals, "azimuth") == "error":
        return [], []
    if (turn := twist(residuals, stated is not None)) is None:
        doubts.append(
            "These directions cannot show a magnetometer that is twisted about the probe's axis, "
            "which can put azimuths degrees out. Add level roll groups to the east and the west."
        )
    elif (cost := turn / (3**0.5 * level)) > _NEARLY * limit:
        (failures if cost > limit else doubts).append(
            f"The field dip changes from east to west as from a magnetometer twisted {turn:.2g}° "
            f"about the probe's axis. That would put azimuths {cost:.2g}° out (rms), where the "
            f"limit is {limit:g}°. Hysteresis can look the same."
        )
    then = recorded_number(calibration, FIELD_DIP)
    same_place = stated is None and field == recorded_number(calibration, FIELD)
    if same_place and not failures and then is not None and abs(dip - then) > limit * level:
        doubts.append(
            Message(
                f"The field dips {dip:.2f}° here, and dipped {then:.2f}° in the calibration. The "
                "probe or the field has changed. If it is the probe, azimuths can be about "
                f"{abs(dip - then) / level:.2g}° out. If this is another place, ",
                Remedy("field_dip"),
                ".",
            )
        )
    return failures, doubts


def _judge_shared(found: Faults, limit: float) -> list[str]:
    """A warning for steel and for hysteresis, where either costs a good part of the limit."""
    texts = {
        "End for end, the field changes as if steel adds {:.2g} µT along the holder. A calibration "
        "made in this holder gives azimuths about {:.2g}° out (rms; limit {:g}°). Remove the steel "
        "and calibrate again.": found.steel,
        "The magnetometer lags behind its last movement, as if it has {:.2g} µT of hysteresis on "
        "each axis. That alone puts azimuths about {:.2g}° out (rms; limit {:g}°), and no "
        "calibration can correct it. Look for soft iron in the probe. A reading that is taken "
        "too soon after a move can look the same.": found.hysteresis,
    }
    return [text.format(*own, limit) for text, own in texts.items() if own[1] > _HARMFUL * limit]


def _judge_elsewhere(error: float, std: float, limit: float) -> list[str]:
    """A doubt where the samples pass, but other directions may well not."""
    if not error + 2 * std > limit:
        return []
    return [
        f"These directions pass, but over all directions the samples point to an azimuth error of "
        f"{error:.2f}° ± {std:.2f}° (rms), where the limit is {limit:g}°. Verify in more "
        "directions: steeply up and down, and level to the north, east, south and west."
    ]


def _too_uncertain(findings: Findings | None, limits: Tolerances) -> list[str]:
    """A few poses can pass a calibration that its own fit says is poor elsewhere."""
    return [
        f"The calibration's own uncertainty in {angle} is {value:.2g}° rms, over the limit of "
        f"{limit:g}°. Fit it again with more poses, or as its warnings advise."
        for angle, value in (findings.uncertainty.items() if findings else ())
        if value > (limit := getattr(limits, f"{angle}_rms") or np.inf)
    ]
