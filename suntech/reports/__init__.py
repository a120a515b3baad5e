"""The calibration certificate and the hole report, each one HTML file."""

import lazy_loader

# On first use: a certificate needs no plotting library.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
