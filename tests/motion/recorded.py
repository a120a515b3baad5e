"""Other people's recordings in our columns, and their scores. The benchmark shares them."""

import json

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

import suntech as st
from suntech.columns import ACC, MAG, RAW_ACC
from suntech.motion.fusion import QUATERNION
from suntech.motion.sampling import GYRO, RAW_GYRO

BROAD_STEP = 0.0035
TO_NED = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])


def broad(public, number):
    """A trial as a log, and as it was published."""
    with np.load(next((public / "broad").glob(f"{number}_*.npz"))) as file:
        trial = {name: file[name] for name in file.files}
    for name in ("imu_gyr", "imu_acc", "imu_mag"):
        trial[name] = np.ascontiguousarray(trial[name], dtype=float)
    values = [-trial["imu_acc"] / 9.80665, np.degrees(trial["imu_gyr"]), trial["imu_mag"]]
    log = pd.DataFrame(np.hstack(values), columns=[*ACC, *GYRO, *MAG])
    return log.assign(time=np.arange(len(log)) * BROAD_STEP), trial


def rotation(quaternions):
    return Rotation.from_quat(np.asarray(quaternions, dtype=float)[:, [1, 2, 3, 0]])


def total_error(trial, found):
    """BROAD's score, in degrees, of a fused log or of quaternions to east-north-up."""
    used = trial["movement"].astype(bool) & np.isfinite(trial["opt_quat"]).all(axis=1)
    if isinstance(found, pd.DataFrame):
        pose = TO_NED.inv() * rotation(found.loc[used, list(QUATERNION)])
    else:
        pose = rotation(found[used])
    error = pose * rotation(trial["opt_quat"][used]).inv()
    return np.degrees(np.sqrt(np.mean(error.magnitude() ** 2)))


def heave_errors(trial, fused, low_cut=0.05):
    """Metres rms from the optical height under the same low cut, and from the whole of it."""
    up = st.motion.heave(fused, low_cut=low_cut)["up"].to_numpy()
    true = pd.Series(trial["opt_pos"][:, 2], dtype=float)
    used = trial["movement"].astype(bool) & true.notna().to_numpy()
    true = true.interpolate(limit_direction="both").to_numpy()
    mirrored = np.concatenate([true, true[::-1]])
    rise = np.interp(np.fft.rfftfreq(len(mirrored), BROAD_STEP) / low_cut, [1, 1.5], [0, np.pi])
    cut = np.fft.irfft(np.fft.rfft(mirrored) * (1 - np.cos(rise)) / 2)[: len(true)]
    return np.sqrt(np.mean((up - cut)[used] ** 2)), np.std((up - true)[used])


def xsens(public):
    """The log with its accelerometer calibrated from its own rests."""
    acc = pd.read_csv(public / "xsens/xsens_acc.csv").set_axis(["time", *RAW_ACC], axis=1)
    acc[list(RAW_GYRO)] = pd.read_csv(public / "xsens/xsens_gyro.csv").to_numpy()[:, 1:]
    return st.orient(acc, st.fit_free(st.calibration.still_poses(acc)).calibration)


def waverider(public):
    """Our statistics of each record, and the buoy's own."""
    folder, ours = public / "waverider", []
    for path in sorted(folder.glob("*.raw")):
        raw = pd.read_csv(path, names=["status", "up", "north", "west"]) / 100
        ours.append(st.motion.wave_statistics(raw.assign(time=raw.index / 1.28, east=-raw["west"])))
    own = pd.read_csv(folder / "2005-07.his", header=None).iloc[:, 1:6]
    own.columns = ["tp", "direction", "spread", "tz", "hm0"]
    heights = pd.read_csv(folder / "2005-07.hiw", header=None)[6]
    return pd.DataFrame(ours), own.assign(hm0=own["hm0"] / 100, h13=heights / 100)


def gpsd(public):
    """gpsd's last word on each moment of the receiver's log."""
    lines = (public / "nmea/mt3339.log.chk").read_text(encoding="utf-8").splitlines()
    reports = pd.DataFrame([json.loads(line) for line in lines if '"TPV"' in line])
    return reports.dropna(subset="time").groupby("time", as_index=False).last()
