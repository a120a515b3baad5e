"""What a long survey costs to add to and to withdraw, and a full folder to connect beside.

All simulated.
"""

import math
import shutil
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import suntech as st
from suntech.files.stored.survey_state import encode_survey_state, read_survey_state
from suntech.survey import rules
from suntech.workspace.folder import Folder
from suntech.workspace.revisions import RevisedFile
from suntech.workspace.surveying.store import SURVEYS

ROUNDS = 3
MOST_RATIO, MOST_SECONDS, MOST_EXTRA, MOST_PRESS = 12.0, 5.0, 0.3, 0.2


def surveyed(folder: Path, count: int) -> st.simulator.Simulation:
    """Leave a run of that many measurements in the folder, not yet withdrawn."""
    site = st.simulator.Simulation(speed=math.inf)
    with st.Workspace(folder, demo=site) as ws:
        path = ws.start_survey(ws.connect(site.borecam.address), "A", depth_interval=1).state_path
    shutil.rmtree(folder / ".suntech")  # its spare copies would be of another version
    state = read_survey_state(path)
    for _ in range(count):  # by the rules alone, to save the time of a save for each
        state = rules.press(state, site.clock.now(), repeat=False)
        site.borecam.turn(roll=len(state.measurements) * 47 % 360)
        site.clock.advance(10)
        state = rules.release(state, site.clock.now())
    path.write_bytes(encode_survey_state(state))
    return site


def press(number: int) -> float:
    """CPU seconds that the measurement of that number takes, with its two saves."""
    with tempfile.TemporaryDirectory() as folder:
        site = surveyed(Path(folder), number - 2)
        with st.Workspace(folder, demo=site) as ws:
            survey = ws.survey(ws.connect(site.borecam.address))
            survey.take_measurement()
            start = time.process_time()
            name = survey.take_measurement()
            spent = time.process_time() - start
    assert name == str(number)
    return spent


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
            started = state.run.started + timedelta(hours=number)
            old = replace(state.with_run(started=started), hole=f"DD-{number}")
            path = folder / f"SurveyState-DD-{number}.xml"
            RevisedFile(Folder(folder, site.clock, True), SURVEYS, path, old).save()  # with spares
        start = time.perf_counter()
        with st.Workspace(folder, demo=site) as ws:
            latest = ws.survey(ws.connect(site.borecam.address))
            spent = time.perf_counter() - start
    assert not old_surveys or latest.hole == f"DD-{old_surveys - 1}"
    return spent


def main() -> int:
    warnings.simplefilter("ignore", st.SuntechWarning)
    last = min(press(1000) for _ in range(ROUNDS))
    print(f"The 1,000th measurement: {last:.3f} s of CPU (target {MOST_PRESS:g})")
    short, long = (min(withdrawal(count) for _ in range(ROUNDS)) for count in (100, 1000))
    print(f"Withdrawing 100: {short:.2f} s of CPU; 1,000: {long:.2f} s (target {MOST_SECONDS:g})")
    print(f"  ratio {long / short:.1f} (target {MOST_RATIO:g})")
    empty, full = (min(connection(count) for _ in range(ROUNDS)) for count in (0, 1000))
    print(f"Connecting beside no survey: {empty:.3f} s; beside 1,000: {full:.3f} s")
    print(f"  {full - empty:.3f} s more (target {MOST_EXTRA:g})")
    slow = last > MOST_PRESS or long > min(MOST_SECONDS, MOST_RATIO * short)
    return int(slow or full - empty > MOST_EXTRA)


if __name__ == "__main__":
    sys.exit(main())
