"""Choose the readings to use for each pose of a six-position test.

In that test, each axis of the accelerometer points straight up once and straight down once. Each of
those six poses is called a face.
"""

import numpy as np
import pandas as pd

from suntech.calibration.samples import Codes, Mask, cells
from suntech.columns import Floats, has_values, vectors
from suntech.diagnostics.recording import accelerometer, lengths
from suntech.diagnostics.stillness import numbered_rests
from suntech.errors import warn
from suntech.orientation.angles import gravity_vector

_PURPOSE = "A six-position test"
_ON_A_FACE = np.cos(np.radians(10.0))  # an uncalibrated sensor can be several degrees off
_SAME = 0.005  # g (0.3°); two rests that differ by more than this are different poses
_MOST_NAMED = 6


def faces(samples: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return the true gravity vector and the mean raw reading of each pose.

    A warning is given if any rows are left out.
    """
    read = accelerometer(samples, _PURPOSE, raw=True)
    if has_values(samples, ["ref_roll", "ref_pitch"]):
        true = gravity_vector(*vectors(samples, ["ref_roll", "ref_pitch"], _PURPOSE).T)
        kept = _labelled(true, read, samples.index)
    else:
        true, kept = _unlabelled(read, numbered_rests(samples), samples.index)
    if not kept.any():
        return np.empty((0, 3)), np.empty((0, 3))
    both = pd.DataFrame(np.hstack([true, read])[kept])
    means = both.groupby(cells(true[kept], 1e-4)).mean().to_numpy()
    return means[:, :3], means[:, 3:]


def _labelled(true: Floats, read: Floats, index: pd.Index) -> Mask:
    """Mark the rows whose reading is close to the median reading of their pose.

    Rows belong to the same pose if they have the same gravity vector in `true`.
    """
    kept = np.asarray(np.isfinite(true + read).all(axis=1))
    if not kept.any():
        return kept
    pose, values = cells(true[kept], 1e-4), read[kept]
    away = lengths(values - pd.DataFrame(values).groupby(pose).transform("median").to_numpy())
    usual = pd.Series(away).groupby(pose).transform("median").to_numpy()
    stray = np.flatnonzero(kept)[away > np.maximum(2 * _SAME * lengths(values), 8 * usual)]
    if len(stray):
        warn(
            f"Readings that lay far from the others of the same pose were left out: {len(stray)} "
            f"row{'s' * (len(stray) > 1)}, from row {index[stray[0]]}. Check the pose label of "
            "each such row."
        )
    kept[stray] = False
    return kept


def _unlabelled(read: Floats, rest: Codes, index: pd.Index) -> tuple[Floats, Mask]:
    """Work out the poses in a recording that has no pose labels.

    Return two arrays: the true gravity vector of each row, and a mask of the rows to use.

    A rest is a period in which the probe did not move. A face is one of the six poses with an axis
    straight up or down. Each rest is assigned to the nearest face. If a face has several rests,
    `_best_rests` chooses one. Only the rests that agree with the chosen rest are used.
    """
    still = rest >= 0
    means = pd.DataFrame(read[still]).groupby(rest[still]).mean().to_numpy()
    true = np.eye(3)[np.abs(means).argmax(axis=1)] * np.sign(means)
    kept = np.abs(means).max(axis=1) > _ON_A_FACE * lengths(means)
    if not kept.all():
        warn(
            f"In {(~kept).sum()} of {len(means)} rests the probe lay on no face: no axis pointed "
            "straight up or down. Those rests were left out."
        )
    if kept.any():
        on = np.flatnonzero(kept)
        chosen, misfit = _best_rests(true[on], means[on], np.bincount(rest[still])[on])
        away = lengths(means[on] - means[on[chosen]]) / lengths(means[on])
        stray = away > max(_SAME, 4 * misfit)
        kept[on[stray]] = False
        names = []
        for number, off in list(zip(on[stray], away[stray], strict=True))[:_MOST_NAMED]:
            rows, axis = index[rest == number], np.abs(true[number]).argmax()
            face = "+-"[int(true[number, axis] < 0)] + "xyz"[axis]
            names.append(f"rows {rows[0]} to {rows[-1]} ({np.degrees(off):.1f}° off {face})")
        if names:
            more = f" and {stray.sum() - len(names)} more" * int(stray.sum() > len(names))
            warn(
                "Some rests (periods in which the probe lay still) were left out, because they "
                f"disagree with another rest on the same face: {', '.join(names)}{more}. If the "
                "listed rows are correct, remove the other rests on that face."
            )
    return true[rest], still & kept[rest]


def _best_rests(true: Floats, read: Floats, count: Codes) -> tuple[Codes, float]:
    """Choose the best rest for each face of a six-position test.

    A rest is a period in which the probe did not move. A face is a pose with one axis straight up
    or down. The best rest is the longest one, unless another rest agrees far better with the other
    faces.

    Return two values:

    - An array that gives, for each rest, the index of the best rest on the same face.
    - The largest error of a linear fit to the best rests, as a fraction of gravity.
    """
    face = cells(true, 0.5)
    longest = np.argsort(-count, kind="stable")
    rivals = [longest[face[longest] == each][:20] for each in range(face.max() + 1)]
    chosen = np.array([rests[0] for rests in rivals])

    def misfit(rests: Codes) -> float:
        terms = np.column_stack([np.ones(len(rests)), true[rests]])
        left = read[rests] - terms @ np.linalg.lstsq(terms, read[rests], rcond=None)[0]
        return float(np.abs(left).max() / lengths(read[rests]).mean())

    for _ in rivals:
        swaps = [np.where(face[chosen] == face[r], r, chosen) for r in np.concatenate(rivals)]
        if misfit(best := min(swaps, key=misfit)) > 0.6 * misfit(chosen) - 1e-4:
            break
        chosen = best
    return chosen[face], misfit(chosen)
