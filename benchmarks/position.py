"""Position uncertainty beside welleng, projections of real holes, and a large project's report.

Run with the `benchmark` extra installed. Exits 1 on a miss. welleng is timed on a sample of the
holes, one at a time as it requires, and its time is scaled to all of them.
"""

import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from desurvey import best_times, wandering_holes
from welleng.survey import Survey, SurveyHeader

import suntech as st
from suntech.hole.position.uncertainty import covariances

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from tests.hole.projection import CUTS, hindcast, real_holes  # noqa: E402

PUBLIC = ROOT.parent / "shared/data/public"
HOLES, SAMPLE = 10_000, 200


def ours(table: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(north_reference="true")
    return st.hole.position_uncertainty(table, field=50, field_dip=72, declination=-4)


def by_welleng(table: pd.DataFrame) -> np.ndarray:
    """Each station's covariance of east, north and elevation."""
    header = SurveyHeader(b_total=50_000, dip=72, declination=-4, convergence=0)
    found = [
        Survey(d, 90 - dip, a, header=header, error_model="ISCWSA MWD Rev5.11").cov_nev
        for d, dip, a in table[["depth", "dip", "azimuth"]]
        .to_numpy()
        .reshape(-1, 50, 3)
        .swapaxes(1, 2)
    ]
    axes = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
    return axes @ np.vstack(found) @ axes


def against_welleng() -> dict[str, bool]:
    table = wandering_holes(HOLES, 50)[0]
    sample = table[: SAMPLE * 50]
    jobs = {"suntech": partial(ours, table), "welleng": partial(by_welleng, sample)}
    own, peer = best_times(jobs, 2).values()
    peer *= HOLES / SAMPLE
    print(f"{HOLES:,} holes of 50 stations, desurvey included: {own:.2f} s")
    print(f"welleng, scaled from {SAMPLE} holes: {peer:.0f} s, or {peer / own:.0f} times as long")
    worst = 0.0
    for step in (1, 10, 100):
        spaced = sample[:1000].eval(f"depth = depth * {step / 10}")
        below = spaced["depth"].to_numpy() > 0
        theirs, mine = by_welleng(spaced)[below], covariances(ours(spaced))[below]
        apart = (np.abs(mine - theirs).max(axis=(1, 2)) / theirs.max(axis=(1, 2))).max()
        print(f"  stations {step} m apart: the covariances differ by at most {apart:.3%}")
        worst = max(worst, apart)
    return {"10 times as fast as welleng": peer >= 10 * own, "within 0.1% of it": worst <= 1e-3}


def projections() -> dict[str, bool]:
    """The method's constants were chosen with these holes, so this is no independent test."""
    rows = {}
    for name in ("gswa", "babbitt"):
        path = real_holes(PUBLIC, name)
        for distance in (50, 100, 200, 400):
            found = pd.concat(hindcast(path, cut, distance) for cut in CUTS)
            medians = found[["miss", "straight"]].median()
            rows[name, distance] = {"cases": len(found), **medians, "held": found["held"].mean()}
    figures = pd.DataFrame(rows).T
    print("Projections of real holes: median metres out, and the share within the 95% region")
    print(figures.round(3).to_string())
    return {"90% of projections held": figures["held"].min() >= 0.9}


def report() -> dict[str, bool]:
    with tempfile.TemporaryDirectory() as folder:
        start, files = time.process_time(), PUBLIC / "babbitt"
        table = st.files.read_survey_table(
            files / "survey_BABBITT.csv", dip="positive-down", units="ft", end_marker=90_000
        )
        collars = st.files.read_collars(files / "collar_BABBITT.csv", units="ft")
        page = st.reports.write_hole_report(table, Path(folder) / "holes.html", collars=collars)
        seconds, size = time.process_time() - start, page.stat().st_size / 1e6
    print(f"The report of Babbitt's 399 holes, reading included: {seconds:.1f} s, {size:.2f} MB")
    return {"a report in under 20 s": seconds < 20, "and under 10 MB": size < 10}


def main() -> int:
    warnings.simplefilter("ignore", st.SuntechWarning)
    met = against_welleng()
    if PUBLIC.exists():
        met |= projections() | report()
    else:
        print("Projections and the report: not checked, as ../shared/data/public is absent")
    for target, reached in met.items():
        print("met   " if reached else "MISSED", target)
    return int(not all(met.values()))


if __name__ == "__main__":
    sys.exit(main())
