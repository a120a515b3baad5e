"""The package's public names, with their arguments.

`python tests/released/api.py > tests/released/<commit>.txt` records a release. Never edit a record.
"""

import dataclasses
import inspect
import pkgutil
from enum import Enum
from importlib import import_module

import suntech

# Public without an `__all__`: the manual sends users there.
ALSO = ("suntech.errors",)


def arguments(thing):
    """As in a signature: `a`, `b=1`, `*`, `c=...`, `**d`. None for what cannot be called."""
    if not (inspect.isroutine(thing) or inspect.isclass(thing)) or isinstance(thing, type(Enum)):
        return None
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:
        return None
    found = []
    for each in parameters:
        if each.kind is each.KEYWORD_ONLY and not any(name[0] == "*" for name in found):
            found.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        plain = isinstance(each.default, bool | int | float | str | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if plain else "=..."
        found.append(stars + each.name + default.replace(" ", "_"))
    return found


def members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("suntech")]
    names = {name for base in ours for name in vars(base)}
    names |= {f.name for f in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    return sorted(name for name in names if not name.startswith("_"))


def record():
    walked = (each.name for each in pkgutil.walk_packages(suntech.__path__, "suntech."))
    for module in map(import_module, ["suntech", *walked]):
        names = getattr(module, "__all__", ())
        if module.__name__ in ALSO:
            names = [name for name in vars(module) if name.endswith(("Error", "Warning"))]
        for name in names:
            thing = getattr(module, name)
            yield f"{module.__name__}:{name}", arguments(thing)
            # A panel's methods, but for these, are how it is built and not how it is used.
            for member in members(thing) if inspect.isclass(thing) else ():
                if not module.__name__.startswith("suntech.panels") or member in ("close", "wait"):
                    yield (
                        f"{module.__name__}:{name}.{member}",
                        arguments(getattr(thing, member, None)),
                    )


if __name__ == "__main__":
    for path, found in record():
        print(path, *found or ())
