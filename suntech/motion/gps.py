"""A position from a GPS receiver's stay on one spot."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from suntech.arguments import checked, positive
from suntech.columns import clock, has_values, numbers, vectors
from suntech.errors import DataError, Remedy, warn
from suntech.hole.grids import MineGrid
from suntech.hole.places import local_collars
from suntech.hole.site import Site
from suntech.orientation.angles import wrap_180

_FEWEST = 10  # fixes
_SHORT = 300.0  # seconds
_MOVING = 0.5  # metres a second


@dataclass(frozen=True, eq=False)
class Stay:
    """The mean of `count` fixes over `seconds`: WGS 84 degrees, and metres above sea level.

    The `_std` values are the fixes' scatter in metres, and 95% lie within `radius_95` in plan.
    `offsets` has each one's `east` and `north` of the mean. A receiver's errors change slowly, so
    the mean may be out by more than the scatter. Without heights, `elevation` is NaN.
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
        """A `Site` here, on those grids if given. It is at sea level if the fixes had no height."""
        height = float(np.nan_to_num(self.elevation))
        return Site(self.latitude, self.longitude, height, crs=crs, mine_grid=mine_grid)

    def collar(self, hole: str, site: Site) -> pd.DataFrame:
        """A row of collars for `desurvey`, placed on the site's grid by `local_collars`."""
        names = ("latitude", "longitude", "elevation", "radius_95")
        row = {"hole": hole} | {name: getattr(self, name) for name in names}
        return local_collars(pd.DataFrame([row]), site)


def average_fixes(
    fixes: pd.DataFrame, *, antenna_height: float = 0.0, within: float = 20.0
) -> Stay:
    """The position and scatter of fixes from one spot, as from `read_nmea`.

    Needs `latitude` and `longitude` (degrees), and takes `elevation`, `time` and `speed` (m/s).
    `antenna_height` is metres above the mark. Fixes more than `within` metres from the median, or
    taken on the move, are left out with a warning. If over a tenth are, it was no stay.
    """
    antenna_height = checked(antenna_height, "antenna_height", -100, 100, "m")
    within = positive(within, "within", "m")
    place = vectors(fixes, ["latitude", "longitude"], "average_fixes")
    known = np.isfinite(place).all(axis=1)
    if known.sum() < _FEWEST:
        raise DataError(f"A scatter needs {_FEWEST} fixes or more, and there are {known.sum()}.")
    fixes, place = fixes[known], place[known]
    if (np.abs(place) > [90, 360]).any():
        raise DataError("Latitude and longitude must be in decimal degrees. Are they swapped?")
    from pyproj import Geod

    def offsets(centre: np.ndarray) -> np.ndarray:
        start = np.broadcast_to(centre, place.shape)
        azimuth, _, metres = Geod(ellps="WGS84").inv(*start.T[::-1], *place.T[::-1])
        return metres * np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])

    place[:, 1] = place[0, 1] + wrap_180(place[:, 1] - place[0, 1])  # across 180° too
    away = np.hypot(*offsets(np.median(place, axis=0))) > within
    if has_values(fixes, ["speed"]):
        away |= numbers(fixes, "speed") > _MOVING
    strays = (
        f"{away.sum()} of {len(away)} fixes were on the move, or over {within:g} m from the rest"
    )
    if away.mean() > 0.1:
        raise DataError(
            f"The receiver did not stay on one spot: {strays}. Select the rows of the stay, or ",
            Remedy("within"),
            " in metres for a poor receiver.",
        )
    if away.any():
        warn(f"{strays}, and were left out.")
    fixes, place = fixes[~away], place[~away]
    centre, time = place.mean(axis=0), clock(fixes)
    east, north = offsets(centre)
    table = pd.DataFrame({"east": east, "north": north}, fixes.index)
    table.attrs["simulated"] = bool(fixes.attrs.get("simulated"))
    height = pd.Series(numbers(fixes, "elevation") if "elevation" in fixes.columns else np.nan)
    seconds = np.nan if time is None else float(np.nanmax(time))
    if seconds < _SHORT:
        warn(f"A stay of {seconds:.0f} s shows less scatter than the position's real error.")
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
