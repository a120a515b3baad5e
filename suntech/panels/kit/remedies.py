"""Rewording the library's advice for a user who has a panel and writes no code.

A remedy is the part of a message that tells the user to pass a Python argument. If the panel has a
control for that argument, the panel gives its own words for the remedy. Otherwise, the whole
sentence is replaced by the advice in `WITHOUT_CONTROL`.
"""

import os
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping

from suntech.errors import Message, Name, Remedy

# For each argument: an instruction in which {} is the value, or a function that returns one.
Words = Mapping[str, str | Callable[[Remedy], str]]

_HOLE_PANEL = "Open the survey in the hole panel, in the notebook analysis.ipynb, and"
_STEADIER = "Keep the probe still, and away from moving steel and electric cables."
# An empty sentence leaves out advice that can only be followed in code.
WITHOUT_CONTROL = {
    "acc_limit": _STEADIER,
    "alignment": "Capture a turn about a second axis.",
    "apply_axes": "The probe needs a repair.",
    "axes": f"{_HOLE_PANEL} correct it for steel along the probe only.",
    "calibration": "Calibrate the probe, or load its calibration file.",
    "collar_north": f"{_HOLE_PANEL} say which north the collars use.",
    "collars": f"{_HOLE_PANEL} give the collars.",
    "columns": "Correct the column headers in the file.",
    "correct_steel": f"{_HOLE_PANEL} correct it for steel.",
    "crs": f"{_HOLE_PANEL} give the map grid.",
    "date": "Add the dates to the file.",
    "day_first": "Write the dates in the file as year-month-day, such as 2025-03-04.",
    "decimal": "Save the file with a point as the decimal mark, and no thousands separator.",
    "demo": "To practise without a probe, start suntech with the command: suntech lab --demo",
    "dip": f"{_HOLE_PANEL} say how its dips are written.",
    "drop_magnetometer": "",
    "encoding": "Open the file in a spreadsheet, and save it as CSV UTF-8.",
    "end_marker": "If that depth marks the end of a hole, remove those rows from the file.",
    "field": "This needs the strength of the magnetic field at that place.",
    "field_dip": "This needs the dip of the magnetic field at that place.",
    "group": "Run the roll check.",
    "hole": "Add the hole's name to the file.",
    "interval": "Each row of the file needs its time, and the times must rise.",
    "line": f"{_HOLE_PANEL} say which line beta is measured from.",
    "mag_limit": _STEADIER,
    "memory_format": "If they are used with this probe, fit the calibration again for older apps.",
    "method": "Without known poses, calibrate in a V-block.",
    "new_roll_zero": "",
    "north": f"{_HOLE_PANEL} say which north its azimuths are from.",
    "north_offset": "",
    "output_units": "Check the unit of the export.",
    "poses": "With one sensor, this check needs a rig's CalibrationData file.",
    "probe": "Use the calibration file that was saved for that probe.",
    "prefer": f"{_HOLE_PANEL} choose it there.",
    "procedure": "Finish it first, or press Stop where its poses are shown.",
    "radio_off": "This check needs a second recording with the radio off. See the manual.",
    "read_log": "Choose a SensorData or CalibrationData file, with readings in g and µT.",
    "replaced": f"{_HOLE_PANEL} choose the run that is replaced.",
    "residuals": "",
    "rows": "",
    "save": "Then press Save again.",
    "sensor": "Choose one accelerometer file and one magnetometer file for each run.",
    "sheet": "Save the sheet that you want as a file of its own.",
    "site": f"{_HOLE_PANEL} give the site.",
    "solve_rig": "",
    "temperature": "The file needs a column with the probe's temperature.",
    "tie_in": f"{_HOLE_PANEL} give the position of its first station.",
    "uncalibrated": "Load the probe's calibration file.",
    "undo_upload": "The calibration console can undo the upload.",
    "units": "Check whether the lengths are in metres or in feet.",
}
_NAMES = {
    "count": "The number of readings for each pose",
    "acc_limit": "The accelerometer's limit for stability",
    "mag_limit": "The magnetometer's limit for stability",
}
_KINDS_OF_LIMIT = {"rms": "rms", "max": "largest"}
_SENTENCE_END = re.compile(r"(?<=[.?] )|(?<=\n)")
_TEMPORARY_FOLDER = re.compile(
    re.escape(os.path.join(tempfile.gettempdir(), "tmp")) + r"\w{8}" + re.escape(os.sep)
)


def worded(message: object, words: Words | None = None) -> str:
    """Return the text of a message or an error, reworded for a panel.

    `words` maps the name of a Python argument to advice that names a control of the panel.
    """

    def command(remedy: Remedy) -> str:
        found = (words or {}).get(remedy.argument, "")
        return found.format(remedy.value) if isinstance(found, str) else found(remedy)

    said: list[str] = []
    for sentence in _sentences(Message(message)):
        lacking = [each for each in sentence.remedies if not command(each)]
        text = _replaced(sentence, lacking[0]) if lacking else sentence.worded(command)
        if not lacking or text.strip() not in map(str.strip, said):
            said.append(text)
    return _TEMPORARY_FOLDER.sub("", "".join(said)).rstrip(" ")


def _sentences(message: Message) -> Iterator[Message]:
    parts: list[object] = []
    for part in message.parts:
        if isinstance(part, Remedy):
            parts.append(part)
            continue
        *ends, rest = _SENTENCE_END.split(_plain_name(part) if isinstance(part, Name) else part)
        for end in ends:
            yield Message(*parts, end)
            parts = []
        parts += [rest] * bool(rest)
    yield Message(*parts)


def _replaced(sentence: Message, remedy: Remedy) -> str:
    """Replace a sentence that names a Python argument with the advice in `WITHOUT_CONTROL`.

    If the sentence starts with a cause, followed by ":" or ";", the cause is kept.
    """
    if remedy.argument not in WITHOUT_CONTROL:
        return str(sentence)
    before = sentence[: sentence.lower().index(str(sentence.remedies[0]).lower())]
    cause = before[: max(before.rfind(": "), before.rfind("; "), 0)]
    text = " ".join(filter(None, [cause and f"{cause}.", WITHOUT_CONTROL[remedy.argument]]))
    return text and text + sentence[len(sentence.rstrip()) :]


def _plain_name(name: str) -> str:
    quantity, _, kind = name.replace("_", " ").rpartition(" ")
    if kind in _KINDS_OF_LIMIT:
        return f"The limit of the {_KINDS_OF_LIMIT[kind]} {quantity} error"
    return _NAMES.get(name, f"The {name.replace('_', ' ')}")
