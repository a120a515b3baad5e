"""The simulated site: the Earth's field, and a curved hole through one magnetic zone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from suntech.columns import Floats
from suntech.orientation.angles import wrap_360


@dataclass(frozen=True, kw_only=True)
class SimulatedHole:
    """Degrees, metres, µT and °C. Azimuths are from magnetic north; dip is positive down.

    The hole flattens by `lift` and swings right by `walk` degrees per 100 m. Between the two
    depths of `zone`, rock adds up to `anomaly` (north, east, down) to the field.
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
        """The true dip and azimuth at these depths."""
        hundreds = np.asarray(depth, dtype=float) / 100.0
        dip = np.clip(self.collar_dip - self.lift * hundreds, -89.0, 89.0)
        return dip, wrap_360(self.collar_azimuth + self.walk * hundreds)

    def field_at(self, depth: float | None) -> Floats:
        """North, east and down, in µT. None is the surface."""
        dip = np.radians(self.field_dip)
        earth = self.field * np.array([np.cos(dip), 0.0, np.sin(dip)])
        top, bottom = self.zone
        if depth is None or not top < depth < bottom:
            return earth
        return earth + np.sin(np.pi * (depth - top) / (bottom - top)) * np.array(self.anomaly)

    def temperature(self, depth: float) -> float:
        """Of the rock, in °C."""
        return self.surface_temp + self.warming * depth / 100.0

    def path(self, depths: ArrayLike) -> pd.DataFrame:
        """The truth at these depths: `dip`, `azimuth`, and `east`, `north`, `elevation`.

        Positions are from the collar, integrated in steps of 0.1 m or less.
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
