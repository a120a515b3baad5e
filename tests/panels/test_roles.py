import json

import pytest

import suntech as st
from suntech.errors import ConfirmationError
from suntech.workspace import devices_for, give_role
from tests.panels.driving import click, entry, sees


def roles(ws):
    return {d.role: d.address for d in ws.known_probes().itertuples() if d.role}


def test_a_kind_is_remembered_and_counts_for_more_than_a_name(ws, site):
    misnamed = site.add_probe("BoreCam spare", kind="CoreCam")
    ws.scan()
    assert devices_for(ws, "black")["address"][0] == site.black.address
    with pytest.raises(ConfirmationError, match=r"is a CoreCam.*no azimuth"):
        give_role(ws, misnamed.address, "gold")
    assert (roles(ws), ws.probes) == ({}, [])
    assert devices_for(ws, "black")["address"][0] == misnamed.address
    assert devices_for(ws, "gold")["address"][0] == site.borecam.address
    stored = json.loads((ws.folder / "Configuration-SIMULATED.json").read_bytes())
    assert (stored["version"], stored["kinds"]) == (1, {misnamed.address: "CoreCam"})


def test_core_mode_offers_a_corecam_and_asks_before_taking_a_borecam(ws, site):
    panel = st.panels.Console(ws, mode="core")
    click(panel, "Scan")
    assert entry(panel, "Device").value == site.black.address
    entry(panel, "Device").value = site.borecam.address
    click(panel, "Connect")
    sees(panel, "is a BoreCam, and the black role is for a CoreCam. Go ahead?")
    assert roles(ws) == {}
    click(panel, "Yes")
    assert roles(ws) == {"black": site.borecam.address}


def test_the_probes_tab_asks_too(ws, site):
    ws.scan()
    panel = st.panels.ProbesPanel(ws)
    click(panel, "Pause scan")
    for _ in ("before its kind is known", "and after"):
        click(panel, "SIMULATED CoreCam B", "Gold")
        sees(panel, "A CoreCam measures no azimuth.")
        click(panel, "No")
        assert roles(ws) == {}
