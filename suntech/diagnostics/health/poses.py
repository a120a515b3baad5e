"""The health checks that compare poses: calibration, housing, surroundings and alignment."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from suntech.calibration.ellipsoid import fit_ellipsoid
from suntech.calibration.scoring import rms
from suntech.columns import Floats, has_values
from suntech.diagnostics.health.axes import FEWEST_POSES, MORE_POSES
from suntech.diagnostics.health.data import HealthData, steadying_offset
from suntech.diagnostics.health.findings import PASS, Finding, not_checked
from suntech.diagnostics.recording import NAMES, lengths
from suntech.diagnostics.roll import roll_check
from suntech.diagnostics.twist import eastward, twist_cost
from suntech.errors import DataError, FitError, Message, Remedy, doubts_to
from suntech.orientation.angles import angles_from_vectors
from suntech.orientation.readings import OLD_SCALE

_TO_REFIT = 14  # poses
_EXPLAINED = 0.35  # a cause explains an error if less than this fraction of the error remains
_EAST_AND_WEST = 0.3  # a twist shows only if the directions' east component spreads this much
_WHAT = {
    "gravity": ("acc", "g", "Gravity differs from 1 g by {} rms"),
    "tilt": ("acc", "°", "The direction of gravity differs from the true poses by {} rms"),
    "field": ("mag", "µT", "The field's strength varies by {} rms between poses"),
    "field_dip": ("mag", "°", "The field's dip varies by {} rms between poses"),
    "twist": (
        "mag",
        "°",
        "The magnetometer seems twisted about the probe's axis, which causes an azimuth error of "
        "{} rms",
    ),
}
_ADD_TURN = Remedy("group", python="add a turn in a V-block")
_GIVE_FIELD = Remedy("field", python="pass the site's field and field_dip")
_GIVE_CALIBRATION = Remedy("calibration", python="pass the probe's calibration")


@dataclass(frozen=True)
class Misfit:
    """An rms error over all the poses, its limit, and the error that noise alone would give."""

    name: str
    value: float
    limit: float
    noise: float

    @property
    def excess(self) -> float:
        """The part of the error that noise does not explain, as a multiple of the limit."""
        return float(np.sqrt(max(self.value**2 - (2.5 * self.noise) ** 2, 0.0)) / self.limit)

    def finding(self, cause: str = "", next_step: str = "") -> Finding:
        """Return the `Finding` that reports this error.

        If you give a `cause`, the result is `fail`. Otherwise the result is `pass` if the error is
        within its limit, and `not checked` if the error is over its limit.
        """
        sensor, units, text = _WHAT[self.name]
        found = Finding(
            result=PASS, where=NAMES[sensor], value=self.value, limit=self.limit, unit=units
        )
        if not cause:
            doubt = not_checked(
                "The readings are too noisy for this check. Hold each pose for longer."
            )
            return found if self.value <= self.limit else doubt
        gap = " " * (units != "°")
        text = text.format(f"{self.value:.2g}{gap}{units}")
        text += f" (limit {self.limit:g}{gap}{units})."
        return found.as_fault(text, cause, next_step)


def check_poses(data: HealthData, noise: Mapping[str, float]) -> dict[str, Finding]:
    """Return the findings for `movement`, `calibration`, `housing` and `surroundings`.

    `noise` is each axis's standard deviation. An error is assigned to the simplest cause that
    explains it. The causes are tried in this order: a constant offset, a wrong linear calibration,
    and the surroundings.
    """
    misfits = _misfits(data, data.poses, noise)
    acc, mag = (
        max((m for m in misfits if _WHAT[m.name][0] == s), key=lambda m: m.excess, default=None)
        for s in ("acc", "mag")
    )
    varied = data.distinct >= FEWEST_POSES
    found = {
        "movement": Finding(result=PASS),
        "calibration": not_checked(MORE_POSES),
        "housing": not_checked(MORE_POSES if mag else "This needs a magnetometer."),
        "surroundings": _check_site(data),
    }
    if varied:
        found["calibration"] = max(misfits, key=lambda m: m.value / m.limit).finding()
    # With few poses the limit is doubled, because one may be where a good calibration is worst.
    bad_acc = acc is not None and acc.excess > (1 if varied else 2)
    if acc and bad_acc:
        if acc.name == "gravity" and _refit(data, "acc", acc) is False:
            found["movement"] = acc.finding(
                "The probe was moving or shaking. No calibration could cause this error.",
                "Hold the probe still in each pose, and record again.",
            )
            waiting = not_checked("Record again with the probe still.")
            return found | dict.fromkeys(["calibration", "housing", "surroundings"], waiting)
        found["calibration"] = _miscalibrated(data, "acc", acc)
    if mag and varied:
        found |= _check_magnetometer(data, noise, bad_acc)
    # A single turn can show a fault, but it leaves one axis untested.
    if not all(map(data.all_round, data.poses)):
        untried = [name for name in ("calibration", "housing") if found[name].result == PASS]
        found |= dict.fromkeys(untried, not_checked(MORE_POSES))
    blind = len(data.poses) == 2 and all(m.name != "twist" for m in misfits)
    if blind and found["calibration"].result == PASS:
        found["calibration"] = not_checked(
            "Add poses that point east and west. Only those can show a twisted magnetometer."
        )
    return found


def check_alignment(data: HealthData) -> Finding:
    """Check that dip and azimuth stay constant while the probe is rolled in a V-block.

    This runs `roll_check` on each full turn. The rows of one turn have the same value in the column
    `group`.
    """
    checks = []
    if has_values(data.table, ["group"]):
        grouped = data.table[data.table["group"].astype(str).str.strip() != ""]
        for _, stops in grouped.groupby("group"):
            try:
                with doubts_to(lambda _: None):  # the calibration check reports any twist
                    checks.append(roll_check(stops.assign(position=range(len(stops)))))
            except DataError:
                continue
    if not checks:
        return not_checked(Message(_ADD_TURN, ", with its rows marked in the column group."))
    rows = pd.concat([check.checks for check in checks]).reset_index()
    worst = rows.loc[(rows["value"] / rows["limit"]).idxmax()]
    found = Finding(result=PASS, where=worst["check"], **worst[["value", "limit", "unit"]])
    if not (failures := max((check.failures for check in checks), key=len)):
        return found
    return found.as_fault(
        finding=" ".join(failures),
        cause="The sensors have shifted in the housing, or the housing is bent, or the V-block "
        "moved.",
        next_step="Clean and clamp the V-block, and repeat. If it fails again, calibrate "
        "the probe.",
    )


def _check_magnetometer(
    data: HealthData, noise: Mapping[str, float], bad_acc: bool
) -> dict[str, Finding]:
    # If gravity is wrong, the field dip says nothing about the magnetometer.
    poses = {"mag": data.poses["mag"]} if bad_acc else data.poses
    before = {m.name: m for m in _misfits(data, poses, noise) if _WHAT[m.name][0] == "mag"}
    worst = max(before.values(), key=lambda m: m.excess)
    if worst.excess <= 1:
        return {"housing": max(before.values(), key=lambda m: m.value / m.limit).finding()}
    offset, everywhere = steadying_offset(poses["mag"], poses.get("acc"))
    after = _misfits(data, poses | {"mag": poses["mag"] - offset}, noise)
    left = max((m for m in after if m.name in before), key=lambda m: m.excess)
    explained = left.excess < max(min(1.0, 0.7 * worst.excess), _EXPLAINED * worst.excess)
    if bad_acc:  # in one turn any error looks like an offset, so require more evidence
        explained = everywhere and left.excess < 0.5 and data.distinct >= _TO_REFIT

    if explained and data.calibrated("mag"):
        waiting = not_checked("Correct the housing fault first.")
        found = {"housing": _magnetised(data, worst, offset), "surroundings": waiting}
        found["calibration"] = left.finding() if left.excess <= 1 else waiting
    elif before["field"].excess > 1 and _refit(data, "mag", before["field"]) is False:
        found = dict.fromkeys(
            ["calibration", "housing"], not_checked("Move to a place with a steady field first.")
        )
        found["surroundings"] = before["field"].finding(
            "The field itself changed, because of steel or electric currents nearby. No "
            "calibration could cause this error.",
            "Record again several metres from steel, with the probe's middle kept in one place.",
        )
    else:
        found = dict.fromkeys(["housing", "surroundings"], not_checked("Calibrate first."))
        found["calibration"] = _miscalibrated(data, "mag", worst)
    if bad_acc:
        del found["calibration"]  # keep the accelerometer's finding
    return found


def _magnetised(data: HealthData, misfit: Misfit, offset: Floats) -> Finding:
    found = misfit.finding(
        "The housing or a battery has been magnetised since the probe was calibrated.",
        "Demagnetise the housing, change the battery, and check again. Or calibrate the probe.",
    )
    parts = ", ".join(f"{part:z.2f}" for part in offset)
    cost = data.cost("mag", float(np.linalg.norm(offset)))
    text = (
        f"A magnetic field with x, y and z of ({parts}) µT turns with the probe, and can cause an "
        f"error of up to {cost}. {found.finding}"
    )
    return replace(found, finding=text)


def _miscalibrated(data: HealthData, sensor: str, misfit: Misfit) -> Finding:
    if not data.calibrated(sensor):
        return misfit.finding(
            f"No calibration was applied to the {NAMES[sensor]}.",
            Message(_GIVE_CALIBRATION, ", or calibrate it."),
        )
    made = data.calibration and data.calibration.timestamp
    return misfit.finding(
        f"The calibration{f' of {made:%Y-%m-%d}' if made else ''} belongs to another probe or is "
        f"a poor fit, or the {NAMES[sensor]} has changed since it was calibrated."
        + " With so few poses, a reversed axis could also be the cause."
        * (data.distinct < FEWEST_POSES),
        "Load this probe's own calibration file. If that is already loaded, calibrate the probe "
        "again.",
    )


def _check_site(data: HealthData) -> Finding:
    """Compare the mean field with the field that is expected at the site."""
    poses, limits = data.poses, data.limits
    if "mag" not in poses:
        return not_checked("This needs a magnetometer.")
    figures = []
    if data.field is not None:
        strength = lengths(poses["mag"]).mean()
        figures.append(("strength", strength, data.field, limits.site_field, " µT"))
    if data.field_dip is not None and "acc" in poses:
        dip = np.nanmean(angles_from_vectors(poses["acc"], poses["mag"])["field_dip"])
        figures.append(("dip", dip, data.field_dip, limits.site_field_dip, "°"))
    if not figures:
        return not_checked(Message(_GIVE_FIELD, "."))
    what, value, expected, limit, units = max(figures, key=lambda f: abs(f[1] - f[2]) / f[3])
    miss = abs(value - expected)
    found = Finding(result=PASS, where="magnetometer", value=miss, limit=limit, unit=units.strip())
    if miss <= limit:
        return found
    far_off = any(name == "strength" and abs(got / due - 1) > 0.2 for name, got, due, *_ in figures)
    return found.as_fault(
        finding=f"The field's {what} is {value:.2f}{units}, not {expected:.2f}{units} as expected.",
        cause="There is steel or magnetic ground nearby. With few poses, a magnetised housing or a "
        "twisted magnetometer could also be the cause." + f" {OLD_SCALE}" * far_off,
        next_step="Move several metres from the drill rig and vehicles, and record in many poses.",
    )


def _misfits(
    data: HealthData, poses: Mapping[str, Floats], noise: Mapping[str, float]
) -> list[Misfit]:
    limits, found = data.limits, []
    share = np.sqrt(np.mean(1 / data.table["count"].to_numpy()))
    margin = {s: share * rms(np.array([noise.get(f"{s}_{a}", 0.0) for a in "xyz"])) for s in poses}
    if "acc" in poses:
        size = lengths(poses["acc"])
        found.append(Misfit("gravity", rms(size - 1), limits.gravity, margin["acc"]))
        if (true := data.true_gravity) is not None:
            tilt = np.degrees(rms(lengths(poses["acc"] / size[:, None] - true)))
            found.append(Misfit("tilt", tilt, limits.tilt, np.degrees(1.5 * margin["acc"])))
    if "mag" in poses:
        size = lengths(poses["mag"])
        found.append(Misfit("field", float(size.std()), limits.field, margin["mag"]))
        if "acc" in poses:
            angles = angles_from_vectors(poses["acc"], poses["mag"])
            dip = np.nanstd(angles["field_dip"])
            both = np.degrees(np.hypot(margin["acc"], margin["mag"] / size.mean()))
            found.append(Misfit("field_dip", float(dip), limits.field_dip, both))
            found += _twist(angles, limits.twist)
    return found


def _twist(angles: Mapping[str, Floats], limit: float) -> list[Misfit]:
    """Estimate how far the magnetometer is twisted about the probe's axis.

    A twist makes the field dip differ between poses that point east and poses that point west. The
    returned list is empty if the poses do not vary enough from east to west.
    """
    east, dip = eastward(angles["dip"], angles["azimuth"]), angles["field_dip"]
    if len(east) < FEWEST_POSES or not east.std() >= _EAST_AND_WEST:
        return []
    (twist, _), covariance = np.polyfit(east, dip, 1, cov=True)
    cost, error = (twist_cost(each, dip.mean()) for each in (twist, np.sqrt(covariance[0, 0])))
    return [Misfit("twist", cost, limit, error)]


def _refit(data: HealthData, sensor: str, misfit: Misfit) -> bool | None:
    """Return whether a new linear calibration would make the reading's strength constant.

    The result is None if the poses are too few or too similar to decide.
    """
    values = data.poses[sensor]
    if data.distinct < _TO_REFIT:
        return None
    try:
        centre, matrix = fit_ellipsoid(values, NAMES[sensor])
    except FitError:
        return None
    left = lengths((values - centre) @ matrix).std() * lengths(values).mean()
    left *= np.sqrt(len(values) / (len(values) - 9))
    return bool(left <= max(1.5 * misfit.limit, 0.6 * misfit.value, 2.5 * misfit.noise))
