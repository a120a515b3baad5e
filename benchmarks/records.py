"""How long Records takes for 500 calibrations: 100 probes, each certified five times.

One simulated job gives the pattern. Each calibration then gets its own coefficients, file,
certificate, captures, job file and history. Each table is timed in a new process, and again in it.
"""

import json
import math
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

import suntech as st
from suntech.calibration.findings import recorded_findings, with_findings
from suntech.files.stored.calibration_job import encode_job
from suntech.files.stored.capture import Trial, encode_capture
from suntech.probe.sync import UPLOAD, Synced
from suntech.protocol.memory import trial_digest
from suntech.reports import certificate_facts
from suntech.simulator import SimulatedRig, Simulation
from suntech.workspace.calibrating import history

CALLS = ("probe_register", "probe_yield", "probe_drift", "calibration_records", "the Records tab")


def fill(folder: Path) -> None:
    """Write the records of five years."""
    site, rng = Simulation(speed=math.inf), np.random.default_rng(0)
    with st.Workspace(folder / ".pattern", demo=site) as pattern:
        move_to = SimulatedRig(site.uncalibrated).move_to
        job = pattern.start_calibration(site.uncalibrated.address, count=2)
        job.start_capture().run(move_to, progress=False)
        job.fit(), job.compare(), job.upload()
        job.start_verification().run(move_to, progress=False)
        checks, page = job.verify().checks, job.certify()
        first, facts = job.probe.calibration, certificate_facts.read_facts(page)
        fitted, tested = job.capture._file.state, job.verification._file.state
        text, info, work = page.read_text(encoding="utf-8"), job.probe.info, job._state
    findings = recorded_findings(first)
    with st.Workspace(folder, demo=site) as ws:
        for visit in range(500):
            site.clock.advance(timedelta(days=3.65).total_seconds())
            now, address = site.clock.now().time, f"02:00:00:00:01:{visit % 100:02X}"
            terms = {term.powers: np.array(term.matrix) for term in first.accelerometer.terms}
            terms[0, 0] += np.diag(rng.normal(0, 2e-4, 3))
            sensor = st.SensorCalibration.from_matrices(terms, records=first.accelerometer.records)
            new = replace(first, accelerometer=sensor, probe_id=address, timestamp=now)
            new, digest, label = with_findings(new, findings), trial_digest(new), address[-8:]
            st.write_calibration(new, ws.new_path("Calibration", ".xml", label))
            own = replace(info, address=address, device_id=f"BC-{visit % 100}")
            history.record_held(ws._folder, own, Synced(new, how=UPLOAD))
            same = {"address": address, "started": now, "serial": int(now.timestamp())}
            trial = Trial(**vars(tested.trial) | {"calibration": digest})
            test = replace(tested, trial=trial, device_id=own.device_id, **same)
            history.record_verdict(ws._folder, test, True, checks)
            history.record_as_found(ws._folder, replace(fitted, **same), str(visit), "PASS", checks)
            data = replace(facts, probe=address, calibration=digest, issued=now, dated=now)
            data = json.dumps(certificate_facts.encode_facts(data))
            meta = f"<meta name=\"suntech-certificate\" content='{data}'>"
            for names, content in {
                ("Certificate", ".html", label): (meta + text).encode(),
                ("Capture", ".json", label): encode_capture(replace(fitted, **same)),
                ("Capture", ".json", label, "Verification"): encode_capture(test),
                ("CalibrationJob", ".json", label): encode_job(replace(work, **same)).encode(),
            }.items():
                ws.new_path(*names).write_bytes(content)


def measure(folder: str, call: str) -> None:
    """Print the time of one table, twice. The console has already imported what the tab needs."""
    from suntech.panels.calibrating.console.records import RecordsPanel

    with st.Workspace(folder, demo=True) as ws:
        opened = getattr(ws, call, lambda: RecordsPanel(ws).wait())
        times = []
        for _ in range(2):
            start, cpu = time.perf_counter(), time.process_time()
            opened()
            times.append(f"{time.perf_counter() - start:5.2f} s ({time.process_time() - cpu:.2f})")
        assert ws.probe_register()["verdict"].eq("PASS").sum() == 100
    print(f"{call:22}", *times, sep="   ")


if __name__ == "__main__":
    warnings.simplefilter("ignore", st.SuntechWarning)
    if len(sys.argv) > 1:
        measure(*sys.argv[1:])
    else:
        with tempfile.TemporaryDirectory() as place:
            fill(Path(place))
            print(f"{'500 calibrations':22}   first (CPU)      again (CPU)    Targets: 3 s, 0.5 s")
            for name in CALLS:
                subprocess.run([sys.executable, __file__, place, name], check=True)
