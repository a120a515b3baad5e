"""What a panel offers or hides depends on recorded dates and codes."""

import os
from dataclasses import replace
from datetime import UTC, datetime

import pytest

import suntech as st
from suntech.calibration import Tolerances, poses, verify
from suntech.errors import Message
from suntech.files.stored.backup import Backup, write_backup
from suntech.panels.calibrating.console import views
from suntech.panels.probe_details import ProbeDetailsPanel
from tests.panels.driving import entry


def test_calibrations_and_backups_are_offered_by_their_own_dates(ws, probe):
    for name, year in (("a", 2025), ("b", 2023), ("c", 2024)):
        time = datetime(year, 1, 1, tzinfo=UTC)
        calibration = replace(probe.calibration, timestamp=time)
        backup = Backup(probe.address, time, bytes(1024))
        for path in (
            st.write_calibration(calibration, ws.folder / f"Calibration-{name}.xml"),
            write_backup(backup, ws.folder / f"MemoryBackup-{name}.json"),
        ):
            os.utime(path, (3000 - year, 3000 - year))
    (ws.folder / "Calibration-z.xml").touch()
    panel = ProbeDetailsPanel(ws, probe)
    panel.wait()
    for label, expected in (("Calibration file", "acbz"), ("Memory backup", "acb")):
        names = [name.partition("-")[2][0] for name, _ in entry(panel, label).options]
        assert "".join(names) == expected


@pytest.mark.filterwarnings("ignore::suntech.errors.SuntechWarning")
def test_missed_limits_are_shown_in_one_line_however_they_are_worded(ws, site, probe):
    run = ws.start_capture(probe, poses.verification(8), count=2)
    samples = run.run(st.simulator.SimulatedRig(site.borecam).move_to, progress=False)
    found = verify(probe.calibration, samples, Tolerances(roll_rms=1e-6))
    reworded = Message("Too much roll.", code=Message(found.failures[0]).code)
    shown = views._failures(replace(found, failures=(reworded, "Another reason.")))
    assert shown[:2] == ["Over the limit: roll.", "Another reason."]
