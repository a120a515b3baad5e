"""What is wrong with a probe: its axes, noise, drift, temperature, radio or calibration.

Functions take a live recording, a SensorData file's table, or another instrument's log from
`suntech.files.logs.read_log`. Start with `health_check`; the plots are `suntech.plots.diagnostics`.
"""

from suntech.diagnostics.at_rest import allan_deviation, compare_recordings, drift, noise
from suntech.diagnostics.axes import apply_axes, find_axes
from suntech.diagnostics.error_model import (
    from_error_model,
    from_factored_form,
    from_offset_form,
    six_position,
    to_error_model,
    to_factored_form,
    to_offset_form,
)
from suntech.diagnostics.health.check import health_check
from suntech.diagnostics.health.findings import Health, HealthLimits
from suntech.diagnostics.roll import RollCheck, RollLimits, roll_check
from suntech.diagnostics.temperature import temperature_drift
from suntech.diagnostics.travel import dead_reckon
from suntech.diagnostics.turn import ellipse_to_circle, level_turn

__all__ = [
    "Health",
    "HealthLimits",
    "RollCheck",
    "RollLimits",
    "allan_deviation",
    "apply_axes",
    "compare_recordings",
    "dead_reckon",
    "drift",
    "ellipse_to_circle",
    "find_axes",
    "from_error_model",
    "from_factored_form",
    "from_offset_form",
    "health_check",
    "level_turn",
    "noise",
    "roll_check",
    "six_position",
    "temperature_drift",
    "to_error_model",
    "to_factored_form",
    "to_offset_form",
]
