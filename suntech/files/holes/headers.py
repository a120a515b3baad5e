"""Split a header cell of a collar or survey table into its quantity, unit, north and grid."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from suntech.diagnostics.travel import STANDARD_GRAVITY
from suntech.files.tables.header import unit_of


def _each(spellings: dict[str, float]) -> dict[str, float]:
    return {word: factor for words, factor in spellings.items() for word in words.split()}


# Each unit's size in metres, degrees, µT and g.
LENGTHS = _each(
    {"m metre metres meter meters": 1, "ft foot feet": 0.3048, "usft ftus": 1200 / 3937}
    | {"mm": 0.001, "cm": 0.01, "km": 1000, "yd yards": 0.9144}
)
ANGLES = _each({"deg degs degree degrees dd": 1, "rad radians": 180 / math.pi, "gon": 0.9})
FIELDS = _each({"ut microtesla": 1, "nt nanotesla gamma": 1e-3, "gauss g": 100, "mg": 0.1})
GRAVITIES = _each(
    {"g": 1, "mg": 1e-3, "mps2": 1 / STANDARD_GRAVITY, "gal": 0.01 / STANDARD_GRAVITY}
)
_UNITS = {*LENGTHS, *ANGLES, *FIELDS, *GRAVITIES}

_NORTHS = {"mag": "magnetic", "magnetic": "magnetic", "mn": "magnetic", "true": "true"}
_NORTHS |= {"tn": "true", "t": "true", "geographic": "true", "grid": "grid", "gn": "grid"}
_GRIDS = {"utm", "mga", "amg", "gda", "agd", "nad", "wgs", "etrs", "bng", "nztm", "local", "mine"}

_HOLE = "hole drillhole borehole well wellbore bh dh ddh"
_NAME = "id name number num no nr code"
_AZIMUTH = "azimuth azim azi azm az bearing brg"
_MAGNETIC = "mag magnetic magnetometer"
_ALONG = "measured survey surveyed station downhole kb rkb"
_AT_COLLAR = "collar coord coordinate coordinates grid"
_OF_HOLE = "collar survey hole angle grid actual"
_PLANNED = "planned plan design designed proposed"
_OFFSET = "offset local coord coordinate coordinates"
# The ways to name each quantity, best first. Commas divide the groups before the slash. A header
# must have one word from each group, and may also have the words after the slash. A header with any
# other word, such as Dip Direction, names something else.
_FORMS = {
    "hole": (f"{_HOLE} / {_NAME} company drill bore", f"site collar, {_NAME} / drill"),
    "depth": (
        f"depth md / {_ALONG}",
        "depth, down along, hole / measured",
        f"distance dist / {_ALONG}",
    ),
    "total_depth": (
        "depth length md, total tot max maximum end final eoh drilled hole / of measured",
        "eoh td / depth",
        "end, hole / of",
        "depth length /",
    ),
    "dip": (f"dip / {_OF_HOLE}", f"inclination incl inc / {_OF_HOLE}"),
    "azimuth": (f"{_AZIMUTH} / {_OF_HOLE} north n {' '.join(_NORTHS)}",),
    "planned_dip": (f"dip inclination incl inc, {_PLANNED} / {_OF_HOLE}",),
    "planned_azimuth": (f"{_AZIMUTH}, {_PLANNED} / {_OF_HOLE} north n {' '.join(_NORTHS)}",),
    "tie_down": ("tvd / kb rkb", "vertical vert, depth / true"),
    "tie_east": (f"ew / {_OFFSET}", f"e east, w west / {_OFFSET}", f"east easting e / {_OFFSET}"),
    "tie_north": (
        f"ns / {_OFFSET}",
        f"n north, s south / {_OFFSET}",
        f"north northing n / {_OFFSET}",
    ),
    "alpha": ("alpha / angle core",),
    "beta": ("beta / angle core",),
    "date": (
        "date / survey surveyed surv measured time of",
        "date, drill drilled drilling start started spud collared / hole of",
        "date, end finish finished completed completion / drill drilling hole of",
    ),
    "east": (f"east easting / x {_AT_COLLAR}", f"x e / {_AT_COLLAR}"),
    "north": (f"north northing / y {_AT_COLLAR}", f"y n / {_AT_COLLAR}"),
    "elevation": (
        f"elevation elev rl / z asl amsl ahd {_AT_COLLAR}",
        f"z altitude height / asl amsl ahd {_AT_COLLAR}",
    ),
    "longitude": ("longitude long lon lng / collar decimal x e east",),
    "latitude": ("latitude lat / collar decimal y n north",),
    "run": (f"run / {_NAME} survey",),
    "field": (
        f"{_MAGNETIC} field b h, total tot strength intensity /",
        f"{_MAGNETIC}, field /",
        "field tmi /",
    ),
    "field_dip": (f"{_MAGNETIC} field, dip inclination incl inc / angle",),
    "gravity": ("gravity grav / total tot field strength", "g, total tot /"),
    **{f"acc_{a}": (f"acc accel accelerometer g grav gravity, {a} /",) for a in "xyz"},
    **{f"mag_{a}": (f"{_MAGNETIC} b h, {a} / field",) for a in "xyz"},
}
_RULES = {
    quantity: [
        (
            [set(group.split()) for group in form.split("/")[0].split(",")],
            set(re.findall(r"\w+", form)),
        )
        for form in forms
    ]
    for quantity, forms in _FORMS.items()
}
_WORDS = {word for rules in _RULES.values() for _, words in rules for word in words}
_WORDS |= _UNITS | _GRIDS
_LONGEST = 60


@dataclass(frozen=True)
class Parts:
    """The parts of a header cell.

    `words` are the words that name the quantity. `unit`, `north` and `grid` are "" if the cell does
    not state them. `aside` has any other words in the cell's brackets.
    """

    words: frozenset[str]
    unit: str
    north: str
    grid: str
    aside: frozenset[str]

    def rank(self, quantity: str) -> int | None:
        """Return a score for how well this header matches `quantity`, such as "depth".

        0 is the best match, and a higher number is a worse match. None means no match.
        """
        for rank, (groups, allowed) in enumerate(_RULES.get(quantity, ())):
            words = self.words | (self.aside & allowed)
            if words <= allowed and all(words & group for group in groups):
                return rank
        return None

    def odd(self, quantity: str) -> bool:
        """Return True if the brackets in this header hold a word that does not fit `quantity`."""
        return bool(self.aside.difference(*(allowed for _, allowed in _RULES.get(quantity, ()))))


@lru_cache(maxsize=4096)
def parts_of(header: str, under: str = "") -> Parts:
    """Split a header cell into the name of the quantity, the unit, the north and the map grid.

    If the table has a row of units below the header, `under` is this column's cell in that row.
    """
    bracket = unit_of(header)
    name = words_of(header[: header.rindex(bracket)] if bracket else header)
    aside = [*words_of(bracket), *words_of(under)]
    # The G in "G Total" and the M in "M Depth" are not units.
    units = [word for word in [*aside, *name[1:]] if word in _UNITS]
    if name[:1] == ["m"]:
        name = name[1:]
    every = [*name, *aside]
    norths = {_NORTHS[word] for word in every if word in _NORTHS}
    if not set(_AZIMUTH.split()).isdisjoint(name):
        norths |= {{"m": "magnetic", "g": "grid"}[unit] for unit in units if unit in ("m", "g")}
        units = [unit for unit in units if unit not in ("m", "g")]
    grid = " ".join(word for word in every if word in _GRIDS or (word[0] == "#"))
    known = {*grid.split(), *(word for word in [*aside, *name[1:]] if word in _UNITS)}
    return Parts(
        frozenset(name) - known,
        units[0] if units else "",
        " and ".join(sorted(norths)) or ("grid" if grid else ""),
        grid,
        frozenset(aside) - known,
    )


def words_of(text: str) -> list[str]:
    """Split a name such as `UTM_East`, `wellId` or `XCOLLAR` into words in lower case."""
    text = unicodedata.normalize("NFKC", text[:_LONGEST].replace("º", "°"))
    text = re.sub(r"m/s(?:\^?2|/s)", " mps2 ", text.replace("μ", "u").replace("°", " deg "))
    text = re.sub(r"(?i)\bus[ _](?:survey[ _])?f(?:ee|oo)?t", "usft", text)
    # A datum's year and a zone belong to the grid.
    text = re.sub(r"(?i)(?<![a-z])z(?:one)?[ _]?(?=\d\d)", " ", text)
    words: list[str] = []
    for piece in re.findall(r"mps2|\d\d[NS](?![A-Za-z])|\d+|[^\W\d_]+", text):
        if piece[0].isdigit():
            words.append("#" * any(word in _GRIDS for word in words) + piece)
        elif piece.lower() in _WORDS:
            words.append(piece.lower())
        else:
            humps = re.sub(r"(?<=[a-z])(?=[A-Z])(?!(?<=[nu])T$)", " ", piece).lower().split()
            words += [word for hump in humps for word in _divided(hump) or (hump,)]
    return words


@lru_cache(maxsize=4096)
def _divided(word: str) -> tuple[str, ...]:
    """Split a name that was written without spaces into known words, or return () if that fails.

    A single letter is accepted as a word only if it names an axis or a sensor, or if the whole name
    has two letters.
    """
    if word in _WORDS:
        return (word,)
    if word in ("masl", "mamsl", "mahd", "mrl"):
        return ("m", word[1:])
    for cut in range(len(word) - 1, 0, -1):
        first, rest = word[:cut], _divided(word[cut:]) if word[:cut] in _WORDS else ()
        if rest and (len(word) == 2 or all(len(w) > 1 or w in "xyzgbh" for w in (first, rest[0]))):
            return (first, *rest)
    return ()
