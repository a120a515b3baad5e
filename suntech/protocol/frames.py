"""Decoding and encoding frames. A frame is the bytes of one logged or live reading."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from suntech.columns import RAW_ACC, RAW_MAG, Floats
from suntech.errors import ProtocolError

NO_SUCH_RECORD = 0xFFFF
FRAME_SIZES = {1: 12, 2: 19, 3: 20}

_HEAD = [("format", "u1"), ("shot", ">u2"), ("temp", ">i2"), ("acc", ">i2", 3)]
_LAYOUTS = {
    1: np.dtype([*_HEAD, ("acc_temp", "i1")]),
    2: np.dtype([*_HEAD, ("acc_temp", "i1"), ("mag", ">i2", 3), ("mag_temp", "i1")]),
    3: np.dtype([*_HEAD, ("mag", [("high", "i1"), ("low", ">u2")], 3)]),
}
_MAG_SCALE = {2: 0.004, 3: 0.001}  # µT per count
ACC_COUNTS = 0x7FFF / 2.0  # per g
_NO_PROBE_TEMP, _NO_SENSOR_TEMP = -0x8000, -0x80
_COLUMNS = ("shot", *RAW_ACC, *RAW_MAG, "raw_temp", "acc_temp", "mag_temp")


def decode_shots(frames: Iterable[bytes]) -> pd.DataFrame:
    """Decode frames from a probe into a table of raw readings.

    Parameters
    ----------
    frames : iterable of bytes
        Frames of format 1, 2 or 3. The formats can be mixed.

    Returns
    -------
    pandas.DataFrame
        One row for each frame, with the columns `shot`, `raw_acc_x/y/z` (g), `raw_mag_x/y/z` (µT,
        NaN for a CoreCam), and the raw temperatures `raw_temp`, `acc_temp` and `mag_temp`. If a
        frame lacks one of its temperatures, another one from that frame is used. The answer "no
        such record" gives a row of NaN.

    Raises
    ------
    ProtocolError
        If a frame is damaged, or if `frames` is not a list of bytes.

    Examples
    --------
    >>> import suntech as st
    >>> frame = bytes.fromhex("01 0007 1400 0000 0000 4000 14")
    >>> shots = st.decode_shots([frame])
    >>> print(shots[["shot", "raw_acc_z", "raw_temp"]].round(3))
       shot  raw_acc_z  raw_temp
    0     7        1.0      20.0
    """
    if isinstance(frames, bytes | bytearray | str) or not isinstance(frames, Iterable):
        raise ProtocolError("decode_shots takes a list of frames. For one frame, pass [frame].")
    columns = decode_columns(frames if isinstance(frames, list) else list(frames))
    shots = pd.DataFrame(columns, copy=False)
    if not np.isnan(columns["shot"]).any():
        shots["shot"] = columns["shot"].astype(np.int64)
    return shots


def decode_columns(frames: Sequence[bytes]) -> dict[str, Floats]:
    """Decode frames like `decode_shots`, but return arrays instead of a table.

    This is faster for a single live frame.
    """
    try:
        data = np.frombuffer(b"".join(frames), np.uint8)
    except TypeError as error:
        raise ProtocolError(f"Each frame must be bytes ({error}).") from None
    sizes = np.fromiter(map(len, frames), np.int64, len(frames))
    table = np.full((len(_COLUMNS), len(frames)), np.nan)
    valid = np.zeros(len(frames), bool)
    for number, size in FRAME_SIZES.items():
        chosen = sizes == size
        if not chosen.any():
            continue
        rows = slice(None) if chosen.all() else np.flatnonzero(chosen)
        own = data if isinstance(rows, slice) else data[np.repeat(chosen, sizes)]
        records = own.view(_LAYOUTS[number])
        valid[rows] = records["format"] == number
        for name, values in _scaled(records, number).items():
            table[_COLUMNS.index(name), rows] = values
    if not valid.all():
        index = int(np.argmin(valid))
        raise ProtocolError(f"Frame {index} is damaged: {_fault(bytes(frames[index]))}.")
    table[:, table[0] == NO_SUCH_RECORD] = np.nan
    return dict(zip(_COLUMNS, table, strict=True))


def record_number(frame: bytes) -> int:
    """Return the shot number that is stored in a frame (the bytes of one reading).

    Return `NO_SUCH_RECORD` if the frame says that the probe does not have the requested shot. Raise
    `ProtocolError` if the frame is damaged.
    """
    # The bytes after "no such record" have no meaning, so the firmware may not send them.
    if frame[1:3] == NO_SUCH_RECORD.to_bytes(2, "big"):
        return NO_SUCH_RECORD
    if not frame or FRAME_SIZES.get(frame[0]) != len(frame):
        raise ProtocolError(f"The frame is damaged: {_fault(frame)}.")
    return int.from_bytes(frame[1:3], "big")


def without_padding(frame: bytes) -> bytes:
    """Return the frame without its padding bytes.

    Some firmware adds bytes to a frame of format 1 or 2, to make the frame 20 bytes long.
    """
    return frame[: FRAME_SIZES.get(frame[0], 20)] if len(frame) == 20 else frame


def has_magnetometer(frame: bytes) -> bool:
    """Return whether the frame has magnetometer values, which means that it is from a BoreCam."""
    return frame[0] in _MAG_SCALE


def encode_shot(
    frame_format: int,
    shot: int,
    acc: Sequence[float] | Floats = (0.0, 0.0, 0.0),
    mag: Sequence[float] | Floats = (0.0, 0.0, 0.0),
    temp: float | None = None,
    sensor_temp: float | None = None,
) -> bytes:
    """Return the frame that a probe sends for raw readings in g and µT.

    A value that is too large for the frame is replaced by the nearest value that fits.
    """

    def field(value: float, size: int) -> bytes:
        most = 2 ** (8 * size - 1) - 1
        return max(-most, min(most, round(value))).to_bytes(size, "big", signed=True)

    own_temp = b"\x80" if sensor_temp is None else field(sensor_temp, 1)
    frame = bytes([frame_format]) + shot.to_bytes(2, "big")
    frame += b"\x80\x00" if temp is None else field(temp * 256, 2)
    frame += b"".join(field(value * ACC_COUNTS, 2) for value in acc)
    if frame_format == 1:
        return frame + own_temp
    axes = b"".join(field(value / _MAG_SCALE[frame_format], frame_format) for value in mag)
    return frame + (own_temp + axes + own_temp if frame_format == 2 else axes)


def _scaled(records: NDArray[np.void], number: int) -> dict[str, Floats]:
    columns = {"shot": records["shot"].astype(float)}
    for axis, name in enumerate(RAW_ACC):
        columns[name] = records["acc"][:, axis] / ACC_COUNTS
    if number in _MAG_SCALE:
        for axis, name in enumerate(RAW_MAG):
            counts = records["mag"][:, axis]
            if number == 3:
                counts = counts["high"] * 65536.0 + counts["low"]
            columns[name] = counts * _MAG_SCALE[number]

    probe = np.where(records["temp"] == _NO_PROBE_TEMP, np.nan, records["temp"] / 256.0)
    own = [name for name in ("acc_temp", "mag_temp") if name in (records.dtype.names or ())]
    for name in own:
        probe = np.where(np.isnan(probe) & (records[name] != _NO_SENSOR_TEMP), records[name], probe)
    columns["raw_temp"] = probe
    for name in ("acc_temp", "mag_temp") if number in _MAG_SCALE else ("acc_temp",):
        columns[name] = (
            np.where(records[name] == _NO_SENSOR_TEMP, probe, records[name]) if own else probe
        )
    return columns


def _fault(frame: bytes) -> str:
    if not frame:
        return "it is empty"
    if frame[0] not in FRAME_SIZES:
        return f"its format is {frame[0]}, but only the formats 1, 2 and 3 exist"
    return f"format {frame[0]} has {FRAME_SIZES[frame[0]]} bytes, but this frame has {len(frame)}"
