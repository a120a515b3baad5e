"""Moving sensors: gyros, sensor fusion, reference instruments, GPS, waves and Doppler speed.

Logs come from `suntech.files`: `read_log`, `read_thetis` and `read_nmea`. The plots are in
`suntech.plots.motion`.
"""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
