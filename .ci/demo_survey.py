"""What a user does first with an installed package: the notebooks, a sample, a demo survey."""

import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import suntech as st
from suntech.lab.notebooks import copy_notebooks

assert Path(st.__file__).is_relative_to(sys.prefix), f"{st.__file__} is not the installed package"
subprocess.run([Path(sys.executable).with_name("suntech"), "scan", "--demo"], check=True)
assert len(st.read_survey_report(st.sample_path("SurveyReport-sample.csv"))) == 4

copy_notebooks(Path("notebooks"), demo=True)
run_notebook = ["-m", "nbconvert", "--execute", "--to", "notebook", "notebooks/survey.ipynb"]
subprocess.run([sys.executable, *run_notebook], check=True)

with st.Workspace("survey", demo=True) as ws:
    probe = ws.connect(ws.scan()["address"][0])
    survey = ws.start_survey(probe, hole="DD-12", initial_depth=100, depth_interval=10)
    survey.take_measurement()
    survey.take_measurement()
    survey.withdraw()
    truth = ws.simulation.hole.path([100, 110])

report = st.read_survey_report(survey.report_path)
assert (report[["dip", "azimuth"]] - truth[["dip", "azimuth"]]).abs().le(0.3).all(axis=None), report
assert files("suntech.lab").joinpath("plugin.js").is_file()
