"""Work out how far a hole may be from the position that its survey gives."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from suntech.arguments import angle, checked, choice
from suntech.columns import Floats, numbers, vectors
from suntech.errors import Remedy, doubts_to, warn
from suntech.hole import arcs, tables
from suntech.hole.arcs import Indices, Mask
from suntech.hole.north import Date, fields_by_row
from suntech.hole.places import PLACE
from suntech.hole.position import iscwsa
from suntech.hole.position.iscwsa import Intervals, Term
from suntech.hole.site import Site
from suntech.hole.tables import POSITION
from suntech.hole.trajectory import as_path, course_of
from suntech.orientation.angles import NEAR_VERTICAL, wrap_360

ISCWSA, INSTRUMENT = "iscwsa-mwd-5", "instrument"
SIGMAS_95 = float(np.sqrt(-2 * np.log(0.05)))  # standard deviations to the edge of a 95% ellipse
_SIGMAS = [f"sigma_{name}" for name in POSITION]
_CROSS = ["cov_east_north", "cov_east_elevation", "cov_north_elevation"]
# A covariance is kept as six rows: the three variances, and then the three terms of _CROSS.
_LEFT, _RIGHT = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]
_ASSUMED = {"field": 50.0, "field_dip": 72.0, "declination": 0.0}
_UNDATED = 2025  # the field changes too slowly for the year to matter much


@dataclass(frozen=True, kw_only=True)
class InstrumentErrors:
    """Your own figures for the errors of a survey. Each is one standard deviation.

    The errors are independent of each other. A systematic error is the same at every station of a
    hole, and a random error is different at each station.

    Parameters
    ----------
    azimuth : float, default 0.35
        The systematic error of the azimuth, in degrees.
    dip : float, default 0.25
        The systematic error of the dip, in degrees.
    depth : float, default 0.0
        The systematic error of the depth, as a fraction. 0.001 is 1 m in 1,000 m.
    random_azimuth, random_dip : float, default 0.0
        The random errors, in degrees.
    bridged_azimuth : float, default 1.0
        An extra error that all the bridged stations of a hole share, in degrees.

    Raises
    ------
    DataError
        If an error is negative or is over 20°, or if `depth` is over 0.1.
    """

    azimuth: float = 0.35
    dip: float = 0.25
    depth: float = 0.0
    random_azimuth: float = 0.0
    random_dip: float = 0.0
    bridged_azimuth: float = 1.0

    def __post_init__(self) -> None:
        for field in fields(self):
            high, unit = (0.1, "a fraction") if field.name == "depth" else (20, "degrees")
            checked(getattr(self, field.name), f"The {field.name} error", 0, high, unit)


NOT_STATED = InstrumentErrors(azimuth=0, dip=0)  # the default, which adds nothing to the standard


def position_uncertainty(
    path: pd.DataFrame,
    *,
    model: str | None = None,
    errors: InstrumentErrors = NOT_STATED,
    site: Site | None = None,
    date: Date | None = None,
    field: float | None = None,
    field_dip: float | None = None,
    declination: float | None = None,
) -> pd.DataFrame:
    """Work out the uncertainty of each position on a path, as one standard deviation.

    The collar is taken as exact. Azimuths that were bridged or corrected for steel add extra
    uncertainty.

    Parameters
    ----------
    path : pandas.DataFrame
        The path, from `desurvey`. In the ISCWSA model, each `run` or `run_id` has its own
        systematic errors.
    model : {"iscwsa-mwd-5", "instrument"}, optional
        "iscwsa-mwd-5" is the industry's standard for magnetic surveys, and is the default.
        "instrument" uses only `errors`, and is the default if you give `errors`.
    errors : InstrumentErrors, optional
        Your own errors. With ``model="iscwsa-mwd-5"``, they are added to the standard's errors.
    site : Site, optional
        The place, for the model of the Earth's field.
    date : date, str or float, optional
        The day of the survey. By default, each run uses the year in which it was surveyed, or 2025
        if it has no date.
    field, field_dip, declination : float, optional
        The strength of the Earth's field in µT, its dip in degrees below horizontal, and its
        declination in degrees east. Each overrides the site's value. With no site, the field that
        was measured in the hole is used. If no field was measured, 50 µT and 72° are assumed.

    Returns
    -------
    pandas.DataFrame
        The path with `sigma_east`, `sigma_north`, `sigma_elevation` and their root sum of squares
        `sigma_position` (m). The covariances are `cov_east_north`, `cov_east_elevation` and
        `cov_north_elevation` (m²). The ellipse in plan has `ellipse_major`, `ellipse_minor` (m) and
        `ellipse_azimuth` (0 to 180°). `uncertainty_model` names the model. A hole with only a
        collar gets NaN.

    Raises
    ------
    DataError
        If the model is unknown, or a value is out of range.

    Examples
    --------
    >>> import suntech as st
    >>> table = st.read_survey_report(st.sample_path("SurveyReport-SIMULATED-DD-11.csv"))
    >>> path = st.hole.position_uncertainty(st.desurvey(table), site=st.Site(-31.95, 115.86))
    >>> path["uncertainty_model"].iloc[0]
    'ISCWSA MWD revision 5'
    """
    usual = ISCWSA if errors is NOT_STATED else INSTRUMENT
    standard = choice(usual if model is None else model, "model", (ISCWSA, INSTRUMENT)) == ISCWSA
    path = as_path(path)
    stations, course = course_of(path)
    shots, known = stations.shots, stations.count > 0
    first, tops = shots.rows[stations.first][known], arcs.run_starts(course.hole)
    dip, azimuth, runs = stations.dip[known], stations.azimuth[known], course.hole
    if keys := list(path.columns.intersection(["run", "run_id"])):
        runs = path.groupby(keys, dropna=False).ngroup().to_numpy()[first] + runs * len(path)
    length = np.diff(course.depth, prepend=0.0)
    length[tops] = course.depth[tops]

    def intervals(azimuth: Floats) -> Intervals:
        sides = arcs.high_side(dip, azimuth), arcs.right_side(azimuth)
        return Intervals(tops, course.depth, length, dip, azimuth, course.direction, *sides)

    bridged = tables.is_bridged(path)[first]
    steel = np.nan_to_num(shots.values("azimuth_std")[stations.first][known])
    steel[bridged | ~tables.is_marked(path, "corrected")[first]] = 0.0
    stated = InstrumentErrors() if errors is NOT_STATED and not standard else errors
    # A vertical station has no azimuth of its own: it lies in the plane that the hole turns into.
    plane = pd.Series(np.where(arcs.is_vertical(dip), np.nan, azimuth))
    plane = plane.groupby(course.hole).bfill().groupby(course.hole).ffill().fillna(0)
    at = intervals(plane.to_numpy())
    total = _propagate(_instrument_terms(at, stated, bridged, steel), tops, runs)
    name = "Stated instrument errors"
    if standard:
        starts = arcs.run_starts(runs)
        given = {"field": field, "field_dip": field_dip, "declination": declination}
        earth, assumed = _earth(path, first[starts], site, date, given)
        strength, slope, east = np.repeat(earth, np.diff(starts, append=len(runs)), axis=1)
        north = tables.north_of(path)
        to_true = east if north == "magnetic" else 0.0
        if north == "grid" and site is not None:
            to_true = site.convergence
        at = intervals(np.where(np.abs(dip) > iscwsa.VERTICAL, -to_true, at.azimuth))
        # A tie-in states where the hole is, so the way there counts as surveyed.
        tied = tables.is_marked(path, "from_collar")[first] & (course.depth > 0)
        unsurveyed = length * ~(tied | at.above(tied))
        terms = iscwsa.terms(at, at.azimuth + to_true - east, strength, slope, unsurveyed)
        total += _propagate(terms, tops, runs)
        name = "ISCWSA MWD revision 5" + ", assumed field" * assumed
        name += ", plus stated instrument errors" * (errors is not NOT_STATED)
        if assumed and model is not None:
            warn(
                "The Earth's field is not known, so the uncertainty assumes 50 µT and a dip of "
                "72°. ",
                Remedy("site", python="give site=, or both field= and field_dip="),
                ".",
            )

    by_station, by_row = np.full((6, len(known)), np.nan), np.full((6, len(path)), np.nan)
    by_station[:, known] = total
    by_row[:, shots.rows] = by_station[:, shots.station]
    # The errors of a survey do not apply to a hole that was never surveyed.
    by_row[:, shots.rows[~np.isin(shots.hole, shots.hole[shots.measured])]] = np.nan
    return with_projected_errors(_with_columns(path, by_row).assign(uncertainty_model=name))


def covariances(path: pd.DataFrame) -> Floats:
    """Return each row's covariance of east, north and elevation in m², shape (n, 3, 3)."""
    return _six(path)[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]].T


def with_projected_errors(path: pd.DataFrame) -> pd.DataFrame:
    """Add the position uncertainty to the rows that `project` added below the last station.

    This uncertainty has two parts. One comes from the uncertainty of the hole's last station. The
    other is the uncertainty of the predicted curve, from the column `sigma_trend`.
    """
    if "sigma_trend" not in path.columns:
        return path
    projected, hole = tables.is_marked(path, "projected"), tables.hole_codes(path)[1]
    six, depth = _six(path), numbers(path, "depth")
    surveyed = np.flatnonzero(~projected & np.isfinite(six[2]))
    surveyed = surveyed[np.argsort(depth[surveyed])]
    last = np.full((7, hole.max(initial=0) + 1), np.nan)
    last[:, hole[surveyed]] = np.vstack([six, depth])[:, surveyed]
    along = arcs.direction(numbers(path, "dip"), np.nan_to_num(numbers(path, "azimuth")))
    across = np.eye(3)[_LEFT, _RIGHT][:, None] - along[_LEFT] * along[_RIGHT]
    # A survey's errors are mostly systematic, so they grow in proportion to the depth.
    grown = last[:6, hole] * (depth / last[6, hole].clip(1.0)) ** 2
    grown += numbers(path, "sigma_trend") ** 2 * across
    return _with_columns(path, np.where(projected, grown, six))


def _six(path: pd.DataFrame) -> Floats:
    sigmas, cross = (vectors(path, names, "The uncertainty").T for names in (_SIGMAS, _CROSS))
    return np.vstack([sigmas**2, cross])


def _with_columns(path: pd.DataFrame, six: Floats) -> pd.DataFrame:
    unplaced = np.isnan(vectors(path, POSITION, "Position uncertainty")).T
    six[unplaced[_LEFT] | unplaced[_RIGHT]] = np.nan
    (east, north, up), across = np.maximum(six[:3], 0.0), six[3]
    mean, spread = (east + north) / 2, np.hypot((north - east) / 2, across)
    return path.assign(
        **dict(zip(_SIGMAS, np.sqrt([east, north, up]), strict=True)),
        sigma_position=np.sqrt(east + north + up),
        ellipse_major=np.sqrt(mean + spread),
        ellipse_minor=np.sqrt(np.maximum(mean - spread, 0.0)),
        ellipse_azimuth=wrap_360(np.degrees(np.arctan2(2 * across, north - east))) / 2,
        **dict(zip(_CROSS, six[3:], strict=True)),
    )


def _earth(
    path: pd.DataFrame,
    rows: Indices,
    site: Site | None,
    date: Date | None,
    given: dict[str, float | None],
) -> tuple[Floats, bool]:
    """Find the Earth's magnetic field at these rows of the path.

    Returns two values:

    - an array of the field strength, the field dip and the declination
    - True if any strength or field dip was unknown, so that a default was used
    """
    if site is not None and None in given.values() and len(rows):
        time = tables.dates(path)
        years = pd.Series(np.nan if time is None else time.dt.year, path.index).iloc[rows]
        years = years.fillna(_UNDATED).clip(1900, 2030).astype(int).astype(str)
        places = path.filter(items=PLACE).iloc[rows].assign(time=(years + "-07-01").array)
        with doubts_to(tables.ignore):  # an old model is good enough for an uncertainty
            found = fields_by_row(places, site, date)
    else:
        hole = tables.hole_codes(path)[1]
        read = path.filter(items=["field", "field_dip"]).apply(pd.to_numeric, errors="coerce")
        found = read.groupby(hole).median().reindex(hole[rows])
    found = found.reindex(columns=list(_ASSUMED))
    for name, value in given.items():
        if value is not None and name == "field":
            found[name] = checked(value, name, 1, 200, "µT")
        elif value is not None:
            found[name] = angle(value, name, 90 if name == "field_dip" else 180)
    found["field"] = found["field"].where(found["field"].between(1, 200))
    found["field_dip"] = found["field_dip"].where(found["field_dip"].between(-90, 90))
    assumed = bool(found[["field", "field_dip"]].isna().any(axis=None))
    return found.fillna(_ASSUMED).to_numpy(dtype=float).T, assumed


def _instrument_terms(
    at: Intervals, errors: InstrumentErrors, bridged: Mask, steel: Floats
) -> Iterator[Term]:
    """Yield the error terms that do not come from the ISCWSA model.

    The terms cover the user's own figures in `errors`. They also cover azimuths that were bridged
    (interpolated from nearby stations) or corrected for steel.
    """
    # An error applies to half of the interval on each side, and to all above the first station.
    own = at.length / 2
    own[at.tops] *= 2
    full = own + at.below(at.length) / 2

    def turns(sharing: iscwsa.Sharing, dip: float, azimuth: Floats | float) -> Iterator[Term]:
        sideways = azimuth * np.cos(np.radians(at.dip))
        sideways = np.where(np.abs(at.dip) > NEAR_VERTICAL, np.maximum(sideways, dip), sideways)
        for size, way in ((np.radians(dip), at.high), (np.radians(sideways), at.right)):
            if np.any(size):
                yield sharing, size * way * own, size * way * full

    if errors.depth:
        yield "hole", errors.depth * at.along * own, errors.depth * at.along * full
    yield from turns("hole", errors.dip, errors.azimuth)
    yield from turns("hole", 0.0, np.where(bridged, errors.bridged_azimuth, 0.0))
    yield from turns("hole", 0.0, steel)
    yield from turns("station", errors.random_dip, errors.random_azimuth)


def _propagate(terms: Iterable[Term], tops: Indices, runs: Indices) -> Floats:
    """Add up independent error terms to give the covariance at each station, shape (6, n)."""
    # Runs may alternate down a hole, so each one's stations are gathered before they are summed.
    order = np.argsort(runs, kind="stable") if (np.diff(runs) < 0).any() else slice(None)
    groups = {"hole": (slice(None), tops), "run": (order, arcs.run_starts(runs[order]))}
    here, onward = np.zeros((2, 6, len(runs)))
    for sharing, own, full in terms:
        before = np.zeros_like(full)
        if sharing != "station":
            among, starts = groups[sharing]
            before[:, among] = arcs.running_sum(full[:, among].copy(), starts) - full[:, among]
        # What each station adds to the covariance: at itself, and at all those below it.
        for added, shift in ((here, own), (onward, full)):
            after = before + shift
            for row, (a, b) in enumerate(zip(_LEFT, _RIGHT, strict=True)):
                added[row] += shift[a] * after[b] + before[a] * shift[b]
    return arcs.running_sum(onward.copy(), tops) - onward + here
