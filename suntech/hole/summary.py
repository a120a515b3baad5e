"""A checked path in a few rows: where each hole ends, and how each check went."""

import numpy as np
import pandas as pd

from suntech.columns import require
from suntech.errors import DataError
from suntech.hole import tables
from suntech.hole.trajectory import as_path, traces

CHECKS = ("gravity", "field", "field dip", "dogleg", "repeats", "in/out", "steel")


def hole_ends(path: pd.DataFrame, *, before: pd.DataFrame | None = None) -> pd.DataFrame:
    """A row for each `hole`, with the `depth`, `east`, `north` and `elevation` of its end (m).

    A hole ends at its total depth, or else at its last station. `before` is another path of the
    same holes from the same north, such as that without a correction: it adds `moved`, the metres
    between the two ends, which is NaN where either has no position.
    """
    path = as_path(path)
    rows = [(t.name, t.depth[-1], *t.points[:, -1]) for t in (traces(path) if len(path) else ())]
    ends = pd.DataFrame(rows, columns=["hole", "depth", *tables.POSITION])
    if before is None:
        return ends
    if (north := tables.north_of(path)) != (other := tables.north_of(before)):
        raise DataError(f"One path is from {north} north, and the other from {other}. Turn one.")
    earlier, names = hole_ends(before), list(tables.POSITION)
    places = tables.find_holes(pd.Index(ends["hole"]), pd.Index(earlier["hole"]))
    points = np.vstack([earlier[names].to_numpy(float), np.full(3, np.nan)])[places]
    return ends.assign(moved=np.linalg.norm(ends[names].to_numpy(float) - points, axis=1))


def count_checks(path: pd.DataFrame) -> pd.DataFrame:
    """For each `check` of a checked path, its counts of `passed`, `failed` and `not_checked`.

    They count stations. A direction that comes from a collar is not one.
    """
    require(path, ["problems", "not_checked"], "Counting checks")
    stations = path[~tables.is_marked(path, "from_collar")]

    def count(column: str) -> list[int]:
        texts = stations[column].value_counts().items()
        listed = [(str(text).split(", "), int(rows)) for text, rows in texts]
        return [sum(rows for names, rows in listed if check in names) for check in CHECKS]

    failed, skipped = np.array(count("problems")), np.array(count("not_checked"))
    passed = len(stations) - failed - skipped
    return pd.DataFrame(
        {"check": CHECKS, "passed": passed, "failed": failed, "not_checked": skipped}
    )
