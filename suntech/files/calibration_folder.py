"""A folder of calibration files as one table."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from suntech.calibration.assessment.batch import batch_table
from suntech.errors import FileError, Message, warn
from suntech.files.atomic import AnyPath
from suntech.files.calibration import read_calibration

_DATE = re.compile(r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)(?:[-_T ]?(\d\d)-?(\d\d)-?(\d\d))?(?!\d)")
_OTHER_KINDS = ("surveystate-", "configuration-")


def read_calibrations(folder: AnyPath, *, encoding: str | None = None) -> pd.DataFrame:
    """Every calibration XML in a folder and its subfolders, as a `batch_table` indexed by `file`.

    A file that states no time gets the date in its name (20150216 or 2015-02-16), taken as UTC.
    Files that cannot be read are left out, with a warning that names each and says why.
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise FileError(f"{folder} is not a folder. For one file, use read_calibration.")
    found, named_times, problems = {}, {}, []
    for path in sorted(folder.rglob("*.[xX][mM][lL]")):
        name = path.relative_to(folder)
        hidden = any(part.startswith(".") for part in name.parts)  # such as Jupyter's checkpoints
        if hidden or not path.is_file() or path.name.lower().startswith(_OTHER_KINDS):
            continue
        try:
            calibration = read_calibration(path, encoding=encoding)
        except FileError as error:
            problems.append(error)
            continue
        found[name.as_posix()] = calibration
        named_times[name.as_posix()] = calibration.timestamp or _time_in(path.stem)
    if not found:
        raise FileError(
            Message(" ").join([f"{folder} holds no calibration that can be read.", *problems])
        )
    if problems:
        warn(Message("\n").join(["These files were left out of the batch.", *problems]))
    table = batch_table(
        {name: replace(c, timestamp=named_times[name]) for name, c in found.items()}
    )
    # A date guessed from a name must not travel on to a probe.
    table["calibration"] = [found[name] for name in table.index]
    return table.rename_axis("file")


def _time_in(name: str) -> datetime | None:
    for match in _DATE.finditer(name):
        year, month, day, hour, minute, second = (int(part or 0) for part in match.groups())
        try:
            return datetime(year, month, day, hour, minute, second, tzinfo=UTC)
        except ValueError:
            continue
    return None
