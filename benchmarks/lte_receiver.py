"""The LTE receiver's figures.

    python benchmarks/lte_receiver.py cells FOLDER        # what real recordings hold
    python benchmarks/lte_receiver.py sensitivity FOLDER  # SIB1 in added noise, for each estimator
    python benchmarks/lte_receiver.py first-mib FOLDER    # CPU time of `lte-rx` to its first MIB
    python benchmarks/lte_receiver.py second-cell         # a weaker cell on the same frequency
    python benchmarks/lte_receiver.py noise               # false cells
    python benchmarks/lte_receiver.py memory --minutes 60

FOLDER holds recordings and a cells.json that lists them: for each, its `file`, its `sample_rate`,
and as the first of its `cells` the strongest one's `pci` and `sib1` in hex.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from neuralfec.bench.lte import RATE, sectors
from neuralfec.captures.capture import open_capture
from neuralfec.captures.encoding import Encoding
from neuralfec.receivers import lte

ESTIMATORS = {"default": None, "lmmse": "lmmse", "ls": "ls"}


def recordings(folder: str) -> Iterator[tuple[dict[str, Any], np.ndarray]]:
    """Each entry of cells.json, with its samples."""
    for entry in json.loads(Path(folder, "cells.json").read_text())["recordings"]:
        with open_capture(Path(folder, entry["file"])) as capture:
            yield entry, np.concatenate(list(capture))


def white(count: int, seed: Any) -> np.ndarray:
    """Noise of power 1."""
    parts = np.random.default_rng(seed).standard_normal(2 * count, np.float32)
    return parts.view(np.complex64) * np.float32(0.5**0.5)


def cells(options: argparse.Namespace) -> None:
    for entry, samples in recordings(options.folder):
        receiver = lte.Receiver(entry["sample_rate"])
        receiver.push(samples), receiver.flush()
        found = [
            f"{s.cell.pci} ({s.cell.sinr_db} dB, {s.mibs} MIBs, {s.sib1s} SIB1s)"
            for s in receiver.cells
        ]
        print(entry["file"], ", ".join(found) or "no cell")


def _crossing(levels: np.ndarray, shares: np.ndarray) -> str:
    """The highest level at which the share falls below a half."""
    below = np.flatnonzero(shares < 0.5)
    if not len(below) or below[-1] == len(levels) - 1:
        return "out of range"
    at = below[-1]
    return f"{np.interp(0.5, shares[at : at + 2], levels[at : at + 2]):.1f} dB"


def sensitivity(options: argparse.Namespace) -> None:
    """The level is that of the cell's reference signals over the added noise on a subcarrier."""
    levels = np.arange(-12, 3, 1.5)
    counts: dict[str, list[np.ndarray]] = {name: [] for name in ESTIMATORS}
    for entry, samples in recordings(options.folder):
        if not entry["cells"] or not entry["cells"][0]["sib1"]:
            continue
        rate, pci, sib1 = entry["sample_rate"], *map(entry["cells"][0].get, ("pci", "sib1"))
        level = lte.receive(samples, rate, pci=pci)[0].level_db
        table = np.zeros((len(ESTIMATORS), options.draws, len(levels)), int)
        for draw, (n, snr) in itertools.product(range(options.draws), enumerate(levels)):
            deviation = (10 ** ((level - snr) / 10) * rate / 15e3) ** 0.5
            x = samples + white(len(samples), [draw, n]) * np.float32(deviation)
            for row, csi in enumerate(ESTIMATORS.values()):
                found = lte.receive(x, rate, pci=pci, csi=csi)
                payloads = [m.payload.hex() for m in found if m.type == "sib1"]
                assert set(payloads) <= {sib1}, "a false SIB1"
                table[row, draw, n] = len(payloads)
        for name, rows in zip(ESTIMATORS, table, strict=True):
            counts[name].append(rows)
            print(entry["file"], name, rows.sum(0), f"of {4 * options.draws}", flush=True)
    print("level", levels)
    for name, parts in counts.items():
        runs = np.concatenate(parts)
        print(f"{name}: SIB1s {runs.sum(0)} of {4 * len(runs)}, half at", end=" ")
        print(_crossing(levels, runs.mean(0) / 4), end="; ")
        print(f"runs with one {(runs > 0).sum(0)} of {len(runs)}, half at", end=" ")
        print(_crossing(levels, (runs > 0).mean(0)))


def _cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def first_mib(options: argparse.Namespace) -> None:
    """From the start of the process, on Linux."""
    for entry in json.loads(Path(options.folder, "cells.json").read_text())["recordings"]:
        path, rate = Path(options.folder, entry["file"]), str(entry["sample_rate"])
        command = [sys.executable, "-m", "neuralfec", "lte-rx", path, "--rate", rate, "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
            assert run.stdout is not None
            found = any(json.loads(line)["type"] == "mib" for line in run.stdout)
            print(entry["file"], f"{_cpu_seconds(run.pid):.2f} s" if found else "no MIB")
            run.kill()


def second_cell(options: argparse.Namespace) -> None:
    """80 ms at 1.92 MS/s: two ports each, full load, and noise 20 dB below the stronger."""
    kinds = {"in step, pilots collide": 3, "in step, pilots apart": 1, "at any time": None}
    for (kind, step), down in itertools.product(kinds.items(), (0, 6, 12, 18)):
        found = false = 0
        for draw in range(options.draws):
            rng = np.random.default_rng([draw, down])
            first = int(rng.integers(504))
            pcis = first, (first + (step or 1) + 3 * int(rng.integers(160))) % 504
            x, late = white(153600, draw) * np.float32(0.13), int(rng.integers(19200))
            for pci, level in zip(pcis, (0, -down), strict=True):
                frame, seed = rng.integers(1024, size=2).tolist()
                sent = lte.transmit(0.091, pci=pci, ports=2, load=1, frame=frame, seed=seed)
                late = late + int(rng.integers(3)) if step else int(rng.integers(19200))
                turn = np.exp(2j * np.pi * (rng.random() + rng.normal(0, 2e-5) * np.arange(len(x))))
                x = x + sent[late : late + len(x)] * turn * 10 ** (level / 20)
            heard = {m.pci for m in lte.receive(x, 1.92e6) if m.type == "mib"}
            found, false = found + (heard >= set(pcis)), false + len(heard - set(pcis))
        print(f"{kind}, {down} dB down: both MIBs in {found} of {options.draws}, {false} false")


def noise(options: argparse.Namespace) -> None:
    receiver, found, start = lte.Receiver(thorough=True), 0, time.process_time()
    for second in range(round(60 * options.minutes)):
        found += len(receiver.push(white(1920000, second)))
    print(f"{found} messages, {receiver.statistics}, {time.process_time() - start:.0f} s of CPU")


def memory(options: argparse.Namespace) -> None:
    """A 20 MHz cell, of which 160 ms repeat."""
    samples, receiver = Encoding("i", 2).decode(sectors((0,))), lte.Receiver(RATE)
    loops, start = round(options.minutes * 60 * RATE / len(samples)), time.process_time()
    for loop in range(1, loops + 1):
        receiver.push(samples)
        if loop % max(loops // 12, 1) == 0:
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            print(
                f"{loop * len(samples) / RATE:.0f} s:",
                f"{pages * os.sysconf('SC_PAGESIZE') >> 20} MiB,",
                f"{time.process_time() - start:.0f} s of CPU, {receiver.statistics.sib1s} SIB1s",
                flush=True,
            )


def main() -> None:
    jobs = (cells, sensitivity, first_mib, second_cell, noise, memory)
    named = {job.__name__.replace("_", "-"): job for job in jobs}
    parser = argparse.ArgumentParser(description="The LTE receiver's figures.")
    parser.add_argument("job", choices=named)
    parser.add_argument("folder", nargs="?", default=".")
    parser.add_argument("--draws", type=int, default=5)
    parser.add_argument("--minutes", type=float, default=1)
    options = parser.parse_args()
    named[options.job](options)


if __name__ == "__main__":
    main()
