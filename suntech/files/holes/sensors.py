"""Read the sensor columns of a survey table: magnetic field, gravity and the six sensor axes.

The quality checks and the correction for nearby steel need these columns.
"""

from collections.abc import Collection

import numpy as np

from suntech.columns import ACC, MAG
from suntech.files.holes.matching import naming
from suntech.files.holes.units import check_degrees, leave_unread, scale_sensor
from suntech.files.tables.header import Column
from suntech.files.tables.reader import Table
from suntech.orientation.angles import NEAR_VERTICAL, angles_from_vectors, wrap_180

AXES = (*ACC, *MAG)
COLUMNS = (
    Column("field", limits=(0, np.inf), required=False, lenient=True, keep=True),
    Column("field_dip", limits=(-90, 90), required=False, lenient=True, keep=True),
    Column("gravity", limits=(0, np.inf), required=False, lenient=True, keep=True),
    *(Column(name, required=False, lenient=True, keep=True) for name in AXES),
)
# The largest median difference, in degrees, between the table's angles and those that its axes
# give. The azimuth's limit is wide because it may be from another north.
_AGREE = {"dip": 2.0, "azimuth": 30.0}


def read_sensors(table: Table, read: Collection[str], reverse: Collection[str]) -> None:
    """Convert the sensor columns to g and µT, and use them to work out any missing angles.

    To work out angles, the table needs all three accelerometer axes and all three magnetometer
    axes. `read` lists the columns that were read. `reverse` lists the axes whose sign to change.

    The angles from the axes may disagree with the angles in the table. In that case, the file
    defines its axes in another way, so this function gives a warning and does not use the axes.
    """
    data = table.data
    check_degrees(table, [name for name in ("field_dip",) if name in read], needed=False)
    for name in ("field", "gravity"):
        if name in read:
            scale_sensor(table, [name], name)
    axes = [name for name in AXES if name in read]
    if len(axes) < len(AXES):
        if converted := [name for name in axes if table.headers[name] != name]:
            absent = {name: "its header" for name in AXES if name not in axes}
            problem = (
                f"{table.path} has only {len(axes)} of the six sensor axes. To name the others, "
            )
            leave_unread(table, converted, problem, naming(**absent), ".")
        return
    if not all([scale_sensor(table, ACC, "gravity"), scale_sensor(table, MAG, "field")]):
        return
    for name in reverse:
        data[name] = 0.0 - data[name]
    angles = angles_from_vectors(data[list(ACC)], data[list(MAG)])
    inclined = np.abs(angles["dip"]) < NEAR_VERTICAL
    for name, limit in _AGREE.items():
        apart = np.abs(wrap_180(angles[name] - data[name])) if name in data else np.empty(0)
        apart = apart[np.isfinite(apart) & (inclined | (name == "dip"))] if apart.size else apart
        if apart.size and np.median(apart) > limit:
            problem = (
                f"{table.path}: the {name} from the six sensor axes differs by "
                f"{np.median(apart):.0f}° from the {name} in the table. The axes must be x along "
                "the hole, y right and z down, with gravity on +x in a hole that points down. A "
                "minus sign before a header reverses that axis. To say which column is which "
                "axis, "
            )
            example = naming(acc_x=table.headers["acc_z"], acc_z="-" + table.headers["acc_x"])
            leave_unread(table, AXES, problem, example, " and so on.")
            return
    for name in ("dip", "azimuth", "gravity", "field", "field_dip"):
        if name not in data:
            data[name] = angles[name]
