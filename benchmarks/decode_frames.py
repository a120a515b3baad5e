"""Decoding and orienting 1,000,000 frames, beside bare numpy and a per-frame Python loop."""

import math
import resource
import struct
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np

import suntech as st

FRAMES = 1_000_000
MOST_RATIO, MOST_MEGABYTES = 2.5, 1000
CALIBRATION = st.decode_memory(
    bytes.fromhex(st.sample_path("memory-format2.hex").read_text(encoding="utf-8"))
)


def make_frames(count: int, formats: tuple[int, ...] = (3,)) -> list[bytes]:
    """Random readings, with record numbers and temperatures that are in range."""
    rng = np.random.default_rng(0)
    data = rng.integers(0, 256, (count, 20), np.uint8)
    data[:, 0] = rng.choice(formats, count)
    data[:, 1] &= 0x7F
    data[:, 3] = 0xF1
    sizes = {1: 12, 2: 19, 3: 20}
    return [row[: sizes[row[0]]] for row in map(bytes, data)]


def with_suntech(frames: list[bytes]) -> np.ndarray:
    return st.orient(st.decode_shots(frames), CALIBRATION)["azimuth"].to_numpy()


def with_numpy(frames: list[bytes]) -> np.ndarray:
    """Format 3 alone, with no checks, fallbacks or table."""
    layout = [("head", "u1", 3), ("temp", ">i2"), ("acc", ">i2", 3), ("mag", "u1", (3, 3))]
    records = np.frombuffer(b"".join(frames), layout)
    temp = (records["temp"] / 256.0)[:, None]
    u = records["acc"] * (2 / 0x7FFF)
    parts = records["mag"].astype(np.int32)
    w = ((parts[..., 0] << 24 | parts[..., 1] << 16 | parts[..., 2] << 8) >> 8) * 0.001

    def polynomial(sensor: st.SensorCalibration, raw: np.ndarray, power: int) -> np.ndarray:
        offset, linear, cubic = (sensor.matrix(m, power) for m in (0, 1, 3))
        return offset.diagonal() + raw @ linear.T + raw * raw * raw * cubic.diagonal()

    acc, mag = CALIBRATION.accelerometer, CALIBRATION.magnetometer
    ax, ay, az = (polynomial(acc, u, 0) + temp * polynomial(acc, u, 1)).T
    mx, my, mz = polynomial(mag, w, 0).T
    roll, pitch = np.arctan2(ay, az), np.arctan2(-ax, np.sqrt(ay * ay + az * az))
    sin, cos = np.sin(roll), np.cos(roll)
    ahead = mx * np.cos(pitch) + (my * sin + mz * cos) * np.sin(pitch)
    return np.degrees(np.arctan2(mz * sin - my * cos, ahead)) % 360


def with_a_loop(frames: list[bytes]) -> np.ndarray:
    def calibrate(sensor: st.SensorCalibration, raw: list[float], temp: float) -> list[float]:
        x = y = z = 0.0
        for term in sensor.terms:
            scale, (a, b, c) = temp**term.temperature_power, term.matrix
            p, q, r = (value**term.measurement_power * scale for value in raw)
            x += a[0] * p + a[1] * q + a[2] * r
            y += b[0] * p + b[1] * q + b[2] * r
            z += c[0] * p + c[1] * q + c[2] * r
        return [x, y, z]

    azimuths = []
    for frame in frames:
        temp, *acc = struct.unpack_from(">4h", frame, 3)
        mag = [int.from_bytes(frame[at : at + 3], signed=True) * 0.001 for at in (11, 14, 17)]
        ax, ay, az = calibrate(CALIBRATION.accelerometer, [2 * a / 0x7FFF for a in acc], temp / 256)
        mx, my, mz = calibrate(CALIBRATION.magnetometer, mag, temp / 256)
        roll, pitch = math.atan2(ay, az), math.atan2(-ax, math.hypot(ay, az))
        sin, cos = math.sin(roll), math.cos(roll)
        ahead = mx * math.cos(pitch) + (my * sin + mz * cos) * math.sin(pitch)
        azimuths.append(math.degrees(math.atan2(mz * sin - my * cos, ahead)) % 360)
    return np.array(azimuths)


def timed(
    job: Callable[[list[bytes]], np.ndarray], frames: list[bytes]
) -> tuple[float, np.ndarray]:
    start = time.perf_counter()
    result = job(frames)
    return time.perf_counter() - start, result


def main() -> int:
    if "--memory" in sys.argv:  # in a process of its own, so that the baselines do not count
        with_suntech(make_frames(FRAMES))
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
        return 0
    megabytes = float(subprocess.check_output([sys.executable, __file__, "--memory"]))
    frames, mixed = make_frames(FRAMES), make_frames(FRAMES, (1, 2, 3))
    rounds = [(timed(with_suntech, frames)[0], timed(with_numpy, frames)[0]) for _ in range(5)]
    ours, bare = np.min(rounds, axis=0)
    loop, looped = timed(with_a_loop, frames)
    for other in (with_numpy(frames), looped):
        assert np.abs(st.orientation.wrap_180(with_suntech(frames) - other)).max() < 1e-6

    print(f"suntech        {ours:6.2f} s  {ours / bare:5.2f} x numpy (at most {MOST_RATIO})")
    print(f"bare numpy     {bare:6.2f} s")
    print(f"Python loop    {loop:6.2f} s  {loop / bare:5.1f} x numpy")
    print(f"mixed formats  {min(timed(with_suntech, mixed)[0] for _ in range(3)):6.2f} s")
    print(f"peak memory    {megabytes:6.0f} MB, frames included (under {MOST_MEGABYTES})")
    return int(ours / bare > MOST_RATIO or megabytes >= MOST_MEGABYTES)


if __name__ == "__main__":
    sys.exit(main())
