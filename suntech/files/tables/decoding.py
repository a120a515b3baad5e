"""Read a file's bytes, and convert its text to UTF-8 from any encoding."""

import codecs
import os
import re
import stat
from pathlib import Path

from suntech.errors import DataError, FileError, Message, Remedy, warn
from suntech.files.atomic import AnyPath, retry_if_held

MEGABYTE = 1_000_000

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "an Excel workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"%PDF-": "a PDF",
    b"\x1f\x8b": "a gzip archive",
    **dict.fromkeys((b"\x89PNG", b"\xff\xd8\xff", b"GIF89a", b"II*\0", b"MM\0*"), "a picture"),
}
_NAME_IT = Message(
    Remedy("encoding", "cp1250"),
    ' for Central European, "cp1251" for Cyrillic, "gbk" for Chinese or "cp1252" for Western.',
)


def read_bytes(path: AnyPath, *, limit: int) -> bytes:
    """Return a file's content. A file of more than `limit` bytes is refused without being read."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Give the path of a file, not a {type(path).__name__}.")
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            what = "a folder" if stat.S_ISDIR(status.st_mode) else "not an ordinary file"
            raise FileError(f"{path} is {what}. Give the path of a file.")
        check_size(status.st_size, limit, path)
        return retry_if_held(path, Path(path).read_bytes, reading=True)
    except FileNotFoundError:
        raise FileError(f"There is no file {path}. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise FileError(
            f"Could not open {path}: {reason}. Check that no other program has it locked."
        ) from error


def check_size(size: int, limit: int, source: AnyPath) -> None:
    """Raise `FileError` if `size` is more than `limit` bytes."""
    if size > limit:
        raise FileError(
            f"{source} is too large: {size / MEGABYTE:,.1f} MB, and the limit is "
            f"{limit / MEGABYTE:,g} MB. Check that it is the right file, or split it."
        )


def to_utf8(
    data: bytes, source: AnyPath, *, encoding: str | None = None, declared: str | None = None
) -> bytes:
    """Convert `data` to valid UTF-8 with no byte-order mark.

    The encoding is taken from the first of these that applies: a byte-order mark, the user's
    `encoding`, bytes that are clearly UTF-16 or UTF-8, and the encoding that the file `declared`.
    Otherwise the text is read as Windows-1252, with a warning.
    """
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            advice = (
                "Choose another file" if what == "a picture" else "Save it as CSV, or unpack it"
            )
            raise FileError(f"{source} is {what}, not a text file. {advice}.")
    if data.startswith(codecs.BOM_UTF8) and (rest := data[3:]).isascii():
        return rest
    name = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    name = name or encoding or _wide_encoding(data)
    if name is None and data.isascii():
        return data
    try:
        text = data.decode(name or "utf-8")
    except LookupError:
        raise DataError(f"There is no encoding {name!r}. ", _NAME_IT) from None
    except UnicodeError as error:
        if name is not None:
            good = data[: getattr(error, "start", 0)]
            line = _line_of(good.decode(name, "replace"))
            raise FileError(
                f"{source}, line {line}: the text is not valid {name}. The file is damaged, or "
                "needs another encoding. ",
                _NAME_IT,
            ) from None
        text = _from_code_page(data, source, declared)
    return text.lstrip("\ufeff").encode(errors="replace")


def _wide_encoding(data: bytes) -> str | None:
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = data[0:400:2], data[1:400:2]
    for high, low, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return name
    return None


def _from_code_page(data: bytes, source: AnyPath, declared: str | None) -> str:
    try:
        if declared and not declared.lower().startswith("utf"):
            return data.decode(declared)
    except (LookupError, UnicodeError):
        pass
    text = data.decode("cp1252", "replace")
    if re.search(r"(?<![^\x00-\x7f])[ÂÃ][\xa1-\xbf][\x00-\x7f]", text):
        valid = re.split("[\udc80-\udcff]", data.decode(errors="surrogateescape"), maxsplit=1)[0]
        raise FileError(
            f"{source}, line {_line_of(valid)}: a letter is not UTF-8, but other letters in the "
            "file are. Type that letter again, or name the file's code page: ",
            _NAME_IT,
        )
    # Western words never have four accented letters in a row. Other scripts do, when they are
    # decoded as Windows-1252.
    foreign = re.search(r"\ufffd|[^\x00-\x7f\xa0]{4}", text)
    # Degree and micro signs and the no-break space are the same in all the usual code pages.
    doubt = foreign or re.search(r"[^\x00-\x7f°µ\xa0]", text)
    if doubt is None:
        return text
    where = f"{source}, line {_line_of(text[: doubt.start()])}"
    if foreign:
        raise FileError(
            f"{where}: the text is neither UTF-8 nor Western European, and the file does not name "
            "its encoding. Save the file as UTF-8, or name its code page: ",
            _NAME_IT,
        )
    around = text[max(doubt.start() - 12, 0) : doubt.end() + 12]
    warn(
        f"{where}: the file does not name its code page, and was read as Western European "
        f"({around!r}). If that looks wrong, name the code page: ",
        _NAME_IT,
    )
    return text


def _line_of(before: str) -> int:
    return 1 + max(before.count("\n"), before.count("\r"))
