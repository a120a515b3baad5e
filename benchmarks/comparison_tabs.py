"""CPU time of a change of tab in the comparison panel, until its picture or table is made."""

import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

import suntech as st

TARGET, ROUNDS = 0.7, 5  # seconds; the best round counts
TABS = ["Errors", "Residuals", "Sphere", "Coefficients", "Angle change", "Samples", "Fits"]
FIELD = 58.2778


def family(widget: Any) -> Iterator[Any]:
    yield widget
    for child in getattr(widget, "children", ()):
        yield from family(child)


def change_to(tab: str, calibrations: dict[str, Any], samples: Any) -> float:
    """In a new panel that stands on another tab, so that no result of this one is at hand."""
    panel = st.panels.ComparisonPanel(None, calibrations, samples)
    tabs = next(each for each in family(panel) if "st-tabs" in each._dom_classes)
    tabs.value = "Samples" if tab == "Fits" else "Fits"
    panel.wait()
    panel.exclude([3])  # drops what was worked out so far
    panel.wait()
    start = time.process_time()
    tabs.value = tab
    panel.wait()
    for each in family(panel):
        if hasattr(each, "figure"):
            each.draw()  # as the browser asks it to; this includes the PNG
    spent = time.process_time() - start
    assert panel.last_error is None, panel.last_error
    panel.close()
    return spent


def main() -> int:
    warnings.simplefilter("ignore", st.SuntechWarning)
    samples = st.read_calibration_data(st.sample_path("CalibrationData-SIMULATED-rig.csv"))
    fits = {terms: st.fit_rig(samples, FIELD, terms=terms) for terms in ("simple", "auto")}
    print(f"Three calibrations on {len(samples)} simulated samples; target {TARGET:g} s")
    slowest = 0.0
    for tab in TABS:
        rounds = [change_to(tab, {"none": None, **fits}, samples) for _ in range(ROUNDS)]
        print(f"{tab}: {min(rounds):.2f} s (the first, with any imports: {rounds[0]:.2f} s)")
        slowest = max(slowest, min(rounds))
    return int(slowest > TARGET)


if __name__ == "__main__":
    sys.exit(main())
