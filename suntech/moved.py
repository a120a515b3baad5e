"""Released paths that have moved. Each goes on working, as an import and as an attribute."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MODULES = {
    "suntech.calibration.model": "suntech.orientation.calibration",  # pickles name it
    "suntech.calibration.verification": "suntech.calibration.assessment.verification",
    "suntech.files.certificate": "suntech.reports.certificate",
    "suntech.files.table": "suntech.files.tables.reader",
    "suntech.panels.roll_check": "suntech.panels.calibrating.roll_check",
    "suntech.plots.hole_report": "suntech.reports.hole",
    "suntech.workspace.capture": "suntech.workspace.calibrating.capture",
    "suntech.workspace.verification": "suntech.workspace.calibrating.verification",
}
NAMES = {"suntech.files.write_certificate": "suntech.reports.certificate"}


def attributes(package: str, other: Callable[[str], Any] | None = None) -> Callable[[str], Any]:
    """A package's `__getattr__`, for what has moved out of it. `other` gives the rest."""

    def attribute(name: str) -> Any:
        if (path := f"{package}.{name}") in MODULES:
            return import_module(path)
        if path in NAMES:
            return getattr(import_module(NAMES[path]), name)
        if other is not None:
            return other(name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return attribute


class _Importer(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MODULES[module.__name__])


sys.meta_path.append(_Importer())
