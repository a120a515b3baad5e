"""Checks of an argument. Each returns it, or raises a `DataError` that starts with `what`."""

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
    """A number from `least`, or `above` it, to `most`. Never NaN, True or False."""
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
    """A finite number above 0."""
    return checked(value, what, unit=unit, above=True)


def angle(value: object, what: str, limit: float) -> float:
    """A number of degrees within ±`limit`."""
    return checked(value, what, -limit, limit, "degrees")


def whole(value: object, what: str, least: float = 0, most: float = math.inf) -> int:
    """A whole number from `least` to `most`. 3.0 counts as 3."""
    if (number := checked(value, what, least, most)) % 1:
        raise _refused(what, "a whole number", f"{number:.10g}")
    return int(number)


def choice(value: object, what: str, known: Iterable[str]) -> str:
    """One of the `known` words."""
    known = list(known)
    if not isinstance(value, str) or value not in known:
        raise _refused(what, f"one of {', '.join(known)}", repr(value))
    return value


def _refused(what: str, wanted: str, given: str) -> DataError:
    is_argument = what.isidentifier() and what.islower()
    return DataError(Name(what) if is_argument else what, f" must be {wanted}, not {given}.")


def with_settings(settings: S, changes: dict[str, Any]) -> S:
    """A dataclass of settings with those changes, checked."""
    if unknown := sorted(changes.keys() - vars(settings).keys()):
        raise DataError(f"There is no setting {unknown[0]}. There are {', '.join(vars(settings))}.")
    return replace(settings, **changes)
