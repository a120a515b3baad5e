"""Read a folder of calibration files as one table."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import pandas as pd

from suntech.calibration.assessment.batch import batch_table
from suntech.errors import FileError, Message, warn
from suntech.files.atomic import AnyPath
from suntech.files.maker.calibration import read_calibration
from suntech.orientation.calibration import Calibration

_DATE = re.compile(r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)(?:[-_T ]?(\d\d)-?(\d\d)-?(\d\d))?(?!\d)")
_OTHER_KINDS = (".", "surveystate-", "configuration-")


def read_calibrations(folder: AnyPath, *, encoding: str | None = None) -> pd.DataFrame:
    """Read every calibration XML file in a folder and its subfolders, to compare them.

    If a file states no time, the date in its name (20150216 or 2015-02-16) is used, as UTC. A file
    that cannot be read is left out, with a warning that names it and gives the reason.

    Parameters
    ----------
    folder : str or Path
        The folder.
    encoding : str, optional
        The code page of files that are not Unicode, as for `read_calibration`.

    Returns
    -------
    pandas.DataFrame
        The columns of `calibration.batch_table`, with one row for each file and the index `file`.

    Raises
    ------
    FileError
        If `folder` is not a folder, or has no calibration that can be read.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise FileError(f"{folder} is not a folder. For one file, use read_calibration.")
    found, problems = calibrations_in(folder, partial(read_calibration, encoding=encoding))
    if not found:
        raise FileError(
            Message(" ").join([f"{folder} holds no calibration that can be read.", *problems])
        )
    if problems:
        warn(Message("\n").join(["These files were left out of the batch.", *problems]))
    table = batch_table({name: dated(calibration, name) for name, calibration in found.items()})
    # Keep each calibration as it was read, so that a date from a file name never reaches a probe.
    table["calibration"] = [found[name] for name in table.index]
    return table.rename_axis("file")


def calibrations_in(
    folder: Path, read: Callable[[Path], Calibration]
) -> tuple[dict[str, Calibration], list[FileError]]:
    """Read the calibration files in a folder and its subfolders.

    Return a dict of the calibrations by relative path, and a list of the errors from the files that
    cannot be read.
    """
    found, problems = {}, []
    for place, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name[0] != "."]  # such as Jupyter's checkpoints
        for name in names:
            if name.lower().endswith(".xml") and not name.lower().startswith(_OTHER_KINDS):
                path = Path(place, name)
                try:
                    found[path.relative_to(folder).as_posix()] = read(path)
                except FileError as error:
                    problems.append(error)
    return dict(sorted(found.items())), problems


def dated(calibration: Calibration, name: str) -> Calibration:
    """Return the calibration. If it has no timestamp, give it the date in the file name `name`."""
    time = calibration.timestamp
    return calibration if time else replace(calibration, timestamp=_time_in(Path(name).stem))


def _time_in(name: str) -> datetime | None:
    for match in _DATE.finditer(name):
        year, month, day, hour, minute, second = (int(part or 0) for part in match.groups())
        try:
            return datetime(year, month, day, hour, minute, second, tzinfo=UTC)
        except ValueError:
            continue
    return None
