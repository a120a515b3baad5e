"""Record how a verification's procedure differed from the procedure of the calibration.

For example, the probe may have been rolled the other way. The differences matter because a
verification cannot show a fault that affects both procedures in the same way.
"""

import numpy as np
import pandas as pd

from suntech.calibration.findings import Findings
from suntech.calibration.poses import AS_USUAL, END_FOR_END, rolling
from suntech.calibration.samples import Mask, Samples
from suntech.columns import Floats
from suntech.orientation.angles import gravity_vector, wrap_360

ROLLED, RESTARTED = "rolled the other way", "restarted"
DONE, NOT_DONE, NOT_KNOWN = "done", "not done", "not known"
_FEWEST = 6  # an end-for-end test needs at least this many samples
_FAULTS = {
    ROLLED: "Hysteresis (a reading that lags behind the last movement)",
    END_FOR_END: "Steel along the holder",
    RESTARTED: "An offset that changes at each restart",
}


def probe_poses(holder: Floats, mountings: np.ndarray, gravity: Floats) -> tuple[Floats, Mask]:
    """Convert the poses of the holder (a rig or a V-block) to the poses of the probe in it.

    An operator can remount the probe with any side up. So this function works out the probe's roll
    in the holder from the accelerometer readings in `gravity`. On a rig, those readings also show
    whether the probe was reversed (end for end).

    Return two values: the probe's poses, and a mask of the rows in which the probe was reversed.
    """
    pose, turned = holder.copy(), mountings == END_FOR_END
    down = gravity_vector(holder[:, 0], holder[:, 1])
    for name in set(mountings) - {AS_USUAL}:
        rows = mountings == name
        if np.isnan(forward := down[rows, 0] * gravity[rows, 0]).all():
            pose[rows] = np.nan
            continue
        if abs(np.nansum(forward)) > 0.1:  # level poses cannot show which end is forward
            turned[rows] = np.nansum(forward) < 0
        sign = np.where(turned[rows], -1, 1)
        pose[rows, :2] *= sign[:, None]
        pose[rows, 2] = wrap_360(pose[rows, 2] + 180 * turned[rows])
        expected = down[rows, 2] + 1j * sign * down[rows, 1]
        turn = np.nansum((gravity[rows, 2] + 1j * gravity[rows, 1]) * expected.conj())
        pose[rows, 0] += np.angle(turn, deg=True)
    return pose, turned


def independence(
    data: Samples,
    residuals: pd.DataFrame,
    findings: Findings | None,
    labelled: bool,
    restarted: bool | None,
) -> pd.DataFrame:
    """Build `Verification.independence`, the table of how the test differed from the fit.

    `labelled` is true if the samples have a `mounting` column.
    """
    rows = {
        ROLLED: _rolled(rolling(residuals["roll"].to_numpy()[data.taken]), findings),
        END_FOR_END: _turned(data, np.asarray(residuals.get("end_for_end", False)), labelled),
        RESTARTED: {
            True: (
                DONE,
                "The probe was restarted after the fit. Another restart can give a different "
                "result.",
            ),
            False: (NOT_DONE, "The probe was not restarted after the fit."),
            None: (NOT_KNOWN, "No restart after the fit is on record."),
        }[restarted],
    }
    return _table(rows)


def not_on_record() -> pd.DataFrame:
    """Build `Verification.independence` for an old result that was saved without that table."""
    return _table(dict.fromkeys(_FAULTS, (NOT_KNOWN, "This is not on record.")))


def _table(rows: dict[str, tuple[str, str]]) -> pd.DataFrame:
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="measure"), ["result", "meaning"])
    for name in table.index[table["result"] != DONE]:
        table.at[name, "meaning"] += f" {_FAULTS[name]} is not ruled out."
    return table


def _rolled(now: int, findings: Findings | None) -> tuple[str, str]:
    if findings is None or findings.rolled is None:
        return NOT_KNOWN, "The fit's direction of rolling is not on record."
    if not now * findings.rolled:
        step = "this test" if findings.rolled else "the fit"
        return NOT_DONE, f"In {step}, the probe was not rolled the same way each time."
    if now == findings.rolled:
        return NOT_DONE, "The probe was rolled the same way as in the fit."
    return DONE, "The probe was rolled the opposite way to the fit."


def _turned(data: Samples, turned: Mask, labelled: bool) -> tuple[str, str]:
    turned = turned & ~data.excluded & np.all([data.complete(name) for name in data.raw], axis=0)
    if (count := turned.sum()) >= _FEWEST:
        proof = (
            ""
            if data.posed[turned].all()
            else " This comes from the samples' labels, and was not measured."
        )
        return DONE, f"The probe lay end for end in {count} samples.{proof}"
    if not labelled and not data.posed.any():
        return NOT_KNOWN, "The samples do not say how the probe lay in the holder."
    if count:
        return (
            NOT_DONE,
            f"The test needs {_FEWEST} samples with the probe end for end, but has only {count}.",
        )
    return NOT_DONE, "The probe did not lie end for end in any sample."
