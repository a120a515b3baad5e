"""The poses and mountings of a station check."""

import pandas as pd

from suntech.calibration.poses import Pose, named_mountings, plan_table

# Each pose is a roll, a pitch and an azimuth. They were chosen by a search for the smallest
# uncertainty in steel and gradient. No pose is level, so gravity always shows which end of the
# probe is forward.
_POSES = {
    "as usual": (
        *((180, -60, 0), (240, 30, 0), (30, -30, 90), (90, 60, 90), (90, -60, 150)),
        *((300, 30, 150), (90, 60, 180), (120, -30, 210), (270, 60, 210), (210, -30, 240)),
        *((0, -60, 270), (330, 30, 270), (30, -30, 330), (270, 60, 330)),
    ),
    "half turn": (
        *((90, -60, 0), (150, 30, 60), (330, 30, 60), (270, -60, 90), (0, -60, 150)),
        (180, 60, 270),
    ),
    "end for end": (
        *((300, -30, 60), (210, 60, 60), (90, -30, 90), (330, 30, 120), (120, 30, 150)),
        *((240, -30, 180), (150, -60, 240), (60, 30, 240), (30, 60, 300), (270, -30, 330)),
    ),
}


def station_plan() -> pd.DataFrame:
    """Return the 30 poses of a station check.

    Returns
    -------
    DataFrame
        A plan with `roll`, `pitch`, `azimuth`, `mounting`, `temperature` and `exact`. The angles
        are the rig's settings, in steps of 30°. Set them on the rig's scales in the same way for
        every mounting.
    """
    poses = [Pose(*angles, mounting) for mounting, each in _POSES.items() for angles in each]
    return named_mountings(plan_table(poses))
