"""The mean position of a GPS receiver that stayed on one spot."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from suntech.arguments import checked, positive
from suntech.columns import Floats, clock, has_values, numbers, vectors
from suntech.errors import DataError, Remedy, warn
from suntech.hole.grids import MineGrid
from suntech.hole.places import local_collars
from suntech.hole.site import Site
from suntech.orientation.angles import wrap_180

_FEWEST = 10  # fixes
_SHORT = 300.0  # seconds
_MOVING = 0.5  # metres a second
_RTK_FIXED, _RTK_FLOAT = 4, 5  # GGA's quality
_WITHIN, _RTK_WITHIN, _HEIGHT_WITHIN = 20.0, 0.5, 100.0  # metres
# Two spots are this many times their rms scatter apart. The middle third of the distance between
# them has at most this share of the smaller spot's fixes.
_SEPARATE, _BETWEEN = 3.5, 0.08


@dataclass(frozen=True, eq=False)
class Stay:
    """The mean position of a GPS receiver on one spot, from `average_fixes`.

    A receiver's errors change slowly, so the error of the mean may be larger than the scatter.

    Attributes
    ----------
    latitude, longitude : float
        WGS 84 degrees. South and west are negative.
    elevation : float
        The height above sea level of the ground mark below the antenna, in metres. NaN if no fix
        has a height.
    east_std, north_std, elevation_std : float
        The standard deviations of the fixes, in metres.
    radius_95 : float
        95% of the fixes are within this horizontal distance of the mean, in metres.
    count : int
        The number of fixes that were used.
    seconds : float
        The time from the first to the last of those fixes. NaN if they have no times.
    offsets : pandas.DataFrame
        How far each of those fixes is `east` and `north` of the mean, in metres.
    """

    latitude: float
    longitude: float
    elevation: float
    east_std: float
    north_std: float
    elevation_std: float
    radius_95: float
    count: int
    seconds: float
    offsets: pd.DataFrame = field(repr=False)

    def site(self, crs: str | None = None, mine_grid: MineGrid | None = None) -> Site:
        """Make a `Site` at this position.

        Parameters
        ----------
        crs : str, optional
            The map grid, such as "EPSG:32751". By default the site has none.
        mine_grid : MineGrid, optional
            The mine grid. By default the site has none.

        Returns
        -------
        Site
            The site. It is at sea level if the fixes have no height.

        Raises
        ------
        DataError
            If the grid cannot be used.
        """
        height = float(np.nan_to_num(self.elevation))
        return Site(self.latitude, self.longitude, height, crs=crs, mine_grid=mine_grid)

    def collar(self, hole: str, site: Site) -> pd.DataFrame:
        """Make a table with one collar at this position, for `desurvey`.

        Parameters
        ----------
        hole : str
            The name of the hole.
        site : Site
            The site on whose grid the collar is placed.

        Returns
        -------
        pandas.DataFrame
            One row as from `local_collars`, with `hole`, and `east`, `north`, `elevation` and
            `radius_95` in metres. `elevation` is NaN if the fixes have no height.
        """
        names = ("latitude", "longitude", "elevation", "radius_95")
        row = {"hole": hole} | {name: getattr(self, name) for name in names}
        return local_collars(pd.DataFrame([row]), site)


def average_fixes(
    fixes: pd.DataFrame, *, antenna_height: float = 0.0, within: float = _WITHIN
) -> Stay:
    """Find the mean position and the scatter of GPS fixes from one spot.

    Only one kind of fix is used: the most accurate kind that has 10 fixes or more. From most to
    least accurate, the kinds are RTK fixed, RTK float and plain.

    Parameters
    ----------
    fixes : pandas.DataFrame
        A table as from `read_nmea`. Needs `latitude` and `longitude` (degrees). `elevation`
        (metres), `time`, `speed` (m/s) and `quality` (the fix quality number of a GGA sentence) are
        used if present.
    antenna_height : float, default 0
        The height of the antenna above the mark on the ground, in metres.
    within : float, default 20
        Fixes that are further than this from the median, in metres, are left out. If `within` is
        left at 20 and the fixes are RTK fixed, 0.5 is used instead. Two groups of fixes count as
        two spots if they are more than a fifth of this distance apart, with almost no fixes between
        them.

    Returns
    -------
    Stay
        The mean position and the scatter.

    Raises
    ------
    DataError
        If there are too few fixes, if over a tenth are too far away or on a second spot, or if
        over half were taken while moving.

    Warns
    -----
    SuntechWarning
        If fixes or heights were left out, the position drifted far, or the fixes cover less than
        300 s.

    Examples
    --------
    >>> import suntech as st
    >>> fixes = st.files.read_nmea(st.sample_path("motion-SIMULATED/collar.nmea"))
    >>> stay = st.motion.average_fixes(fixes, antenna_height=2)
    >>> round(stay.radius_95, 1)
    3.9
    """
    antenna_height = checked(antenna_height, "antenna_height", -100, 100, "m")
    within = positive(within, "within", "m")
    place = vectors(fixes, ["latitude", "longitude"], "average_fixes")
    known, kind = _best_kind(fixes, np.isfinite(place.sum(axis=1)))
    fixes, place = fixes[known], place[known]
    if (np.abs(place) > [90, 360]).any():
        raise DataError("Latitude and longitude must be in decimal degrees. Are they swapped?")
    from pyproj import Geod

    def offsets(centre: np.ndarray) -> np.ndarray:
        start = np.broadcast_to(centre, place.shape)
        azimuth, _, metres = Geod(ellps="WGS84").inv(*start.T[::-1], *place.T[::-1])
        return metres * np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])

    place[:, 1] = place[0, 1] + wrap_180(place[:, 1] - place[0, 1])  # the fixes may cross 180°
    within = _RTK_WITHIN if (kind, within) == ("RTK fixed", _WITHIN) else within
    plan = offsets(np.median(place, axis=0))
    away = np.hypot(*plan) > within
    second, apart = _second_spot(plan.T[~away], within / 5)
    away[~away] = second
    refuse = away.mean() > 0.1
    if has_values(fixes, ["speed"]):
        # A receiver at rest reports a high speed now and then.
        speed = pd.Series(numbers(fixes, "speed")).rolling(5, center=True, min_periods=1).median()
        away |= speed.to_numpy() > _MOVING
    cause = f"were taken while moving, or are over {within:g} m from the others"
    if second.any():
        cause = f"seem to be on a second spot {apart:.1f} m away"
    strays = f"{away.sum()} of {len(away)} fixes, from row {fixes.index[away.argmax()]} on, {cause}"
    if refuse or away.mean() > 0.5:
        raise DataError(
            f"The receiver did not stay on one spot: {strays}. Select the rows of one spot, or ",
            Remedy("within"),
            " (the largest distance to accept, in metres) if the receiver is not accurate.",
        )
    if away.any():
        warn(f"{strays}. They were left out.")
    fixes, place = fixes[~away], place[~away]
    centre, time = place.mean(axis=0), clock(fixes)
    east, north = offsets(centre)
    table = pd.DataFrame({"east": east, "north": north}, fixes.index)
    table.attrs["simulated"] = bool(fixes.attrs.get("simulated"))
    height = pd.Series(numbers(fixes, "elevation") if "elevation" in fixes.columns else np.nan)
    if height.notna().any() and (wild := (height - height.median()).abs() > _HEIGHT_WITHIN).any():
        warn(f"{wild.sum()} heights were left out. They are far from the others.")
        height = height[~wild]
    seconds = np.nan if time is None else float(np.nanmax(time))
    if seconds < _SHORT:
        warn(
            f"The fixes cover only {seconds:.0f} s, which is short. The real error of the "
            "position may be more than the scatter of the fixes."
        )
    return Stay(
        latitude=float(centre[0]),
        longitude=float(wrap_180(centre[1])),
        elevation=float(height.mean()) - antenna_height,
        east_std=float(east.std(ddof=1)),
        north_std=float(north.std(ddof=1)),
        elevation_std=float(height.std()),
        radius_95=float(np.quantile(np.hypot(east, north), 0.95)),
        count=len(fixes),
        seconds=seconds,
        offsets=table,
    )


def _best_kind(fixes: pd.DataFrame, known: NDArray[np.bool_]) -> tuple[NDArray[np.bool_], str]:
    """Choose the most accurate kind of GPS fix for which there are enough fixes.

    Return a mask of the rows of that kind, and the name of the kind, such as "RTK fixed".
    """
    quality = pd.to_numeric(fixes.reindex(columns=["quality"])["quality"], errors="coerce")
    fixed, floating = (known & quality.isin([q]).to_numpy(bool) for q in (_RTK_FIXED, _RTK_FLOAT))
    kinds = {"RTK fixed": fixed, "RTK float": floating, "plain": known & ~fixed & ~floating}
    counts = ", ".join(f"{rows.sum()} {kind}" for kind, rows in kinds.items() if rows.any())
    for kind, rows in kinds.items():
        if rows.sum() >= _FEWEST:
            if rows.sum() < known.sum():
                warn(f"The fixes are of different kinds: {counts}. Only the {kind} ones were used.")
            return rows, kind
    raise DataError(
        f"A mean position needs {_FEWEST} fixes of one kind. There are {counts or 'none'}."
    )


def _second_spot(plan: Floats, least: float) -> tuple[NDArray[np.bool_], float]:
    """Test whether the GPS fixes form two groups, which shows that the receiver was moved.

    Return two values:

    - A mask of the fixes in the smaller group.
    - The distance between the two groups, in metres.

    No fix is marked unless the groups are more than `least` metres apart. If many fixes lie between
    the groups, the cause may be drift. The function then gives a warning and marks no fix.
    """
    second = np.zeros(count := len(plan), dtype=bool)
    if count < 2:
        return second, 0.0
    plan = plan - plan.mean(axis=0)
    order = np.argsort(along := plan @ np.linalg.eigh(plan.T @ plan)[1][:, -1])
    # Split the fixes along their long axis, at the place that leaves the least scatter.
    sums, sizes = np.cumsum(plan[order], axis=0)[:-1], np.arange(1, count)
    weight = count / (sizes * (count - sizes))
    cut = (explained := (sums**2).sum(axis=1) * weight).argmax()
    apart = float(np.linalg.norm(sums[cut]) * weight[cut])
    scatter = np.sqrt(max((plan**2).sum() - explained[cut], 0) / count)
    if apart > max(least, _SEPARATE * scatter):
        second[order[: cut + 1] if 2 * (cut + 1) < count else order[cut + 1 :]] = True
        middle = (along[second].mean() + along[~second].mean()) / 2
        if (np.abs(along - middle) < apart / 6).sum() > _BETWEEN * second.sum():
            second[:] = False
            warn(
                f"The position changed by {apart:.1f} m during the recording. All the fixes were "
                "used, because a receiver's position can drift. If the receiver was moved, "
                "select the rows of one spot."
            )
    return second, apart
