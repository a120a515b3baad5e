"""The cost of a live frame in a real kernel, and an hour's stream with auto save.

The probe is simulated in the same kernel. The figure held to the target is the CPU of every thread
(drawing, sending, saving), but of the radio's thread only from a frame's arrival on. The whole
kernel's, with the simulator's own work, is printed beside it.
"""

import json
import sys
import tempfile
import time
from typing import Any

from jupyter_client.manager import start_new_kernel

CPU_TARGET = 5.0  # ms a frame
MEMORY_TARGET = 5.0  # MB of growth from the 15th minute to the 60th
SECONDS, HOUR = 15, 36_000  # of each CPU run; frames in an hour at 10 Hz

SETUP = """
import gc, json, math, threading, time
import pandas as pd, psutil
import suntech as st

from suntech.probe.connection import Connection

on_frame, receiving = Connection._on_frame, []
def timed(self, frame):
    start = time.thread_time()
    on_frame(self, frame)
    receiving.append((start, time.thread_time(), time.process_time()))
Connection._on_frame = timed

site = st.simulator.Simulation()
ws = st.Workspace("workspace", demo=site)
probe = ws.connect(site.borecam.address)
site.clock.speed = math.inf
survey = ws.start_survey(probe, "Benchmark")
survey.take_measurement()
survey.withdraw()
site.clock.speed = 1

def tick(widget, label):
    if getattr(widget, "description", "") == label:
        widget.value = True
    for child in getattr(widget, "children", ()):
        tick(child, label)
    return widget

def console(tab):
    panel = st.panels.Console(ws)
    panel.tabs.value = tab
    panel.refresh()
    return panel

def half_fill(panel):
    # Auto save rewrites its file, so its mean cost is that of a file half full.
    sensors = getattr(panel, "panels", {}).get("Sensors", panel)
    if getattr(sensors, "sensor_log", None):
        for reading in probe.record(5).to_dict("records") * 80:
            sensors.sensor_log.add(reading)

def cpu(seconds):
    receiving.clear()
    time.sleep(seconds)
    first, *rest = receiving[:]
    whole, radio = rest[-1][2] - first[2], rest[-1][1] - first[1]
    ours = whole - radio + sum(end - start for start, end, _ in rest)
    return {"ms": 1e3 * ours / len(rest), "whole": 1e3 * whole / len(rest), "frames": len(rest)}

def hour(frames):
    panel = tick(st.panels.SensorsPanel(ws, probe), "Auto save")
    memory, marks, done = [], (frames // 4, frames), threading.Event()
    count = 0
    def note(reading):
        nonlocal count
        count += 1
        receiving.clear()
        time.sleep(0.001)  # a radio rests between frames; with none, no other thread gets a turn
        if count in marks:
            gc.collect()
            memory.append(psutil.Process().memory_info().rss / 1e6)
        if count == frames:
            site.clock.speed = 1
            done.set()
    stop, log = probe.watch(note), panel.sensor_log
    site.clock.speed = math.inf
    done.wait()
    stop()
    panel.close()
    # The files are the evidence: a frame lost anywhere on the way leaves a gap in their times.
    times = pd.concat(st.read_sensor_data(path)["time"] for path in log.paths)
    steps = (times.diff().dt.total_seconds().dropna() / 0.1).round()
    sent = site.borecam.link_faults.operations
    renewals = sum(kind == "write" and data == b"\\x02" for kind, _, data in sent) - 1
    return {
        "saved": len(times), "files": len(log.paths), "lost": int((steps - 1).clip(0).sum()),
        "renewals": renewals, "growth": memory[1] - memory[0],
    }
"""
VIEWS = {
    "Orientation, against a measurement": "st.panels.OrientationPanel(ws, probe, measurement='1')",
    "Sensors, with auto save": "tick(st.panels.SensorsPanel(ws, probe), 'Auto save')",
    "Console on Sensors, with auto save": "tick(console('Sensors'), 'Auto save')",
}


def run(client: Any, code: str) -> tuple[Any, int]:
    """What the code printed, as JSON, and how many widget updates carried a live drawing."""
    printed, drawings = [], 0

    request = client.execute(code)
    while True:
        message = client.get_iopub_msg(timeout=900)
        if message["msg_type"] == "stream" and message["content"]["name"] == "stdout":
            printed.append(message["content"]["text"])
        elif message["msg_type"] == "error":
            raise RuntimeError("\n".join(message["content"]["traceback"]))
        state = message["content"].get("data", {}).get("state", {})
        drawings += "st-readouts" in str(state.get("value", ""))
        ours = message["parent_header"].get("msg_id") == request
        if ours and message["content"].get("execution_state") == "idle":
            return json.loads("".join(printed) or "null"), drawings


def main() -> int:
    met = True
    with tempfile.TemporaryDirectory() as folder:
        manager, client = start_new_kernel(cwd=folder)
        try:
            run(client, SETUP)
            print(f"Kernel CPU from frame to widget update at 10 Hz (target {CPU_TARGET:g} ms)")
            for name, view in VIEWS.items():
                run(client, f"panel = {view}; half_fill(panel); time.sleep(2)")
                result, drawings = run(client, f"print(json.dumps(cpu({SECONDS})))")
                run(client, "panel.close()")
                # A panel that skipped frames would look cheap, so the cost is for each drawing.
                cost = result["ms"] * max(1.0, result["frames"] / max(drawings, 1))
                print(
                    f"  {name:36} {cost:4.1f} ms  (whole kernel {result['whole']:.1f} ms; "
                    f"{result['frames']} frames, {drawings} drawings)"
                )
                met &= cost <= CPU_TARGET

            run(client, "site.borecam.link_faults.operations.clear()")
            start = time.monotonic()
            result, _ = run(client, f"print(json.dumps(hour({HOUR})))")
            print(f"An hour at 10 Hz, sped up to {time.monotonic() - start:.0f} s")
            print(f"  {result['saved']} frames saved in {result['files']} files")
            print(f"  {result['lost']} lost across {result['renewals']} keep-alives (target 0)")
            print(f"  memory growth {result['growth']:.1f} MB (target {MEMORY_TARGET:g})")
            met &= result["saved"] >= HOUR and not result["lost"]
            met &= result["growth"] <= MEMORY_TARGET
        finally:
            client.stop_channels()
            manager.shutdown_kernel(now=True)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
