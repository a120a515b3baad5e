"""How long live work takes on a simulated probe that streams once a second.

It runs in real time, with the timeouts of a real radio, for about three minutes.
"""

import tempfile
import time
from collections.abc import Callable

import suntech as st
from suntech.calibration import poses
from suntech.probe.radio import Timeouts
from suntech.workspace.checks.roll_check import RollCheckRun


def timed(name: str, job: Callable[[], object]) -> None:
    time.sleep(1.5)  # so that each job starts the stream afresh
    start, outcome = time.monotonic(), ""
    try:
        job()
    except st.SuntechError as error:
        outcome = str(error)[:40]
    print(f"{name:<28}{time.monotonic() - start:5.1f} s  {outcome}", flush=True)


def main() -> None:
    site = st.simulator.Simulation(plain=True)
    site.timeouts = Timeouts()
    with tempfile.TemporaryDirectory() as folder, st.Workspace(folder, demo=site) as ws:
        probe = ws.connect(site.borecam.address)
        timed("record(20)", lambda: probe.record(20))
        timed("set_roll_zero()", probe.set_roll_zero)
        capture, check = ws.start_capture(probe, poses.six()), RollCheckRun(ws, probe)
        timed("A capture's pose", capture.take)
        timed("A roll check's stop", check.take)
        site.borecam.tumble()
        timed("A pose, never still", capture.take)
        timed("A stop, never still", check.take)
        site.borecam.link_faults.deliver = lambda frame: []
        timed("record(20), with no frames", lambda: probe.record(20))


if __name__ == "__main__":
    main()
