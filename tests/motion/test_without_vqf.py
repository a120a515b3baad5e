"""vqf is installed where it has wheels. Elsewhere, `fuse` says how to get it."""

import sys

import numpy as np
import pytest

from suntech.errors import SuntechError
from suntech.motion import fuse
from tests.motion.simulated import imu, tumble


@pytest.mark.parametrize("python", ["3.11", "3.13", "3.14", "3.15"])
def test_vqf_is_installed_by_default_only_where_it_has_wheels(vqf_marker, python):
    # From the files of vqf 2.1.2 on PyPI, which are for CPython 3.10 to 3.13.
    wheels = {
        ("win32", "AMD64"): True,
        ("win32", "x86"): True,
        ("win32", "ARM64"): False,
        ("darwin", "x86_64"): True,
        ("darwin", "arm64"): True,
        ("linux", "x86_64"): True,
        ("linux", "i686"): True,
        ("linux", "aarch64"): False,
        ("linux", "armv7l"): False,
    }
    for (system, machine), has_wheel in wheels.items():
        computer = {"sys_platform": system, "platform_machine": machine, "python_version": python}
        assert vqf_marker.evaluate(computer) == (has_wheel and python in ("3.11", "3.13")), computer


def test_fuse_says_how_to_get_vqf(monkeypatch):
    monkeypatch.setitem(sys.modules, "vqf", None)
    with pytest.raises(SuntechError, match=r"needs the package vqf.*pip install vqf.*compiler"):
        fuse(imu(tumble, np.arange(0, 10, 0.02)))
