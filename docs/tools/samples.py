"""Make the simulated files in data/: `python -m docs.tools.samples`, then `make pictures`."""

import math
import tempfile
from pathlib import Path

import pandas as pd

import suntech as st
from suntech.calibration import poses
from suntech.simulator import SimulatedChamber, SimulatedHole, SimulatedRig, Simulation

DATA = Path(__file__).parents[2] / "data"
HOLES = {
    "DD-11": SimulatedHole(collar_dip=55, collar_azimuth=115, anomaly=(0, 0, 0)),
    "DD-12": SimulatedHole(),
    "DD-13": SimulatedHole(collar_dip=70, collar_azimuth=150, walk=-3, anomaly=(0, 0, 0)),
}
COLLARS = {"east": [5230, 5200, 5170], "north": [10490, 10450, 10410], "elevation": [415, 412, 408]}


def surveys(folder: Path) -> None:
    for day, (name, hole) in enumerate(HOLES.items()):
        simulation = Simulation(speed=math.inf, hole=hole, seed=day)
        with st.Workspace(folder / name, demo=simulation) as ws:
            probe = ws.connect(simulation.borecam.address)
            survey = ws.start_survey(probe, hole=name, initial_depth=0, depth_interval=15)
            for _ in range(21):
                survey.take_measurement()
            shots = survey.withdraw()
        # Fixed days, since the declination follows the date.
        times = pd.date_range(f"2026-03-{16 + day} 09:00", periods=len(shots), freq="2min")
        path = DATA / f"SurveyReport-SIMULATED-{name}.csv"
        st.write_survey_report(shots.assign(time=times), path, simulated=True)
    collars = pd.DataFrame({"hole": list(HOLES), **COLLARS})
    collars.to_csv(DATA / "Collars-SIMULATED.csv", index=False, lineterminator="\n")


def rig_samples(folder: Path) -> None:
    simulation = Simulation(speed=math.inf)
    body = simulation.uncalibrated
    plans = {
        "rig": poses.at_temperatures(poses.spiral(), [5, 25, 45]),
        "verification": poses.at_temperatures(poses.verification(), [20]),
    }
    with st.Workspace(folder / "rig", demo=simulation) as ws:
        probe = ws.connect(body.address)
        for name, plan in plans.items():
            samples = ws.start_capture(probe, plan).run(
                SimulatedRig(body).move_to, set_temperature=SimulatedChamber(body).set_temperature
            )
            table = samples.filter(regex="^(raw_|ref_|acc_temp|mag_temp)").round(6)
            path = DATA / f"CalibrationData-SIMULATED-{name}.csv"
            st.write_calibration_data(table, path, simulated=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        surveys(Path(scratch))
        rig_samples(Path(scratch))
