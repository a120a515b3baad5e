"""The site: where the holes are, and the grid that they are drawn on."""

from dataclasses import dataclass, field

import numpy as np

from suntech.arguments import checked, choice
from suntech.columns import Floats
from suntech.errors import DataError, Remedy
from suntech.hole.grids import METRES_IN, MineGrid, map_grid
from suntech.orientation.angles import wrap_180

RANGES = {
    "latitude": (-90.0, 90.0, "degrees, south negative"),
    "longitude": (-180.0, 360.0, "degrees, west negative"),
    "elevation": (-12_000.0, 850_000.0, "metres above sea level"),
    "convergence": (-180.0, 360.0, "degrees from true north clockwise to grid north"),
}
_AGREEMENT = 0.01  # degrees between a stated convergence and the grid's own


class _Unstated(float):
    """A convergence that the caller did not give, so that a stated 0 can be told from none."""


_NONE = _Unstated(0.0)


@dataclass(frozen=True)
class Site:
    """Where a hole is: WGS 84 degrees (south and west negative) and metres above sea level.

    `convergence` is the angle from true north clockwise to grid north. State it, or let it follow
    from `crs`, a map grid's EPSG code such as "EPSG:32750", and from a local `mine_grid`. With
    none of the three the site has no grid, and its convergence reads 0.
    """

    latitude: float
    longitude: float
    elevation: float = 0.0
    convergence: float = _NONE
    crs: str | None = field(default=None, metadata={"since": 2})
    mine_grid: MineGrid | None = field(default=None, metadata={"since": 2})

    def __post_init__(self) -> None:
        stated = not isinstance(self.convergence, _Unstated)
        for name, (low, high, unit) in RANGES.items():
            value = checked(getattr(self, name), f"A site's {name}", low, high, unit)
            object.__setattr__(self, name, value)
        _require_mine_grid(self.mine_grid)
        place = np.array([self.longitude]), np.array([self.latitude])
        if self.crs is not None:
            grid = map_grid(self.crs)
            where = f"the site, at longitude {self.longitude:g} and latitude {self.latitude:g}"
            grid.check_area(*place, lambda _: where)
            object.__setattr__(self, "crs", grid.code)
        elif self.mine_grid is None:
            if not stated and self.convergence == 0:  # any other was taken from another site
                object.__setattr__(self, "convergence", _NONE)
            return
        angle, scale = (float(each[0]) for each in grid_factors(self, *place))
        if stated and abs(wrap_180(self.convergence - angle)) > _AGREEMENT:
            raise DataError(
                f"The site's grid has a convergence of {angle:.3f}°, not {self.convergence:g}°. "
                "Leave the convergence out. A grid that is turned from the map's is a MineGrid."
            )
        object.__setattr__(self, "convergence", _Unstated(angle))
        object.__setattr__(self, "_scale", scale)

    @property
    def has_grid(self) -> bool:
        """Whether grid north is known: by `crs`, `mine_grid` or a stated convergence, even 0."""
        return bool(self.crs or self.mine_grid) or not isinstance(self.convergence, _Unstated)

    @property
    def scale(self) -> float:
        """The length on the grid of a metre at sea level here. 1 without a `crs`."""
        return float(getattr(self, "_scale", 1.0))

    @property
    def grid_name(self) -> str:
        """The grid in words, or "" for a site without one."""
        name = map_grid(self.crs).name if self.crs else ""
        if self.mine_grid:
            return f"a mine grid turned {self.mine_grid.rotation:g}° from {name or 'true north'}"
        return name or "a grid of stated convergence" * self.has_grid

    @classmethod
    def from_grid(
        cls,
        east: float,
        north: float,
        crs: str | int,
        *,
        elevation: float | None = None,
        mine_grid: MineGrid | None = None,
        units: str | None = None,
    ) -> "Site":
        """The site at a collar's easting and northing on `crs`, or on `mine_grid` if given.

        `units` is "m", "ft" or "usft". It must be stated for a grid that is not in metres.
        """
        grid = map_grid(crs)
        _require_mine_grid(mine_grid)
        if units is None and grid.metres != 1:
            raise DataError(
                f"{grid.name} is not in metres: its unit is the {grid.unit}. ",
                Remedy("units"),
                f" as one of {', '.join(METRES_IN)}, to say what these coordinates are in.",
            )
        metres = METRES_IN[choice(units or "m", "units", METRES_IN)]
        x, y, z = (
            np.array([checked(value, f"The site's {name}", -np.inf) * metres])
            for name, value in {"east": east, "north": north, "elevation": elevation or 0}.items()
        )
        if mine_grid is not None:
            x, y = mine_grid.to_map(x, y)
            z -= 0 if elevation is None else mine_grid.elevation
        longitude, latitude = grid.unproject(x, y)
        grid.check_area(longitude, latitude, lambda _: f"east {east:.10g}, north {north:.10g}")
        return cls(latitude[0], longitude[0], z[0], crs=grid.code, mine_grid=mine_grid)


def grid_factors(site: Site, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
    """The convergence and scale of the site's grid at each place. Only a `crs` makes them vary."""
    angle, scale = np.zeros(len(longitude)), np.ones(len(longitude))
    if site.crs is not None:
        angle, scale = map_grid(site.crs).factors(longitude, latitude)
    elif site.mine_grid is None:
        return angle + site.convergence, scale
    angle += site.mine_grid.rotation if site.mine_grid else 0.0
    return np.where(np.abs(angle) <= 180, angle, wrap_180(angle)), scale


def require_site(site: object) -> None:
    """Raise `DataError` unless `site` is a `Site`."""
    if not isinstance(site, Site):
        raise DataError(f"The site must be a Site(latitude, longitude), not {site!r}.")


def _require_mine_grid(grid: object) -> None:
    if not isinstance(grid, MineGrid | None):
        raise DataError(f"mine_grid must be a MineGrid(rotation, ...), not {grid!r}.")
