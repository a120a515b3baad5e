"""The workspace's copy of each probe's calibration, and backups of each probe's memory."""

from pathlib import Path

from suntech.errors import SaveError
from suntech.files.atomic import retry_if_held, why_not_saved
from suntech.files.maker.calibration import read_calibration, write_calibration
from suntech.files.stored.backup import Backup, write_backup
from suntech.orientation.calibration import Calibration
from suntech.protocol.characteristics import short_id
from suntech.workspace.folder import Folder


class CalibrationStore:
    """Keeps a copy of each probe's calibration in the workspace's hidden folder.

    The copy is written back to a probe whose memory has lost its calibration.
    """

    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    def load(self, address: str) -> Calibration | None:
        path = self._path(address)
        return self._folder.read_or_recover(path, read_calibration) if path.exists() else None

    def save(self, address: str, calibration: Calibration | None) -> None:
        path = self._path(address)
        if calibration is not None:
            write_calibration(calibration, path)
            return
        try:
            retry_if_held(path, lambda: path.unlink(missing_ok=True))
        except OSError as error:
            raise SaveError(f"Could not remove {path}: {why_not_saved(error)}") from error

    def back_up(self, address: str, image: bytes) -> Path:
        folder = self._folder
        path = folder.new_path("MemoryBackup", ".json", file_id(address))
        return write_backup(Backup(address, folder.clock.now().time, image, folder.simulated), path)

    def set_aside(self, address: str, calibration: Calibration) -> Path:
        """Save a calibration that is about to be replaced, in a file that the user can load."""
        path = self._folder.new_path("Calibration", ".xml", file_id(address), "replaced")
        return write_calibration(calibration, path)

    def _path(self, address: str) -> Path:
        return self._folder.private / f"Calibration-{address.replace(':', '')}.xml"


def file_id(address: str) -> str:
    """Return a probe's ID in the form that is used in file names."""
    return short_id(address).replace(":", "")
