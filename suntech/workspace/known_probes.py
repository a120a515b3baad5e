"""The remembered list of devices, and which of them has which role."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from suntech.errors import DataError
from suntech.workspace.configuration import Configuration

# Phones change their address every few minutes, and would fill the list.
MOST_STRANGERS = 200


def after_scan(configuration: Configuration, seen: pd.DataFrame) -> Configuration:
    """Add what a scan found, and drop the oldest devices that never connected as probes."""
    for address, name in zip(seen["address"].str.upper(), seen["name"], strict=True):
        known = configuration.known(address)
        # An advertised name can be cut short; the one read from the probe is whole.
        whole = known.name if known.own_address or not name else name
        configuration = configuration.with_probe(address, name=whole)
    strangers = [p for p in configuration.probes if p.role is None and p.own_address is None]
    dropped = strangers[:-MOST_STRANGERS]
    return replace(configuration, probes=tuple(p for p in configuration.probes if p not in dropped))


def assigned(configuration: Configuration, address: str | None, role: str | None) -> Configuration:
    """Give the role to that device alone. No address frees the role; no role frees the device."""
    probes = [replace(p, role=None) if p.role == role else p for p in configuration.probes]
    configuration = replace(configuration, probes=tuple(probes))
    return configuration if address is None else configuration.with_probe(address, role=role)


def forgotten(configuration: Configuration, address: str | None) -> Configuration:
    """Without that device, or without all that have no role."""
    if address is not None and (role := configuration.known(address).role):
        raise DataError(f"{address} is the {role} probe. Take that role away before removing it.")
    kept = [p for p in configuration.probes if p.role or address not in (None, p.address)]
    return replace(configuration, probes=tuple(kept))


def listing(configuration: Configuration, in_range: Collection[str]) -> pd.DataFrame:
    """`address`, `name`, `role` (empty for none) and `in_range`, in the order first seen."""
    rows = [(p.address, p.name, p.role or "", p.address in in_range) for p in configuration.probes]
    return pd.DataFrame(rows, columns=["address", "name", "role", "in_range"])
