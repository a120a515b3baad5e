"""Make safe file names from text that people type."""

import re
import unicodedata

# Leaves room for a prefix, a date and a folder within Windows' 260 characters.
MAX_NAME_BYTES = 64

DEVICE_NAME = re.compile(r"(?:CON|PRN|AUX|NUL|(?:COM|LPT)[0-9¹²³])(?=\.|$)", re.IGNORECASE)


def safe_name(text: str) -> str:
    """Turn any text into part of a file name that is safe on Windows, macOS and Linux.

    Letters and digits of any script are kept, and so are `-`, `_` and dots inside the name.
    Different texts can give the same name, so check that a file does not exist before you make it.

    Parameters
    ----------
    text : str
        The text, such as a hole's name.

    Returns
    -------
    str
        A name of at most 64 bytes. For example, `../A/1` gives `A_1`.
    """
    composed = unicodedata.normalize("NFC", str(text))
    kept = "".join(
        c if unicodedata.category(c)[0] in "LMN" or c in "-_." else " " for c in composed
    )
    name = re.sub(r"\.{2,}", ".", "_".join(kept.split())).lstrip("._-")
    name = name.encode()[:MAX_NAME_BYTES].decode(errors="ignore").rstrip("._")
    if DEVICE_NAME.match(name):
        name = ("_" + name).encode()[:MAX_NAME_BYTES].decode(errors="ignore").rstrip("._")
    return name or "unnamed"
