"""A hole panel's saved work, version 1."""

import shutil
from pathlib import Path

import pytest

import suntech as st
from suntech.workspace.uploads import save_upload
from tests.panels.driving import click, entry, text

SAMPLE = Path(__file__).parent / "v3" / "HoleProject-version-1.json"
LEVEL = b"Hole,Tiefe,Dip,Azimuth\nKW-5,1000,0,90\nKW-5,1500,0,90\n"


def test_every_input_of_version_1_is_used(tmp_path):
    shutil.copy(SAMPLE, tmp_path / "HoleProject-SIMULATED-main.json")
    save_upload(tmp_path, "contractor.csv", LEVEL)
    with st.Workspace(tmp_path, demo=True) as ws:
        panel = st.panels.HolePanel(ws)
        click(panel, "Target")
        assert "Miss distance 5.0 m" in text(panel)
        end = panel.checked.path[["east", "north", "elevation"]].iloc[-1]
        assert list(end) == pytest.approx([1000 + 304 + 152.4, 2000, 290], abs=0.01)
        # In a level hole, beta 0 from the top line puts the plane's downhole tip at the top.
        plane = panel.planes[["depth", "plane_dip", "dip_direction"]].iloc[0]
        assert list(plane) == pytest.approx([365.76, 30, 270], abs=0.01)
        click(panel, "Site")
        assert "Convergence 2.00°" in text(panel)
        click(panel, "Surveys")
        assert "has changed" not in text(panel)
        click(panel, "Checks")
        assert entry(panel, "Bridge magnetic rock").value
        panel.close()
