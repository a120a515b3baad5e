"""The simulated site: the Earth's field, and a curved hole through one magnetic zone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from suntech.columns import Floats
from suntech.orientation.angles import wrap_360


@dataclass(frozen=True, kw_only=True)
class SimulatedHole:
    """A simulated drill hole that curves, and passes through one zone of magnetic rock.

    Parameters
    ----------
    collar_dip : float, default 65.0
        The dip at the collar, in degrees, positive downward.
    collar_azimuth : float, default 130.0
        The azimuth at the collar, in degrees from magnetic north.
    lift : float, default 4.0
        The degrees by which the dip decreases in each 100 m.
    walk : float, default 5.0
        The degrees by which the hole turns right in each 100 m.
    field : float, default 58.2778
        The strength of the Earth's field, in µT.
    field_dip : float, default -65.73
        The dip of the Earth's field, in degrees, positive below horizontal.
    zone : (float, float), default (145.0, 195.0)
        The depths, in metres, at which the magnetic rock begins and ends.
    anomaly : (float, float, float), default (3.0, 6.0, -7.0)
        The field that the rock adds in the middle of the zone: north, east and down, in µT.
    surface_temp : float, default 22.0
        The temperature at the surface, in °C.
    warming : float, default 2.5
        The rise of the temperature in each 100 m, in °C.
    """

    collar_dip: float = 65.0
    collar_azimuth: float = 130.0
    lift: float = 4.0
    walk: float = 5.0
    field: float = 58.2778
    field_dip: float = -65.73
    zone: tuple[float, float] = (145.0, 195.0)
    anomaly: tuple[float, float, float] = (3.0, 6.0, -7.0)
    surface_temp: float = 22.0
    warming: float = 2.5  # °C per 100 m

    def direction(self, depth: ArrayLike) -> tuple[Floats, Floats]:
        """Return the hole's true direction at some depths.

        Parameters
        ----------
        depth : array_like
            Depths along the hole, in metres.

        Returns
        -------
        dip : numpy.ndarray
            The dips, in degrees, positive downward.
        azimuth : numpy.ndarray
            The azimuths, in degrees from magnetic north.
        """
        hundreds = np.asarray(depth, dtype=float) / 100.0
        dip = np.clip(self.collar_dip - self.lift * hundreds, -89.0, 89.0)
        return dip, wrap_360(self.collar_azimuth + self.walk * hundreds)

    def field_at(self, depth: float | None) -> Floats:
        """Return the magnetic field at one depth, including the field of the rock.

        Parameters
        ----------
        depth : float or None
            The depth along the hole, in metres. None means the surface.

        Returns
        -------
        numpy.ndarray
            The north, east and down components, in µT.
        """
        dip = np.radians(self.field_dip)
        earth = self.field * np.array([np.cos(dip), 0.0, np.sin(dip)])
        top, bottom = self.zone
        if depth is None or not top < depth < bottom:
            return earth
        return earth + np.sin(np.pi * (depth - top) / (bottom - top)) * np.array(self.anomaly)

    def temperature(self, depth: float) -> float:
        """Return the temperature of the rock at one depth.

        Parameters
        ----------
        depth : float
            The depth along the hole, in metres.

        Returns
        -------
        float
            The temperature, in °C.
        """
        return self.surface_temp + self.warming * depth / 100.0

    def path(self, depths: ArrayLike) -> pd.DataFrame:
        """Return the hole's true direction and position at some depths.

        Parameters
        ----------
        depths : array_like
            Depths along the hole, in metres.

        Returns
        -------
        pandas.DataFrame
            One row for each depth, with `depth`, `dip` and `azimuth` (degrees), and `east`, `north`
            and `elevation` (metres from the collar). North is magnetic north. The positions are
            integrated in steps of at most 0.1 m.
        """
        depth = np.atleast_1d(np.asarray(depths, dtype=float))
        edges = np.union1d(np.arange(0.0, depth.max(), 0.1), np.append(depth, 0.0))
        dip, azimuth = np.radians(self.direction((edges[1:] + edges[:-1]) / 2))
        steps = {
            "east": np.cos(dip) * np.sin(azimuth),
            "north": np.cos(dip) * np.cos(azimuth),
            "elevation": -np.sin(dip),
        }
        table = pd.DataFrame({"depth": depth})
        table["dip"], table["azimuth"] = self.direction(depth)
        for name, step in steps.items():
            along = np.append(0.0, np.cumsum(step * np.diff(edges)))
            table[name] = along[np.searchsorted(edges, depth)]
        return table
