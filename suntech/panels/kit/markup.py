"""Pieces of HTML in the panels' style. Each escapes what it is given, unless that is `Markup`.

Tones are `good`, `warning`, `error`, `info` and `muted`.
"""

import base64
import html
import io
import itertools
import math
import mimetypes
import re
import wave
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup

from suntech.errors import FileError, Message, SuntechError
from suntech.orientation.angles import wrap_180, wrap_360
from suntech.panels.kit.remedies import worded

ANGLES = ("roll", "dip", "azimuth")
LARGEST_DOWNLOAD = 20_000_000  # bytes; the link itself contains the whole file
_SPECIAL = re.compile("[&<>\"']").search
_beeps = itertools.count()


def fill(form: str, *values: object) -> Markup:
    """Put escaped values in the plain `{}` fields of some HTML.

    This is faster than `Markup.format`.
    """
    return Markup(form.format(*map(_safe, values)))


def join(pieces: Iterable[object]) -> Markup:
    """Join pieces into one piece of HTML, and escape those that are plain text."""
    return Markup("".join(map(_safe, pieces)))


def stack(*pieces: object) -> Markup:
    """Put pieces of HTML one above the other, with gaps between them."""
    return fill('<div class="st-stack">{}</div>', join(pieces))


def number(value: float | None, digits: int = 2, unit: str = "") -> str:
    """Format a number with a true minus sign and its unit. A missing number gives `N/A`."""
    if value is None or math.isnan(value):
        return "N/A"
    return f"{value:z.{digits}f}".replace("-", "−") + unit


def angle(name: str, degrees: float, *, symmetric: bool = False) -> str:
    """Format a dip, roll or azimuth in degrees. A value is never rounded up to 360.

    With `symmetric`, a roll is shown from -180° to 180°.
    """
    if name != "dip":
        wrap = wrap_180 if symmetric and name == "roll" else wrap_360
        degrees = float(wrap(round(degrees, 2)))
    return number(degrees, 2, "°")


def duration(seconds: float) -> str:
    """Format a time in rough terms, such as `25 s`, `15 min` or `2.5 h`."""
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def toned(text: object, tone: str) -> Markup:
    """Colour a text. `tone` is "good", "warning", "error", "info" or "muted"."""
    return fill('<span class="st-text st-{}">{}</span>', tone, text)


def badge(text: object, tone: str = "muted") -> Markup:
    """Put a word in a small coloured box."""
    return fill('<span class="st-badge st-{}">{}</span>', tone, text)


def light(text: object, tone: str) -> Markup:
    """Make a coloured status light, with a text that says what it means."""
    return fill('<span class="st-light st-{}" role="status"><i></i>{}</span>', tone, text)


def note(text: object, tone: str = "info") -> Markup:
    """Put a message on its own line. An empty message gives no HTML."""
    role = "alert" if tone == "error" else "note"
    form = '<div class="st-note st-{}" role="{}">{}</div>'
    return fill(form, tone, role, text) if text else Markup()


def hint(text: object) -> Markup:
    """Format a text as a small, grey hint."""
    return fill('<div class="st-hint">{}</div>', text)


def readouts(values: Mapping[str, object]) -> Markup:
    """Show values as large figures in a row, each under its label."""
    form = '<div class="st-readout"><span>{}</span><b>{}</b></div>'
    body = join(fill(form, *each) for each in values.items())
    return fill('<div class="st-readouts">{}</div>', body)


def facts(values: Mapping[str, object]) -> Markup:
    """Show a list with names on the left and their values on the right."""
    body = join(fill("<dt>{}</dt><dd>{}</dd>", *each) for each in values.items())
    return fill('<dl class="st-facts">{}</dl>', body)


def progress(fraction: float, text: object = "") -> Markup:
    """Make a progress bar. `fraction` is from 0 to 1."""
    return Markup(
        '<div class="st-progress" role="progressbar" aria-valuenow="{0:.0f}">'
        '<div><i style="width:{0:.1f}%"></i></div><span>{1}</span></div>'
    ).format(100 * min(max(fraction, 0.0), 1.0), text)


def table(
    headings: Sequence[object], rows: Iterable[Sequence[object]], *, left: Iterable[int] = (0,)
) -> Markup:
    """Make a table that scrolls if it is long. Only the columns in `left` are aligned left."""
    lefts = set(left)

    def line(tag: str, cells: Sequence[object]) -> str:
        starts = (f"<{tag}>", f'<{tag} class="st-left">')
        parts = (f"{starts[i in lefts]}{_safe(cell)}</{tag}>" for i, cell in enumerate(cells))
        return f"<tr>{''.join(parts)}</tr>"

    head, body = line("th", headings), "".join(line("td", cells) for cells in rows)
    whole = f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
    return Markup(f'<div class="st-table">{whole}</div>')


def download_link(text: str, name: str, content: bytes | str, *, primary: bool = False) -> Markup:
    """Make a link that looks like a button, and downloads `content` as a file called `name`."""
    data = content.encode() if isinstance(content, str) else content
    if len(data) > LARGEST_DOWNLOAD:
        return hint(f"{name} is too large for a link. Use JupyterLab's file browser.")
    return Markup('<a class="st-download{}" download="{}" href="{}">{}</a>').format(
        " st-primary" * primary, name, _data_url(mimetypes.guess_type(name)[0], data), text
    )


def file_link(text: str, path: Path, *, primary: bool = False, name: str = "") -> Markup:
    """Make a link that downloads the present content of a file. `name` renames the download."""
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_DOWNLOAD + 1)
    except OSError as error:
        raise FileError(f"Could not read {path.name}: {error.strerror}.") from error
    return download_link(text, name or path.name, content, primary=primary)


def picture(figure: Any, description: str) -> Markup:
    """Turn a matplotlib figure into an image. This is slow, so call it through `Panel.run`."""
    from suntech.plots.common import png

    form = Markup('<img class="st-picture" alt="{}" src="{}">')
    return form.format(description, _data_url("image/png", png(figure)))


def beep() -> Markup:
    """Make HTML that plays one beep.

    Each result is different, so that the browser plays it again.
    """
    return Markup('<audio autoplay data-beep="{}" src="{}"></audio>').format(next(_beeps), _tone())


def _safe(value: object) -> str:
    if isinstance(value, Markup):
        return value
    text = worded(value) if isinstance(value, Message | SuntechError) else str(value)
    return html.escape(text) if _SPECIAL(text) else text


@cache
def _tone(pitch: float = 880.0, seconds: float = 0.3, rate: int = 8000) -> str:
    time = np.arange(int(seconds * rate)) / rate
    fade = np.minimum(1.0, np.minimum(time, seconds - time) / 0.02)
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as sound:
        sound.setparams((1, 1, rate, 0, "NONE", ""))
        sound.writeframes((128 + 100 * fade * np.sin(2 * np.pi * pitch * time)).astype("u1").data)
    return _data_url("audio/wav", buffer.getvalue())


def _data_url(kind: str | None, data: bytes) -> str:
    return f"data:{kind or 'application/octet-stream'};base64,{base64.b64encode(data).decode()}"
