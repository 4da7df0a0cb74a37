"""Samples a second and peak memory of `neuralfec wifi-rx` and of the block, from end to end.

    python benchmarks/wifi_realtime.py [SECONDS]

The command reads SECONDS of a half-busy channel from a pipe, and writes JSON and pcap. The time
of a run with a single piece, which is the start-up, is taken off. It needs Linux.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from neuralfec.bench.wifi import INTERFERERS, MIMO_TRAFFIC, TRAFFIC, half_busy, two_by_two

SAMPLES = 2_000_000


def command(data: bytes, repeats: int) -> np.ndarray:
    """Seconds by the clock, CPU seconds, good frames and peak MiB."""
    arguments = [sys.executable, "-m", "neuralfec", "wifi-rx", "-", "--format", "cs16", "--json"]
    start = time.perf_counter()
    with subprocess.Popen(
        [*arguments, "--pcap", os.devnull],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    ) as process:
        assert process.stdin and process.stderr
        for _ in range(repeats):
            process.stdin.write(data)
        status = Path(f"/proc/{process.pid}/status").read_text()
        process.stdin.close()
        good = int(process.stderr.read().split(b" frames passed")[0].split()[-1])
        usage = os.wait4(process.pid, 0)[2]
    cpu = usage.ru_utime + usage.ru_stime
    peak = int(status.split("VmHWM:")[1].split()[0]) / 1024
    return np.array([time.perf_counter() - start, cpu, good, peak])


def flowgraph(x: np.ndarray, repeats: int) -> tuple[float, float, int]:
    """Seconds by the clock, CPU seconds and good frames, for samples (antennas, n)."""
    from gnuradio import blocks, gr

    from neuralfec.blocks import WifiReceiver

    with tempfile.TemporaryDirectory() as folder:
        top, receiver = gr.top_block(), WifiReceiver(antennas=len(x))
        for antenna, row in enumerate(x):
            row.tofile(path := Path(folder, f"{antenna}.cf32"))
            head = blocks.head(8, repeats * len(row))
            top.connect(blocks.file_source(8, str(path), True), head, (receiver, antenna))
        start, cpu = time.perf_counter(), time.process_time()
        top.run()
    return time.perf_counter() - start, time.process_time() - cpu, receiver.statistics.good


def show(name: str, millions: float, clock: float, cpu: float, good: float) -> None:
    speeds = f"{millions / clock:5.1f} MS/s, {millions / cpu:5.1f} a CPU second"
    print(f"  {name:8} {speeds}, {good:.0f} good", flush=True)


def main() -> None:
    repeats = round(float(sys.argv[1] if len(sys.argv) > 1 else 5) * 20e6 / SAMPLES)
    command(half_busy(next(iter(TRAFFIC)), SAMPLES, "a tone")[0], 1)  # compiles the kernels
    rows = [(traffic, "") for traffic in TRAFFIC]
    for traffic, interferer in rows + [(rows[0][0], name) for name in INTERFERERS]:
        data, packets = half_busy(traffic, SAMPLES, interferer)
        traffic += f", under {interferer}" * bool(interferer)
        millions = repeats * len(data) / 4e6
        short, long = command(data, 1), command(data, repeats + 1)
        print(f"{traffic}: {repeats * packets} frames; {short[3]:.0f} to {long[3]:.0f} MiB")
        x = np.frombuffer(data, "<i2").astype(np.float32).view(np.complex64)[None]
        show("wifi-rx", millions, *(long - short)[:3])
        flowgraph(x, 1)  # loads those that only interference needs
        show("block", millions, *flowgraph(x, repeats))
    for traffic in MIMO_TRAFFIC:
        x, packets = two_by_two(traffic, SAMPLES)
        print(f"{traffic}: {repeats * packets} frames")
        show("block", repeats * x.shape[1] / 1e6, *flowgraph(x, repeats))


if __name__ == "__main__":
    main()
