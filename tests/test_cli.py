import io
import os
import subprocess
import sys

import numpy as np
import pytest

import suntech as st
from suntech import cli
from suntech.files.shipped import shipped_folder


def test_import_loads_no_heavy_library():
    code = (
        "import sys, suntech as st\n"
        "st.orient(st.read_sensor_data(st.sample_path('SensorData-sample.csv')), None)\n"
        "st.decode_shots([]), st.fit_rig, st.desurvey, st.find_axes\n"
        "print({'matplotlib', 'ipywidgets', 'scipy', 'bleak'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], encoding="utf-8") == "set()\n"


def test_every_public_name_resolves():
    for module in (st, *(getattr(st, name) for name in set(dir(st)) - set(st.__all__))):
        for name in getattr(module, "__all__", ()):
            assert getattr(module, name) is not None


@pytest.fixture(autouse=True)
def own_jupyter(monkeypatch, tmp_path):
    """`suntech lab` writes to the user's Jupyter folder, and extends the two paths."""
    for name in ("JUPYTER_DATA_DIR", "JUPYTER_PATH", "JUPYTER_CONFIG_PATH"):
        monkeypatch.setenv(name, str(tmp_path / ".jupyter"))


@pytest.fixture
def launched(monkeypatch):
    commands = []
    monkeypatch.setattr(os, "execv", lambda _, command: commands.append(command))
    monkeypatch.setattr(subprocess, "call", commands.append)
    return commands


def test_lab_copies_the_notebooks_but_never_over_edited_ones(tmp_path, launched, capsys):
    assert cli.main(["lab", "--demo", str(tmp_path), "--no-browser"]) == 0
    names = {path.name for path in shipped_folder("notebooks").glob("*.ipynb")}
    assert {path.name for path in tmp_path.glob("*.ipynb")} == names
    assert "DEMO = True" in (tmp_path / "survey.ipynb").read_text(encoding="utf-8")
    assert "--no-browser" in launched[0]
    assert not [word for word in launched[0] if "token" in word or "password" in word]

    (tmp_path / "analysis.ipynb").write_text("mine", encoding="utf-8")
    cli.main(["lab", str(tmp_path)])
    assert (tmp_path / "analysis.ipynb").read_text(encoding="utf-8") == "mine"
    assert "Kept your analysis.ipynb" in capsys.readouterr().out
    assert "DEMO = False" in (tmp_path / "survey.ipynb").read_text(encoding="utf-8")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a process group to interrupt")
def test_ctrl_c_on_windows_lets_jupyterlab_shut_down(tmp_path, monkeypatch):
    # A console sends Ctrl-C to both processes. This JupyterLab takes a while over its kernels.
    lab = (
        "import os, signal, time\n"
        "try: os.killpg(0, signal.SIGINT); time.sleep(20)\n"
        "except KeyboardInterrupt: time.sleep(0.5); print('shut down')"
    )
    (tmp_path / "installed").mkdir()
    (tmp_path / "installed" / "jupyterlab.py").write_text(lab, encoding="utf-8")
    (tmp_path / "jupyterlab.py").write_text("print('from the working folder')", encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "installed"), prepend=os.pathsep)
    code = (
        "import signal, sys, suntech.cli, suntech.lab.launch, ipykernel.kernelspec\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "sys.platform = 'win32'; sys.exit(suntech.cli.main(['lab', 'work']))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, start_new_session=True
    )
    assert (done.returncode, done.stdout) == (0, b"shut down\n"), done.stderr


def test_output_redirected_on_windows_survives_any_name(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="cp1252"))
    data = st.sample_path("CalibrationData-sample.csv")
    assert cli.main(["calibrate", str(data), "-o", str(tmp_path / "孔.xml")]) == 0
    sys.stdout.flush()
    assert rb"\u5b54.xml" in sys.stdout.buffer.getvalue()


def test_scan(capsys):
    assert cli.main(["scan", "--demo"]) == 0
    assert "02:00:00:00:00:01   -50 dBm  SIMULATED BoreCam" in capsys.readouterr().out


@pytest.mark.skipif(sys.platform != "linux", reason="D-Bus is Linux's")
def test_scan_without_bluetooth_says_so(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/none")
    assert cli.main(["scan"]) == 1
    assert "no Bluetooth adapter" in capsys.readouterr().err


def test_calibrate(tmp_path):
    data, output = st.sample_path("CalibrationData-sample.csv"), tmp_path / "out.xml"
    assert cli.main(["calibrate", str(data), "-o", str(output), "--probe-id", "04:1F:0F"]) == 0
    samples, calibration = st.read_calibration_data(data), st.read_calibration(output)
    assert calibration.probe_id == "04:1F:0F"
    fitted = st.orient(samples, calibration)
    true = st.orientation.gravity_vector(samples["ref_roll"], samples["ref_pitch"])
    cosine = (fitted[["acc_x", "acc_y", "acc_z"]] * true).sum(axis=1) / fitted["gravity"]
    assert np.sqrt(np.mean(np.degrees(np.arccos(cosine)) ** 2)) == pytest.approx(0.101, abs=5e-4)


def test_report_names_the_flag_that_settles_a_date(tmp_path, capsys):
    path = tmp_path / "SurveyReport-x.csv"
    text = st.sample_path("SurveyReport-sample.csv").read_text(encoding="utf-8")
    path.write_text(text.replace("2015-03-04", "04/03/2015"), encoding="utf-8")
    assert cli.main(["report", str(path)]) == 1
    assert "--day-first" in capsys.readouterr().err
    assert (
        cli.main(["report", str(path), "--day-first", "--latitude=-31.9", "--longitude=115.8"]) == 0
    )
    assert "Sample Hole" in path.with_suffix(".html").read_text(encoding="utf-8")


def test_an_input_is_never_the_output(tmp_path, capsys):
    assert cli.main(["calibrate", str(tmp_path / "a.csv"), "-o", str(tmp_path / "a.csv")]) == 1
    assert "one of the input files" in capsys.readouterr().err
