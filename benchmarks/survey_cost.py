"""What a long survey costs to withdraw, and a full folder to connect beside. All simulated."""

import math
import shutil
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import suntech as st
from suntech.files.survey_state import encode_survey_state, read_survey_state
from suntech.survey import rules

ROUNDS = 3
MOST_RATIO, MOST_SECONDS, MOST_EXTRA = 12.0, 5.0, 0.3


def surveyed(folder: Path, count: int) -> st.simulator.Simulation:
    """Leave a run of that many measurements in the folder, not yet withdrawn."""
    site = st.simulator.Simulation(speed=math.inf)
    with st.Workspace(folder, demo=site) as ws:
        path = ws.start_survey(ws.connect(site.borecam.address), "A", depth_interval=1).state_path
    state = read_survey_state(path)
    for _ in range(count):  # by the rules alone, to save the time of a save for each
        state = rules.press(state, site.clock.now(), repeat=False)
        site.clock.advance(10)
        state = rules.release(state, site.clock.now())
    path.write_bytes(encode_survey_state(state))
    return site


def withdrawal(count: int) -> float:
    """CPU seconds, the simulated probe's included."""
    with tempfile.TemporaryDirectory() as folder:
        site = surveyed(Path(folder), count)
        with st.Workspace(folder, demo=site) as ws:
            survey = ws.survey(ws.connect(site.borecam.address))
            start = time.process_time()
            table = survey.withdraw(timeout=None)
            spent = time.process_time() - start
    assert (table["status"] == "ok").sum() == count
    return spent


def connection(old_surveys: int) -> float:
    """Seconds to open the folder and connect, beside surveys of 30 measurements."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        site = surveyed(folder / "first", 30)
        with st.Workspace(folder / "first", demo=site) as ws:
            survey = ws.survey(ws.connect(site.borecam.address))
            survey.withdraw()
        state = read_survey_state(survey.state_path)
        shutil.rmtree(folder / "first")
        for number in range(old_surveys):
            old = replace(state.with_run(serial=number + 1), hole=f"DD-{number}")
            (folder / f"SurveyState-DD-{number}.xml").write_bytes(encode_survey_state(old))
        start = time.perf_counter()
        with st.Workspace(folder, demo=site) as ws:
            latest = ws.survey(ws.connect(site.borecam.address))
            spent = time.perf_counter() - start
    assert not old_surveys or latest.hole == f"DD-{old_surveys - 1}"
    return spent


def main() -> int:
    warnings.simplefilter("ignore", st.SuntechWarning)
    short, long = (min(withdrawal(count) for _ in range(ROUNDS)) for count in (100, 1000))
    print(f"Withdrawing 100: {short:.2f} s of CPU; 1,000: {long:.2f} s (target {MOST_SECONDS:g})")
    print(f"  ratio {long / short:.1f} (target {MOST_RATIO:g})")
    empty, full = (min(connection(count) for _ in range(ROUNDS)) for count in (0, 1000))
    print(f"Connecting beside no survey: {empty:.3f} s; beside 1,000: {full:.3f} s")
    print(f"  {full - empty:.3f} s more (target {MOST_EXTRA:g})")
    return int(long > min(MOST_SECONDS, MOST_RATIO * short) or full - empty > MOST_EXTRA)


if __name__ == "__main__":
    sys.exit(main())
