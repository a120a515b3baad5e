"""Choosing a probe for a role: a BoreCam for gold, and CoreCams for black and white."""

import contextlib

import pandas as pd

from suntech.errors import ConfirmationError, DataError, ProbeError
from suntech.probe.probe import Probe
from suntech.workspace.preferences import KINDS
from suntech.workspace.workspace import Workspace


def devices_for(workspace: Workspace, role: str) -> pd.DataFrame:
    """The rows of `known_probes` that have no role, the likeliest for this one first.

    A device's kind is known once it has connected. Until then its name is the only hint.
    """
    wanted, known = _kind_for(role), workspace.known_probes()
    free = known[known["role"] == ""]

    def rank(name: str, kind: str, in_range: bool) -> tuple[bool, ...]:
        likely = kind or next((k for k in KINDS.values() if k.lower() in name.lower()), "")
        return likely not in ("", wanted), not in_range, not likely, not kind, not name

    ranks = list(map(rank, free["name"], free["kind"], free["in_range"]))
    return free.iloc[sorted(range(len(free)), key=ranks.__getitem__)].reset_index(drop=True)


def give_role(workspace: Workspace, address: str, role: str, *, confirm: bool = False) -> Probe:
    """Connect to a device, and `assign` it the role. The wrong kind of probe needs `confirm`."""
    _kind_for(role)
    earlier = workspace.probes
    probe = workspace.connect(address)
    if probe.kind is None and not probe.recording:  # only a reading tells
        with contextlib.suppress(ProbeError):
            probe.record(1)
    if (doubt := wrong_kind(probe.name, probe.kind, role)) and not confirm:
        if probe not in earlier:
            workspace.disconnect(probe)
        raise ConfirmationError(doubt)
    workspace.assign(probe, role)
    return probe


def wrong_kind(name: str, kind: str | None, role: str) -> str:
    """Why that kind of probe does not suit the role; empty if it does, or if that is unknown."""
    if not kind or kind == _kind_for(role):
        return ""
    loss = " A CoreCam measures no azimuth." * (kind == "CoreCam")
    return f"{name} is a {kind}, and the {role} role is for a {KINDS[role]}.{loss}"


def _kind_for(role: str) -> str:
    if role not in KINDS:
        raise DataError(f'A role is "gold", "black" or "white", not {role!r}.')
    return KINDS[role]
