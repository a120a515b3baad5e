"""How long a console's cell takes in a new kernel, by the clock and in CPU time."""

import sys
import tempfile
import time

from jupyter_client.manager import start_new_kernel

TARGET, ROUNDS = 2.0, 5  # seconds by the clock; the best round counts
CELL = 'import suntech as st\nws = st.Workspace("data", demo=True)\n'
CONSOLES = [
    'st.panels.Console(ws, mode="bore")',
    'st.panels.Console(ws, mode="core")',
    "st.panels.HealthPanel(ws)",
    "st.panels.CalibrationConsole(ws)",
    "st.panels.HolePanel(ws)",
]


def first_cell(console: str) -> tuple[float, float]:
    """Seconds from sending the cell to its reply, and the kernel's CPU seconds meanwhile."""
    with tempfile.TemporaryDirectory() as folder:
        manager, client = start_new_kernel(cwd=folder)

        def cpu_after(code: str) -> float:
            asked = {"cpu": "__import__('time').process_time()"}
            reply = client.execute(code, user_expressions=asked, reply=True, timeout=60)["content"]
            assert reply["status"] == "ok", reply
            return float(reply["user_expressions"]["cpu"]["data"]["text/plain"])

        try:
            before, start = cpu_after("pass"), time.perf_counter()
            cpu = cpu_after(CELL + console) - before
            return time.perf_counter() - start, cpu
        finally:
            client.stop_channels()
            manager.shutdown_kernel(now=True)


def main() -> int:
    missed = False
    for console in CONSOLES:
        seconds, cpu = min(first_cell(console) for _ in range(ROUNDS))
        print(f"{console}: {seconds:.2f} s (target {TARGET:g}), {cpu:.2f} s of CPU")
        missed |= seconds > TARGET
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
