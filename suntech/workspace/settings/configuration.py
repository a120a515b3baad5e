"""The configuration file, which several kernels may read and change at once."""

import threading
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from suntech.diagnostics.stand import Stand
from suntech.errors import FileError, SaveError
from suntech.files.versioned import encode_json, read_json, stored_fields
from suntech.survey.limits import Limits
from suntech.workspace.folder import SIMULATED, Folder
from suntech.workspace.revisions import stamp_of
from suntech.workspace.settings.preferences import KINDS, KnownProbe, Preferences

VERSION = 3
# These preferences are stored at the top level of the file, which earlier releases ignore.
_LATER = ("units", "station_check_days", "recalibration_days", "stand")


@dataclass(frozen=True)
class Configuration:
    """The content of the configuration file: the preferences and the known probes."""

    preferences: Preferences = field(default_factory=Preferences)
    probes: tuple[KnownProbe, ...] = ()
    # Each probe's kind, by address. It is stored apart from `probes`, so that releases that read
    # version 1 ignore it.
    kinds: dict[str, str] = field(default_factory=dict)
    drafts: dict[str, str] = field(default_factory=dict)  # text that was typed in Records, by name

    def known(self, address: str) -> KnownProbe:
        """Return the saved details of a device, or empty details if the device is unknown."""
        return next((p for p in self.probes if p.address == address), KnownProbe(address=address))

    def with_probe(self, address: str, **changes: Any) -> "Configuration":
        """Return a copy of the configuration in which one device is changed or added."""
        new = replace(self.known(address), **changes)
        probes = [new if p.address == address else p for p in self.probes]
        return replace(self, probes=tuple(probes if new in probes else [*probes, new]))


Change = Callable[[Configuration], Configuration]


def read_configuration(path: Path) -> Configuration:
    """Read a configuration file. Settings that are not in the file get their defaults."""
    content = read_json(path, "configuration", VERSION)
    try:
        stored = {**content["preferences"], **{n: content[n] for n in _LATER if n in content}}
        stored["limits"] = Limits(**stored.get("limits", {}))
        stored["stand"] = Stand(**stored.get("stand", {}))
        probes = tuple(KnownProbe(**each) for each in content["probes"])
        kinds = {k: v for k, v in dict(content.get("kinds", {})).items() if v in KINDS.values()}
        return Configuration(Preferences(**stored), probes, kinds, dict(content.get("drafts", {})))
    except (KeyError, TypeError, ValueError) as error:
        raise FileError(f"{path} is damaged: {str(error).rstrip('.')}.") from None


class ConfigurationFile:
    """Reads and writes a workspace's configuration file.

    Each change is made under a lock to the latest saved version, so that one kernel cannot undo
    another kernel's change.
    """

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self.path = (
            folder.path / f"Configuration-{SIMULATED if folder.simulated else 'suntech'}.json"
        )
        self._lock = threading.RLock()
        self._stored = Configuration()
        self._seen: object = None
        self._unsaved: list[Change] = []
        self._refresh()

    @property
    def value(self) -> Configuration:
        """The current configuration, with other kernels' changes and our own unsaved changes."""
        with self._lock:
            self._refresh()
            value = self._stored
            for change in self._unsaved:
                value = change(value)
            return value

    def update(self, change: Change) -> Configuration:
        """Apply a change and save it. If the save fails, warn and keep the change in memory."""
        with self._lock:
            before = self.value
            if change(before) == before and not self._unsaved:  # also refuses a bad change early
                return before
            self._unsaved.append(change)
            try:
                with self._folder.locked("the configuration"):
                    self._seen = None
                    self._save(self.value)
            except SaveError as error:
                self._folder.notify(
                    f"{error} Until the settings can be saved, they apply only in this kernel."
                )
            return self.value

    def update_preferences(self, **changes: Any) -> Preferences:
        """Change the named preferences, and return all the preferences."""
        return self.update(
            lambda c: replace(c, preferences=replace(c.preferences, **changes))
        ).preferences

    def _save(self, value: Configuration) -> None:
        content = {name: x for name, x in asdict(value).items() if x or name != "drafts"}
        content["preferences"]["limits"], version = stored_fields(value.preferences.limits)
        content |= {name: content["preferences"].pop(name) for name in _LATER}
        self._folder.save(self.path, encode_json("configuration", version, content))
        self._stored, self._unsaved = value, []

    def _refresh(self) -> None:
        if (seen := stamp_of(self.path)) not in (None, self._seen):
            self._stored = (
                self._folder.read_or_recover(self.path, read_configuration) or self._stored
            )
            self._seen = seen
