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
from suntech.workspace.preferences import KINDS, KnownProbe, Preferences
from suntech.workspace.revisions import stamp_of

VERSION = 3
# These preferences are stored where earlier releases pass them by.
_LATER = ("units", "station_check_days", "recalibration_days", "stand")


@dataclass(frozen=True)
class Configuration:
    """All that the file holds."""

    preferences: Preferences = field(default_factory=Preferences)
    probes: tuple[KnownProbe, ...] = ()
    # By address. It lies beside the probes in the file, where a reader of version 1 passes it by.
    kinds: dict[str, str] = field(default_factory=dict)
    drafts: dict[str, str] = field(default_factory=dict)  # text that was typed in Records, by name

    def known(self, address: str) -> KnownProbe:
        """What is remembered of that device, which may be nothing."""
        return next((p for p in self.probes if p.address == address), KnownProbe(address=address))

    def with_probe(self, address: str, **changes: Any) -> "Configuration":
        """A copy with that device changed, or added."""
        new = replace(self.known(address), **changes)
        probes = [new if p.address == address else p for p in self.probes]
        return replace(self, probes=tuple(probes if new in probes else [*probes, new]))


Change = Callable[[Configuration], Configuration]


def read_configuration(path: Path) -> Configuration:
    """Settings that the file lacks take their defaults."""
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
    """Each change is made to what is on disk, under a lock, so that no kernel undoes another's."""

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
        """As it is now, with other kernels' changes and any of ours that could not be saved."""
        with self._lock:
            self._refresh()
            value = self._stored
            for change in self._unsaved:
                value = change(value)
            return value

    def update(self, change: Change) -> Configuration:
        """Apply a change. If it cannot be saved, it holds in this kernel, with a warning."""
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
                self._folder.notify(f"{error} Until then, settings hold only in this kernel.")
            return self.value

    def update_preferences(self, **changes: Any) -> Preferences:
        """Change preferences by name."""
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
