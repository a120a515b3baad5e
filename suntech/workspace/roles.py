"""Choosing a probe for a role: a BoreCam for gold, and CoreCams for black and white."""

import contextlib

import pandas as pd

from suntech.errors import ConfirmationError, ProbeError
from suntech.probe.probe import Probe
from suntech.workspace.settings.preferences import KINDS, kind_for
from suntech.workspace.workspace import Workspace


def devices_for(workspace: Workspace, role: str) -> pd.DataFrame:
    """List the known devices that have no role, with the most suitable for a role first.

    A device's kind is known only after it has connected. Until then, the kind is guessed from the
    device's name.

    Parameters
    ----------
    workspace : Workspace
        The workspace that knows the devices.
    role : {"gold", "black", "white"}
        The role to fill. Gold needs a BoreCam. Black and white need CoreCams.

    Returns
    -------
    pandas.DataFrame
        Rows of `Workspace.known_probes`: `address`, `name`, `role`, `in_range` and `kind`.

    Raises
    ------
    DataError
        If there is no such role.
    """
    wanted, known = kind_for(role), workspace.known_probes()
    free = known[known["role"] == ""]

    def rank(name: str, kind: str, in_range: bool) -> tuple[bool, ...]:
        likely = kind or next((k for k in KINDS.values() if k.lower() in name.lower()), "")
        return likely not in ("", wanted), not in_range, not likely, not kind, not name

    ranks = list(map(rank, free["name"], free["kind"], free["in_range"]))
    return free.iloc[sorted(range(len(free)), key=ranks.__getitem__)].reset_index(drop=True)


def give_role(workspace: Workspace, address: str, role: str, *, confirm: bool = False) -> Probe:
    """Connect to a device, check its kind, and give it a role.

    Parameters
    ----------
    workspace : Workspace
        The workspace in which the role is saved.
    address : str
        The device's address or name.
    role : {"gold", "black", "white"}
        The role to give. Gold needs a BoreCam. Black and white need CoreCams.
    confirm : bool, default False
        Whether to give the role even if the probe is of the wrong kind.

    Returns
    -------
    Probe
        The connected probe.

    Raises
    ------
    ConfirmationError
        If the probe is of the wrong kind, and `confirm` is false.
    ProbeError
        If the device cannot be connected.
    DataError
        If there is no such role.
    """
    kind_for(role)
    earlier = workspace.probes
    probe = workspace.connect(address)
    if probe.kind is None and not probe.recording:  # only a reading shows the probe's kind
        with contextlib.suppress(ProbeError):
            probe.record(1)
    if (doubt := wrong_kind(probe.name, probe.kind, role)) and not confirm:
        if probe not in earlier:
            workspace.disconnect(probe)
        raise ConfirmationError(doubt)
    workspace.assign(probe, role)
    return probe


def wrong_kind(name: str, kind: str | None, role: str) -> str:
    """Return a warning if the kind of probe is wrong for the role, or else an empty string."""
    if not kind or kind == kind_for(role):
        return ""
    loss = " A CoreCam measures no azimuth." * (kind == "CoreCam")
    return f"{name} is a {kind}, and the {role} role is for a {KINDS[role]}.{loss}"
