"""Functions that check an argument.

Each function returns the valid value, or raises a `DataError`. The error's message starts with
`what`, which is the name of the argument or a description of it.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import Any, TypeVar

from suntech.errors import DataError, Name

S = TypeVar("S", bound=Any)


def checked(
    value: object,
    what: str,
    least: float = 0.0,
    most: float = math.inf,
    unit: str = "",
    *,
    above: bool = False,
    infinite: bool = False,
) -> float:
    """Return `value` as a float, if it is a number in the allowed range.

    `least` and `most` are the lowest and highest allowed values. If `above` is true, `least` itself
    is refused. If `infinite` is true, infinity is allowed. NaN, True and False are always refused.
    """
    real = isinstance(value, Real) and not isinstance(value, bool)
    number = float(value) if real else math.nan  # type: ignore[arg-type]
    usable = math.isfinite(number) or (infinite and math.isinf(number))
    if usable and least <= number <= most and not (above and number == least):
        return number
    if above:
        span = f"above {least:g}" + f" and up to {most:g}" * (most < math.inf)
    elif most < math.inf:
        span = f"from {least:g} to {most:g}"
    else:
        span = f"{least:g} or more" * (least > -math.inf)
    kind = "" if usable else "a number" if infinite else "a finite number"
    wanted = ", ".join(filter(None, [kind, span])) + f" ({unit})" * bool(unit)
    raise _refused(what, wanted, f"{number:.10g}" if real else repr(value))


def positive(value: object, what: str, unit: str) -> float:
    """Return `value` as a float, if it is a finite number above 0."""
    return checked(value, what, unit=unit, above=True)


def angle(value: object, what: str, limit: float) -> float:
    """Return `value` as a float, if it is an angle from -`limit` to `limit` degrees."""
    return checked(value, what, -limit, limit, "degrees")


def whole(value: object, what: str, least: float = 0, most: float = math.inf) -> int:
    """Return `value` as an int, if it is a whole number in the allowed range.

    `least` and `most` are the lowest and highest allowed values. 3.0 counts as 3.
    """
    if (number := checked(value, what, least, most)) % 1:
        raise _refused(what, "a whole number", f"{number:.10g}")
    return int(number)


def choice(value: object, what: str, known: Iterable[str]) -> str:
    """Return `value`, if it is one of the words in `known`."""
    known = list(known)
    if not isinstance(value, str) or value not in known:
        raise _refused(what, f"one of {', '.join(known)}", repr(value))
    return value


def _refused(what: str, wanted: str, given: str) -> DataError:
    is_argument = what.isidentifier() and what.islower()
    return DataError(Name(what) if is_argument else what, f" must be {wanted}, not {given}.")


def with_settings(settings: S, changes: dict[str, Any]) -> S:
    """Return a copy of a settings dataclass with `changes` applied. Unknown names are refused."""
    if unknown := sorted(changes.keys() - vars(settings).keys()):
        known = ", ".join(vars(settings))
        raise DataError(f"There is no setting {unknown[0]}. The settings are {known}.")
    return replace(settings, **changes)
