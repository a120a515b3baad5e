"""The roll dial, the dip gauge and the trace.

They are SVG, which is fast enough for live readings.
"""

import math
from functools import cache

import numpy as np
from markupsafe import Markup

from suntech.columns import Floats
from suntech.orientation import Alignment
from suntech.panels.kit import markup

_RIM = 84


def roll_dial(roll: float, alignment: Alignment | None, *, symmetric: bool) -> Markup:
    """Draw the roll as seen looking downhole.

    If `alignment` is given, the top of the dial is the roll to which the user must turn the probe.
    """
    if alignment is None:
        return _gauge("Roll dial", _roll_face(symmetric), _needle(roll))
    arrows = [
        _arrow(
            way, alignment, sign, "M14-55A57 57 0 0 1 48-30l7-4-1 24-21-12 7-4A47 47 0 0 0 12-46z"
        )
        for way, sign in (("clockwise", 1), ("anticlockwise", -1))
    ]
    arrows[1] = f'<g transform="scale(-1 1)">{arrows[1]}</g>'
    return _gauge("Roll dial", _roll_face(None), _target(0), *arrows, _needle(-alignment.turn))


def dip_gauge(dip: float, alignment: Alignment | None) -> Markup:
    """Draw the dip as seen from the side. A level probe points right, and down is positive."""
    parts = [_dip_face()]
    if alignment is not None:
        shape = "M-48 10h14v24h9l-16 22-16-22h9z"
        parts.append(_arrow("down", alignment, 1, shape))
        parts.append(f'<g transform="scale(1 -1)">{_arrow("up", alignment, -1, shape)}</g>')
        parts.append(_target(90 + dip + alignment.turn))
    return _gauge("Dip gauge", '<g transform="translate(-16)">', *parts, _needle(90 + dip), "</g>")


def trace(name: str, values: Floats, length: int, digits: int, unit: str) -> Markup:
    """Draw recent values as a line with the newest on the right, and label their range."""
    span, points = "N/A", ""
    if len(known := np.flatnonzero(np.isfinite(values))):
        low, high = values[known].min(), values[known].max()
        heights = 50 - 90 * (values[known] - (low + high) / 2) / max(high - low, 10.0**-digits)
        pairs = np.column_stack([known + length - len(values), heights.round().astype(int)])
        points = "%d,%d " * len(pairs) % tuple(pairs.ravel().tolist())
        span = f"span {markup.number(high - low, digits, unit)}"
    form = (
        '<div class="st-trace"><span>{}<small>{}</small></span>'
        '<svg viewBox="0 0 {} 100" preserveAspectRatio="none"><polyline points="{}"/></svg></div>'
    )
    return markup.fill(form, name, span, length - 1, points)


def _gauge(name: str, *parts: str) -> Markup:
    start = f'<svg class="st-gauge" role="img" aria-label="{name}" viewBox="-118 -111 236 222">'
    return Markup(start + "".join(parts) + "</svg>")


def _arrow(way: str, alignment: Alignment, sign: int, shape: str) -> str:
    state = "green" if alignment.aligned else "red" if sign * alignment.turn > 0 else "off"
    return f'<path class="st-arrow" data-way="{way}" data-state="{state}" d="{shape}"/>'


def _needle(angle: float) -> str:
    hub = '<circle class="st-hub" r="7"/>'
    if math.isnan(angle):
        return hub
    return f'<path class="st-needle" transform="rotate({angle:.2f})" d="M0-80 5 0 0 16-5 0z"/>{hub}'


def _target(angle: float) -> str:
    if math.isnan(angle):
        return ""
    return f'<path class="st-target" transform="rotate({angle:.2f})" d="M0-80-7-92h14z"/>'


def _at(angle: float, radius: float) -> tuple[str, str]:
    """Return the SVG x and y of a point on a circle of this `radius`, as text.

    `angle` is in degrees, clockwise from the top of the circle.
    """
    turn = math.radians(angle)
    return f"{radius * math.sin(turn):.1f}", f"{-radius * math.cos(turn):.1f}"


def _scale(last: int, labels: dict[int, str]) -> str:
    ticks = "".join(
        "M{} {}L{} {}".format(*_at(angle, _RIM), *_at(angle, _RIM - (5 if angle % 30 else 11)))
        for angle in range(0, last + 1, 10)
    )
    words = ('<text x="{}" y="{}">{}</text>'.format(*_at(a, 102), t) for a, t in labels.items())
    return f'<path class="st-ticks" d="{ticks}"/>' + "".join(words)


@cache
def _roll_face(symmetric: bool | None) -> str:
    labels = {0: "0", 90: "90", 180: "180", 270: "−90" if symmetric else "270"}
    return f'<circle class="st-face" r="{_RIM}"/>' + _scale(
        350, {} if symmetric is None else labels
    )


@cache
def _dip_face() -> str:
    labels = {90 + dip: markup.number(dip, 0) for dip in range(-90, 91, 30)}
    return f'<path class="st-face" d="M0-{_RIM}a{_RIM} {_RIM} 0 0 1 0 {2 * _RIM}z"/>' + _scale(
        180, labels
    )
