"""Find steel that travels with the probe, and correct the azimuths for it."""

from typing import Any

import numpy as np
import pandas as pd

from suntech.arguments import angle, checked, choice
from suntech.columns import ACC, MAG, Floats, has_values, numbers, require, vectors
from suntech.errors import DataError, Message, Remedy, warn
from suntech.hole import arcs, tables
from suntech.hole.arcs import Indices, Mask
from suntech.hole.collars import shots_from_collars, total_depths
from suntech.hole.north import Date, Site, fields_by_row, require_site, survey_days
from suntech.hole.steel.runs import (
    CLEAN,
    ONE_ROLL,
    STEEL,
    STEEL_AT_ONE_ROLL,
    STEEL_OR_GAIN,
    UNKNOWN,
    Shots,
    assess,
    describe,
    unfitted,
)
from suntech.orientation.angles import angles_from_vectors, wrap_180, wrap_360

# The standard errors of a reference field, in µT and degrees. The model's errors allow for regional
# anomalies and for the magnetometer's gain. A measured field still changes from day to day.
_MODEL_STD, _MEASURED_STD = (0.6, 0.5), (0.03, 0.05)
_ROUNDED_STD = 0.3  # for a reference that is a whole number, because it may be 0.5 out
_AT_REST = 0.02  # g, from 1
_ROUNDING = 0.1  # degrees by which a table's azimuths may differ from its readings'
_PURPOSE = "Correcting for steel"
_AS_MEASURED = "Before the correction for steel: "
_TRUSTED = " This relies on the calibration: an error in the magnetometer's gain can look the same."
_NO_READINGS = "There are no acc_ and mag_ readings."
_NO_REFERENCE = Message(
    "There is no reference field. ",
    Remedy("site", python="give site=, or both field= and field_dip="),
    ".",
    code="no-reference",
)
# The reasons that include advice, by their codes, so that a panel can name its own controls.
ADVICE = {each.code: each for each in (_NO_REFERENCE, ONE_ROLL, STEEL_AT_ONE_ROLL, STEEL_OR_GAIN)}
_OTHER_AZIMUTHS = (
    "The azimuths do not follow from the acc_ and mag_ columns, so they may be corrected already. "
    "Drop the azimuth column to start from the readings."
)


def find_interference(
    measurements: pd.DataFrame,
    *,
    site: Site | None = None,
    date: Date | None = None,
    field: float | None = None,
    field_dip: float | None = None,
    axes: str = "auto",
    field_std: float | None = None,
    field_dip_std: float | None = None,
    collars: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Look for steel that travels with the probe, and say how much it turns the azimuths.

    Parameters
    ----------
    measurements : pandas.DataFrame
        Has `acc_x`, `acc_y`, `acc_z` (g) and `mag_x`, `mag_y`, `mag_z` (µT). `hole`, `run` and
        `depth` are used if they are there.
    site : Site, optional
        The place, for the model of the Earth's field.
    date : date, str or float, optional
        The day of the survey, such as "2015-03-04", as for `to_north`. By default, each row uses
        the date that the table gives for it.
    field, field_dip : float, optional
        The reference field as measured at the site, in µT and in degrees below horizontal. Each
        overrides the value from the model of the Earth's field.
    axes : {"auto", "axial", "all"}, default "auto"
        "axial" fits only the part of the steel's field that is along the probe. "all" also fits the
        part across the probe. "auto" leaves out the part across the probe if the readings show that
        there is no such part.
    field_std, field_dip_std : float, optional
        The standard errors of the reference field's strength (µT) and dip (degrees). If the
        reference comes from the model, the defaults are 0.6 µT and 0.5°. If you give `field` and
        `field_dip`, the defaults are 0.03 µT and 0.05°. If a value that you give is a whole number,
        it may have been rounded, so its default is 0.3.
    collars : pandas.DataFrame, optional
        The collars. If they state a total depth, `cost_metres` is for that depth.

    Returns
    -------
    pandas.DataFrame
        A row for each `hole` and `run`, with the columns that follow.

        - `finding`: "steel", "no steel found" or "cannot tell". It is "not checked" if there is no
          reference field, no sensor readings or too few stations. `reason` explains the finding.
        - `significant`: whether the steel's field is clearly larger than its uncertainty. This can
          be true even if that field is too uncertain to correct for.
        - `steel_x`, `steel_y`, `steel_z`, each with a `_std` column: the steel's field in µT in the
          probe's axes. `axes` says which parts were fitted, and `stations` is the number of
          stations that the fit used.
        - `cost_degrees`: the rms error that the steel causes in the run's azimuths, with its
          standard error `cost_std`. `cost_metres`: how far that error moves the end of the hole.
          NaN if not known.
        - `corrected`: whether this table's azimuths are corrected already.

    Raises
    ------
    DataError
        If an option is out of range, or if the model needs a date that is missing.
    """
    options = site, date, field, field_dip, axes, field_std, field_dip_std
    require(measurements, [], _PURPOSE)
    return _examine(tables.without_excluded(measurements, warn), *options, collars)[0]


def correct_interference(
    measurements: pd.DataFrame,
    *,
    site: Site | None = None,
    date: Date | None = None,
    field: float | None = None,
    field_dip: float | None = None,
    axes: str = "auto",
    field_std: float | None = None,
    field_dip_std: float | None = None,
) -> pd.DataFrame:
    """Correct the azimuths for the fixed field of steel that travels with the probe.

    The steel's field is fitted as one vector for each `hole` and `run`. An error in the
    magnetometer's gain can look like steel. If such an error explains a run's readings as well as
    steel does, the run is not corrected. To correct it anyway, give both `field` and
    ``axes="axial"``. Excluded measurements are not used and not corrected.

    Parameters
    ----------
    measurements : pandas.DataFrame
        Has `acc_x`, `acc_y`, `acc_z` (g) and `mag_x`, `mag_y`, `mag_z` (µT). The correction does
        not change these columns.
    site : Site, optional
        The place, for the model of the Earth's field.
    date : date, str or float, optional
        The day of the survey, such as "2015-03-04", as for `to_north`. By default, each row uses
        the date that the table gives for it.
    field, field_dip : float, optional
        The reference field as measured at the site, in µT and in degrees below horizontal. Each
        overrides the value from the model of the Earth's field.
    axes : {"auto", "axial", "all"}, default "auto"
        "axial" fits only the part of the steel's field that is along the probe. "all" also fits the
        part across the probe. "auto" leaves out the part across the probe if the readings show that
        there is no such part.
    field_std, field_dip_std : float, optional
        The standard errors of the reference field's strength (µT) and dip (degrees). If the
        reference comes from the model, the defaults are 0.6 µT and 0.5°. If you give `field` and
        `field_dip`, the defaults are 0.03 µT and 0.05°. If a value that you give is a whole number,
        it may have been rounded, so its default is 0.3.

    Returns
    -------
    pandas.DataFrame
        The measurements, in which `corrected` marks the rows that changed. In those rows, `azimuth`
        has been turned by `azimuth_correction` and is still from the same north. `azimuth_std` is
        its standard error in degrees, without the error of the declination. `field` and `field_dip`
        have the steel's field removed. The flag M* marks a field that still disagrees with the
        reference. `azimuth_measured`, `field_measured`, `field_dip_measured` and `flags_measured`
        keep the original values. `interference` says what was found, or why the run was not
        corrected.

    Raises
    ------
    DataError
        If the readings or the reference field are missing, or if the table has positions already.

    Warns
    -----
    SuntechWarning
        For each run in which the fit could not tell whether there is steel.
    """
    require(measurements, [*ACC, *MAG], _PURPOSE)
    if {"east", "north"} <= set(measurements.columns):
        raise DataError(
            "This table has positions already. Call correct_interference first, then desurvey."
        )
    if site is None and (field is None or field_dip is None):
        raise DataError(_NO_REFERENCE)
    options = site, date, field, field_dip, axes, field_std, field_dip_std
    runs, run, effects = _examine(measurements, *options)
    with np.errstate(invalid="ignore", over="ignore"):
        read = angles_from_vectors(*(vectors(measurements, n, _PURPOSE) for n in (ACC, MAG)))
    table = _as_measured(measurements, read)
    measured = numbers(table, "azimuth")

    foreign = _foreign(table, read, run, (runs["finding"] == STEEL).to_numpy())
    runs.loc[foreign, ["finding", "reason"]] = UNKNOWN, _OTHER_AZIMUTHS
    _warn_of(runs[~runs["finding"].isin([STEEL, CLEAN])])
    excluded = tables.is_excluded(table)
    if len(nameless := np.flatnonzero((run < 0) & ~excluded)):
        where = tables.name_rows(table, nameless)
        warn(f"Not corrected for steel, because the hole name is missing: {where}.")
    # How far the hole has moved depends on its collar and on bridging too: `hole_ends` says it.
    caution = _TRUSTED * (axes == "axial" and field is not None)
    reasons = [
        describe({**each, "cost_metres": np.nan}) + caution
        if each["finding"] == STEEL
        else each["reason"]
        for each in runs.to_dict("records")
    ]
    reasons = [*map(str, reasons), "The measurement is excluded.", "There is no hole name."]

    def by_row(name: str, otherwise: Any) -> Any:
        values = np.full(len(table), otherwise)
        if effects:
            values[effects["rows"]] = effects[name]
        return values

    steel = np.append(runs["finding"] == STEEL, False)[run]
    corrected = steel & np.isfinite(by_row("azimuth", np.nan)) & tables.is_azimuth(measured)
    turn = np.where(corrected, by_row("turn", 0.0), 0.0)
    result = table.assign(
        azimuth=np.where(corrected, wrap_360(np.where(corrected, measured, 0) + turn), measured),
        azimuth_measured=measured.copy(),
        azimuth_correction=turn,
        azimuth_std=np.where(corrected, by_row("azimuth_std", np.nan), np.nan),
        corrected=corrected,
        interference=tables.text_column(reasons, np.where(excluded, -2, run)),
    )
    for name in ("field", "field_dip"):
        result[f"{name}_measured"] = table[name]
        result[name] = np.where(corrected, by_row(name, np.nan), numbers(table, name))

    # Clear an M* only if the steel had changed that shot's field, or if most of the run has one.
    flagged = tables.has_flag(table, "M*")
    mostly = pd.Series(flagged).groupby(run).transform("mean").to_numpy() > 0.5
    cleared = flagged & by_row("sound", False) & (mostly | by_row("was_off", False))
    _reflag(result, corrected, corrected & cleared, corrected & ~flagged & by_row("rock", False))
    _keep_bridges(result, measurements)
    return result


def _examine(
    table: pd.DataFrame,
    site: Site | None,
    date: Date | None,
    field: float | None,
    field_dip: float | None,
    axes: str,
    field_std: float | None,
    field_dip_std: float | None,
    collars: pd.DataFrame | None = None,
) -> tuple[pd.DataFrame, Indices, dict[str, Any]]:
    """Estimate, for each run, the magnetic field of any steel that travels with the probe.

    Returns three values:

    - a table of results, with a row for each run
    - for each row of `table`, the index of its run in the results (-1 if it is in no run)
    - a dict of result columns for the shots
    """
    choice(axes, "axes", ("auto", "axial", "all"))
    if site is not None:
        require_site(site)
    field = None if field is None else checked(field, "field", 1, 200, "µT")
    field_dip = None if field_dip is None else angle(field_dip, "field_dip", 90)
    # Even a measured reference does not check the magnetometer's gain. But a user who asks for
    # "axial" knows that the rods are the cause.
    least = _MODEL_STD[0] * (field_std is None and axes != "axial"), 0.0
    std = _std(field, field_std, 0), _std(field_dip, field_dip_std, 1)

    names, hole, run = _runs(table)
    count, effects = len(names), {}
    if not has_values(table, [*ACC, *MAG]):
        found = unfitted(count, _NO_READINGS)
    elif site is None and (field is None or field_dip is None):
        found = unfitted(count, _NO_REFERENCE)
    else:
        reference = _reference(table, site, date, {"field": field, "field_dip": field_dip})
        shots = _shots(table, run, *reference)
        findings = assess(
            shots, _spans(shots, hole, table, collars), axes, std, np.maximum(std, least)
        )
        found, effects = findings.runs, findings.shots
    done = np.isin(np.arange(count), run[tables.is_corrected(table)])
    reason = pd.Series(found.pop("reason"), dtype=object)  # a Message keeps its remedy
    return names.assign(**found, corrected=done, reason=reason), run, effects


def _std(reference: float | None, given: float | None, part: int) -> float:
    """Return the standard error of the reference magnetic field.

    If `part` is 0, the result is for the field strength. If `part` is 1, it is for the field dip.
    """
    if given is not None:
        return checked(given, ("field_std", "field_dip_std")[part], 0, 10, ("µT", "degrees")[part])
    if reference is None:
        return _MODEL_STD[part]
    return _MEASURED_STD[part] if reference % 1 else _ROUNDED_STD


def _runs(table: pd.DataFrame) -> tuple[pd.DataFrame, Indices, Indices]:
    """Group the rows of the table into runs.

    Returns three values:

    - a table with the `hole` and the `run` of each run
    - for each run, the index of its hole
    - for each row of `table`, the index of its run (-1 if it is in no run)
    """
    holes, hole = tables.hole_codes(table)
    hole = np.where(tables.is_excluded(table), -1, hole)
    trip, trips = np.zeros(len(table), dtype=np.intp), pd.Index([1])
    if "run" in table.columns and len(table):
        require(table, ["run"], _PURPOSE)
        trip, trips = pd.factorize(table["run"], use_na_sentinel=False)
    run = np.full(len(table), -1)
    run[hole >= 0], keys = pd.factorize((hole * len(trips) + trip)[hole >= 0], sort=True)
    hole, trip = np.divmod(keys, len(trips))
    return pd.DataFrame({"hole": holes[hole], "run": trips[trip]}), hole, run


def _reference(
    table: pd.DataFrame, site: Site | None, date: Date | None, stated: dict[str, float | None]
) -> tuple[Floats, Floats]:
    """Return the expected field and field dip for each row."""
    model = pd.DataFrame(index=range(len(table)))
    if site is not None and None in stated.values():
        # The model is slow, and changes by a twentieth of its error in half a month.
        day = survey_days(table, date)
        middle = (day + pd.to_timedelta(15 - day.dt.day, unit="D")).array
        model = fields_by_row(table.assign(time=pd.NaT, date=middle), site, date)
    model = model.assign(**{name: value for name, value in stated.items() if value is not None})
    return numbers(model, "field"), numbers(model, "field_dip")


def _shots(table: pd.DataFrame, run: Indices, field: Floats, field_dip: Floats) -> Shots:
    acc, mag = (vectors(table, names, _PURPOSE).T for names in (ACC, MAG))
    depth = tables.column(table, "depth", _PURPOSE)
    depth = np.where((depth >= 0) & (depth <= tables.MAX_DEPTH), depth, np.nan)
    gravity, strength = np.hypot.reduce(acc), np.hypot.reduce(mag)
    usable = (run >= 0) & (gravity > 0) & (gravity < 1e6) & (strength > 0) & (strength < 1e6)
    rows = np.lexsort((depth, run))
    rows = rows[usable[rows]]
    at_rest = (np.abs(gravity - 1) <= _AT_REST) & ~tables.has_flag(table, "!", "?")
    down, dip = acc[:, rows] / gravity[rows], np.radians(field_dip[rows])
    return Shots(rows, run[rows], depth[rows], down, mag[:, rows], field[rows], dip, at_rest[rows])


def _spans(
    shots: Shots, hole: Indices, table: pd.DataFrame, collars: pd.DataFrame | None
) -> Floats:
    """Return the top and end depths of the part of the hole that each run surveys.

    The result has shape (2, runs). The top is the hole's last station above the run, or the collar
    if there is no such station. For the deepest run of a hole, the end is the hole's total depth,
    if that is known. Every other end is NaN, which means the run's own last station.
    """
    placed = np.isfinite(shots.depth)
    run, depth = shots.run[placed], shots.depth[placed]
    keys = tables.station_keys(hole[run], depth)
    order, (runs, first) = np.argsort(keys), np.unique(run, return_index=True)
    place = np.searchsorted(keys[order], keys[first]) - 1
    above, tops = order[place], np.zeros(len(hole))
    tops[runs] = np.where((place >= 0) & (hole[run[above]] == hole[runs]), depth[above], 0)
    ends = np.full(len(hole), np.nan)
    if collars is not None and len(depth) and {"dip", "azimuth"} <= set(table.columns):
        whole = shots_from_collars(table, collars, tables.ignore)
        own = tables.find_holes(tables.hole_codes(table)[0], whole.names)[hole]
        deepest = run[order][arcs.run_starts(hole[run][order]) - 1]
        ends[deepest] = total_depths(collars, whole, tables.ignore)[own[deepest]]
        # A collar's own direction applies to half of the way to the first station.
        aimed = np.isin(own[runs], whole.hole[whole.usable & ~whole.measured]) & (tops[runs] == 0)
        tops[runs[aimed]] = depth[first[aimed]] / 2
    return np.array([tops, ends])


def _as_measured(table: pd.DataFrame, read: dict[str, Floats]) -> pd.DataFrame:
    """Return a copy of the table with the values that the probe originally measured.

    This undoes the changes that `correct_interference` and `bridge` made. Any missing column is
    worked out from the sensor readings.
    """
    table, corrected = table.copy(deep=False), tables.is_corrected(table)
    for name in ("dip", "azimuth", "gravity", "field", "field_dip"):
        changed = corrected | (tables.is_bridged(table) & (name == "azimuth"))
        if name in table.columns:
            require(table, [name], _PURPOSE)
        if not has_values(table, [name]):
            table[name] = read[name]
            if name == "azimuth" and "north_reference" in table.columns:
                table["north_reference"] = "magnetic"
        elif changed.any() and name not in ("dip", "gravity"):
            require(table, [f"{name}_measured"], "Correcting this table again")
            original = numbers(table, f"{name}_measured")
            table[name] = np.where(changed, original, numbers(table, name))
    if corrected.any() and {"flags", "flags_measured"} <= set(table.columns):
        # Restore only M*, because other flags may have been added since the correction.
        now = tables.has_flag(table, "M*")
        then = tables.has_flag(table.assign(flags=table["flags_measured"]), "M*")
        _set_flags(table, corrected & now & ~then, corrected & then & ~now)
    if {"note", "note_measured"} <= set(table.columns):
        table["note"] = table["note"].mask(corrected, table["note_measured"])
    return table


def _foreign(table: pd.DataFrame, read: dict[str, Floats], run: Indices, steel: Mask) -> Mask:
    """Find the runs whose `azimuth` column disagrees with the azimuths from the sensor readings.

    Only the runs that `steel` marks are tested. A constant difference does not count, because the
    column may be measured from another north.
    """
    azimuth = numbers(table, "azimuth")
    rows = np.append(steel, False)[run] & tables.is_azimuth(azimuth)
    offset = pd.Series(wrap_180(azimuth[rows] - read["azimuth"][rows]))
    run, level = run[rows], np.cos(np.radians(read["dip"][rows]))
    usual = offset.groupby(run).transform("quantile", interpolation="nearest")
    astray = pd.Series(np.abs(wrap_180(offset - usual)) * level > _ROUNDING).groupby(run)
    foreign = astray.transform("mean").to_numpy() > 0.25
    magnetic = (tables.row_norths(table) == "magnetic").to_numpy()[rows]
    if (turned := magnetic & ~foreign & (usual.abs().to_numpy() * level > _ROUNDING)).any():
        warn(
            f"The azimuths are up to {usual[turned].abs().max():.1f}° from the azimuths that the "
            "acc_ and mag_ columns give. They are assumed to be from another north. If they were "
            "corrected for steel already, drop the azimuth column to start from the readings."
        )
    return np.isin(np.arange(len(steel)), run[foreign])


def _warn_of(runs: pd.DataFrame) -> None:
    """Warn of runs in which the fit could not tell whether there is steel, once for each reason."""
    for _, same in runs.groupby("reason", sort=False):
        names = [
            f"{tables.name_holes([hole])} run {tables.hole_text(run)}"
            for hole, run in zip(same["hole"], same["run"], strict=True)
        ]
        warn(f"Not corrected for steel: {tables.listing(names)}. ", same["reason"].iloc[0])


def _reflag(table: pd.DataFrame, corrected: Mask, cleared: Mask, raised: Mask) -> None:
    """Update the columns `flags` and `note` in place, after the correction for steel.

    The columns then describe the magnetic field with the steel's part removed.
    """
    table["flags"] = table["flags_measured"] = tables.text_column(*tables.flag_texts(table))
    _set_flags(table, cleared, raised)
    if "note" in table.columns:
        table["note_measured"] = table["note"]
        noted = corrected & np.array([isinstance(n, str) and n != "" for n in table["note"]], bool)
        if noted.any():
            table["note"] = table["note"].mask(noted, _AS_MEASURED + table["note"].astype(str))


def _set_flags(table: pd.DataFrame, cleared: Mask, raised: Mask) -> None:
    """Add or remove the flag M* (magnetic disturbance) in place, and update `status` to match.

    The rows that `cleared` marks lose the flag. The rows that `raised` marks get the flag.
    """
    texts, places = tables.flag_texts(table)
    without = [text.replace("M*", "").strip() for text in texts]
    marked = [tables.join_flags([text, "M*"]) for text in texts]
    places = places + len(texts) * (cleared + 2 * raised)
    table["flags"] = tables.text_column([*texts, *without, *marked], places)
    if "status" in table.columns:
        status, none = table["status"], (table["flags"] == "").to_numpy()
        status = status.mask(cleared & none & status.isin(["flagged"]).to_numpy(), "ok")
        table["status"] = status.mask(raised & status.isin(["ok"]).to_numpy(), "flagged")


def _keep_bridges(result: pd.DataFrame, given: pd.DataFrame) -> None:
    """Copy the azimuths that `bridge` interpolated from the table `given` into `result`.

    A hole is skipped if the correction for steel changed its azimuths. A warning then tells the
    user to call `bridge` again.
    """
    if not (bridged := tables.is_bridged(given)).any():
        return
    before = np.nan_to_num(tables.column(given, "azimuth_correction", _PURPOSE))
    hole = tables.hole_codes(given)[1]
    moved = np.isin(hole, hole[np.abs(numbers(result, "azimuth_correction") - before) > 1e-3])
    result["bridged"] = holds = bridged & ~moved & has_values(given, ["azimuth"])
    if holds.any():
        result["azimuth"] = np.where(holds, numbers(given, "azimuth"), numbers(result, "azimuth"))
    if (undone := np.flatnonzero(bridged & ~holds)).size:
        warn(
            "Bridging was undone, because the correction for steel turned the nearby azimuths: "
            f"{tables.name_rows(given, undone)}. Bridge the hole again."
        )
