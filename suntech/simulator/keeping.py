"""Saving simulated probes to files, so that they continue to log while no kernel is running."""

import contextlib
import json
import weakref
from pathlib import Path

from suntech.errors import FileError, SaveError, warn
from suntech.files.atomic import retry_if_held, write_atomically
from suntech.files.versioned import check_version, stored_fields
from suntech.simulator.firmware import Firmware
from suntech.simulator.probe import Placement, SimulatedProbe

VERSION = 3

_last_seen: weakref.WeakKeyDictionary[SimulatedProbe, str] = weakref.WeakKeyDictionary()


def save_probe(probe: SimulatedProbe, folder: Path) -> None:
    """Save the simulated probe's state to its file.

    Errors are ignored, because a full disk on the computer would not stop a real probe.
    """
    with probe.lock:
        firmware, version = stored_fields(probe.firmware)
        firmware |= {name: firmware[name].hex() for name in ("device_id", "memory")}
        content = {
            "format": "suntech-simulated-probe",
            "version": version,
            "time": probe.clock.true_time(),
            "crew": probe.crew,
            "firmware": firmware,
            "placements": [vars(each) for each in probe.placements],
        }
        with contextlib.suppress(SaveError):
            text = json.dumps(content)
            write_atomically(_path(probe, folder), text)
            _last_seen[probe] = text


def load_probe(probe: SimulatedProbe, folder: Path) -> None:
    """Load the probe's state from its file, if another process has changed that file."""
    path = _path(probe, folder)
    if not path.exists():
        return
    try:
        text = retry_if_held(path, path.read_bytes).decode()
        if text == _last_seen.get(probe):
            return
        _last_seen[probe] = text
        content = json.loads(text)
        check_version(path, content["version"], VERSION)
        stored = content["firmware"]
        stored["device_id"] = bytes.fromhex(stored["device_id"])
        stored["memory"] = bytearray.fromhex(stored["memory"])
        stored["pauses"] = tuple(map(tuple, stored.get("pauses", ())))
        firmware = Firmware(**stored)
        placements = [Placement(**each) for each in content["placements"]]
        crew, ahead = bool(content["crew"]), content["time"] - probe.clock.true_time()
    except (FileError, OSError, ValueError, KeyError, TypeError) as error:
        warn(f"The simulated probe in {path} cannot be read ({error}), so it is reset.")
        return
    with probe.lock:
        probe.clock.advance(ahead)
        probe.firmware, probe.placements, probe.crew = firmware, placements, crew


def _path(probe: SimulatedProbe, folder: Path) -> Path:
    return folder / f"{probe.address.replace(':', '')}.json"
