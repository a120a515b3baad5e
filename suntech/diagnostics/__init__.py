"""Find what is wrong with a probe: its axes, noise, drift, temperature, radio or calibration.

Start with `health_check`. The functions take a live recording, the table of a SensorData file, or
another instrument's log from `suntech.files.read_log`. The plots are in
`suntech.plots.diagnostics`.
"""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
