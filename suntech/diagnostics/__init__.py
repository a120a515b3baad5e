"""What is wrong with a probe: its axes, noise, drift, temperature, radio or calibration.

Functions take a live recording, a SensorData file's table, or another instrument's log from
`suntech.files.logs.read_log`. Start with `health_check`; the plots are `suntech.plots.diagnostics`.
"""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
