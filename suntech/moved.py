"""Loading each package's public names, and keeping old import paths working after a move."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import lazy_loader

MODULES = {
    "suntech.calibration.model": "suntech.orientation.calibration",  # pickles name it
    "suntech.calibration.verification": "suntech.calibration.assessment.verification",
    "suntech.files.backup": "suntech.files.stored.backup",
    "suntech.files.calibration": "suntech.files.maker.calibration",
    "suntech.files.calibration_data": "suntech.files.maker.calibration_data",
    "suntech.files.calibration_folder": "suntech.files.maker.calibration_folder",
    "suntech.files.calibration_job": "suntech.files.stored.calibration_job",
    "suntech.files.capture": "suntech.files.stored.capture",
    "suntech.files.certificate": "suntech.reports.certificate",
    "suntech.files.sensor_data": "suntech.files.maker.sensor_data",
    "suntech.files.survey_report": "suntech.files.maker.survey_report",
    "suntech.files.survey_state": "suntech.files.stored.survey_state",
    "suntech.files.table": "suntech.files.tables.reader",
    "suntech.hole.uncertainty": "suntech.hole.position.uncertainty",  # pickles name it
    "suntech.panels.roll_check": "suntech.panels.calibrating.roll_check",
    "suntech.plots.hole_report": "suntech.reports.hole",
    "suntech.workspace.capture": "suntech.workspace.calibrating.capture",
    "suntech.workspace.health_run": "suntech.workspace.checks.health_run",
    "suntech.workspace.preferences": "suntech.workspace.settings.preferences",
    "suntech.workspace.roll_check": "suntech.workspace.checks.roll_check",
    "suntech.workspace.verification": "suntech.workspace.calibrating.verification",
}
NAMES = {"suntech.files.write_certificate": "suntech.reports.certificate"}


def exports(package: str, file: str) -> tuple[Callable[[str], Any], Any, list[str]]:
    """Return a package's `__getattr__`, `__dir__` and `__all__`, made from its `__init__.pyi`.

    Code editors read the types from that file. Each name is imported when it is first used, so that
    users do not wait for a Bluetooth, plotting or solver library that they do not need.
    """
    public, listing, names = lazy_loader.attach_stub(package, file)

    def attribute(name: str) -> Any:
        if (path := f"{package}.{name}") in NAMES:
            return getattr(import_module(NAMES[path]), name)
        if name not in names and name.isidentifier() and name[0] != "_" and find_spec(path):
            return import_module(path)  # a module of the package, or one that has moved
        return public(name)

    return attribute, listing, names


class _Importer(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MODULES[module.__name__])


sys.meta_path.append(_Importer())
