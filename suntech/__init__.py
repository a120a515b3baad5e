"""Control, calibrate and survey with BoreCam and CoreCam borehole probes.

The everyday calls are here. The rest is by subject: `orientation`, `calibration`, `diagnostics`,
`survey`, `hole`, `files`, `simulator`, `plots` and `panels`. Each lists its public names in
`__all__`; anything else may change.
"""

from importlib import import_module
from importlib.metadata import version
from typing import Any

from suntech.errors import SuntechError, SuntechWarning

__version__ = version("suntech")

# Names load on first use, so that `import suntech` pulls in no radio, plotting or solver library.
_HOMES = {
    "orientation.calibration": ("Calibration", "SensorCalibration"),
    "calibration": ("compare_calibrations", "fit_free", "fit_rig"),
    "diagnostics": ("find_axes",),
    "files": (
        "read_calibration",
        "read_calibration_data",
        "read_sensor_data",
        "read_survey_report",
        "write_calibration",
        "write_calibration_data",
        "write_sensor_data",
        "write_survey_report",
    ),
    "files.shipped": ("sample_path",),
    "hole": ("Site", "desurvey"),
    "orientation": ("orient", "stability"),
    "protocol": ("decode_memory", "decode_shots", "encode_memory"),
    "survey": ("Limits",),
    "workspace": ("Workspace",),
}
_NAMES = {name: home for home, names in _HOMES.items() for name in names}
_SUBJECTS = (
    "calibration",
    "diagnostics",
    "errors",
    "files",
    "hole",
    "orientation",
    "panels",
    "plots",
    "simulator",
    "survey",
    "workspace",
)

__all__ = ["SuntechError", "SuntechWarning", *sorted(_NAMES)]


def __getattr__(name: str) -> Any:
    if name in _NAMES:
        return getattr(import_module(f"suntech.{_NAMES[name]}"), name)
    if name in _SUBJECTS:
        return import_module(f"suntech.{name}")
    raise AttributeError(f"module 'suntech' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBJECTS]
