"""The workspace's list of Bluetooth devices, and the role of each device."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from suntech.errors import DataError
from suntech.probe.status import ProbeInfo
from suntech.workspace.settings.configuration import Configuration

# Phones change their address every few minutes, and would fill the list.
MOST_STRANGERS = 200


def after_scan(configuration: Configuration, seen: pd.DataFrame) -> Configuration:
    """Add the devices that a scan found to the known devices.

    If too many devices have no role and have never connected as a probe, the oldest of them are
    removed.
    """
    for address, name in zip(seen["address"].str.upper(), seen["name"], strict=True):
        known = configuration.known(address)
        # An advertised name can be cut short, so a name that was read from the probe is preferred.
        whole = known.name if known.own_address or not name else name
        configuration = configuration.with_probe(address, name=whole)
    strangers = [p for p in configuration.probes if p.role is None and p.own_address is None]
    dropped = strangers[:-MOST_STRANGERS]
    return replace(configuration, probes=tuple(p for p in configuration.probes if p not in dropped))


def after_contact(
    configuration: Configuration, address: str, info: ProbeInfo, kind: str | None
) -> Configuration:
    """Return the configuration with the name, address and kind that a probe has reported."""
    kinds = configuration.kinds | ({address: kind} if kind else {})
    named = configuration.with_probe(address, name=info.device_id, own_address=info.address)
    return replace(named, kinds=kinds)


def assigned(configuration: Configuration, address: str | None, role: str | None) -> Configuration:
    """Give a role to one device, and take that role from any other device.

    Pass `address=None` to leave the role with no device. Pass `role=None` to leave the device with
    no role.
    """
    probes = [replace(p, role=None) if p.role == role else p for p in configuration.probes]
    configuration = replace(configuration, probes=tuple(probes))
    return configuration if address is None else configuration.with_probe(address, role=role)


def forgotten(configuration: Configuration, address: str | None) -> Configuration:
    """Remove one device from the list, or all devices with no role if `address` is None."""
    if address is not None and (role := configuration.known(address).role):
        raise DataError(f"{address} is the {role} probe. Take that role away before removing it.")
    kept = [p for p in configuration.probes if p.role or address not in (None, p.address)]
    kinds = {
        p.address: configuration.kinds[p.address] for p in kept if p.address in configuration.kinds
    }
    return replace(configuration, probes=tuple(kept), kinds=kinds)


def listing(configuration: Configuration, in_range: Collection[str]) -> pd.DataFrame:
    """Return the table of known devices. See `Workspace.known_probes`."""
    kinds = configuration.kinds
    rows = [
        (p.address, p.name, p.role or "", p.address in in_range, kinds.get(p.address, ""))
        for p in configuration.probes
    ]
    return pd.DataFrame(rows, columns=["address", "name", "role", "in_range", "kind"])
