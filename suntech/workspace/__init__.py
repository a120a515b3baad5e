"""The application: preferences, known probes, surveys in progress and the folder of files."""

from suntech.moved import exports

__getattr__, __dir__, __all__ = exports(__name__, __file__)
