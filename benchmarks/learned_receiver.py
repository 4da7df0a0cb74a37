"""Compare the learned receiver with EP that is tuned to each link and given as much CPU time.

    python benchmarks/learned_receiver.py --measured FOLDER

FOLDER holds measured_*.npy, each (packets, subcarriers, rx, tx). A row gives the Eb/N0 at which
each receiver loses 10% of the frames, and the frames lost at the two points that bracket it. All
receivers meet the same frames; the tuning has others.
"""

from __future__ import annotations

import argparse
import math
import time
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import neuralfec as nf

WIFI, TURBO = nf.WifiCode(960), nf.LteTurboCode(960, n=1920)
SHORT = {"grid": {"name": "wifi", "data_symbols": 3}, "antennas": "4x4"}
NR = {"name": "nr", "resource_blocks": 2, "spacing": 30e3}
LINKS: dict[str, tuple[float, dict[str, Any]]] = {
    "matched": (7, {}),
    "amplifier, 0 dB back-off": (8, {"amplifier": {"backoff_db": 0}}),
    "amplifier, 2 dB, 64-QAM": (12, {"amplifier": {"backoff_db": 2}, "modulation": "64qam"}),
    "ADC, 3 bits": (8.5, {"adc": {"bits": 3}}),
    "interferer, 0 dB": (11.5, {"interferer": {"power_db": 0}}),
    "impulses": (10, {"impulses": True}),
    "* turbo code": (8, {"code": TURBO}),
    "* TGn D": (10, {"channel": "tgn-d", **SHORT}),
    "* TDL-C 300 ns, NR": (9, {"channel": "tdlc300", "grid": NR, "antennas": "2x2"}),
    "* TGn D, amplifier, -1 dB": (
        12,
        {"channel": "tgn-d", **SHORT, "amplifier": {"backoff_db": -1}},
    ),
    "* TGn D, ADC, 3 bits": (12, {"channel": "tgn-d", **SHORT, "adc": {"bits": 3}}),
    "* TGn D, interferer, -10 dB": (13, {"channel": "tgn-d", **SHORT, "interferer": True}),
}
"""Where to start, and the changes to the paper's link. Training met nothing like those with *."""
CHOICES = {
    "demapper": ("exact",),
    "scale": (0.4, 0.55, 0.85),
    "memory": (0.0, 0.35),
    "damping": (0.3, 0.7),
    "floor": (0.2, 0.6),
    "rounds": (5,),
    "later_rounds": (2, 4),
}
TARGET, STEP_DB, MOST_DB, TUNING_FRAMES = 0.1, 0.5, 30, 400


class Trial:
    """One link, and the frames that its receivers meet."""

    def __init__(self, changes: dict[str, Any], frames: int) -> None:
        settings = {"modulation": "16qam", "channel": "mimo", "csi": "lmmse", **changes}
        self.code, self.frames = settings.pop("code", WIFI), frames
        self.link = nf.Link.from_options(settings)
        self.decoder = nf.decoder("bcjr" if self.code is WIFI else "turbo", self.code, threads=1)
        self.send = cache(self._send)

    def _send(self, ebn0_db: float, tuning: bool) -> tuple[np.ndarray, Any]:
        rng, frames = np.random.default_rng(int(tuning)), TUNING_FRAMES if tuning else self.frames
        bits = rng.integers(0, 2, (frames, self.code.k), dtype=np.uint8)
        return bits, self.link.send(self.code.encode(bits), ebn0_db, self.code.rate, rng)

    def run(
        self, options: dict[str, Any], ebn0_db: float, tuning: bool = False
    ) -> tuple[Any, float]:
        """Return each frame's bit errors, and the CPU seconds for a frame."""
        detector, (bits, reception) = dict(options), self.send(ebn0_db, tuning)
        shared = {key: detector.pop(key) for key in ("passes", "demapper") if key in detector}
        link = self.link.replace(detector=detector, **shared)
        began = time.process_time()
        decoded = link.decode(reception, self.decoder)
        return (decoded != bits).sum(1), (time.process_time() - began) / len(bits)

    def cost(self, options: dict[str, Any], ebn0_db: float) -> float:
        """Return the least CPU seconds for a frame in three runs."""
        return min(self.run(options, ebn0_db, True)[1] for _ in range(3))

    def threshold(self, options: dict[str, Any], start: float) -> tuple[float, str]:
        """Return the Eb/N0 for the target, and the counts that it is interpolated from."""
        lost = cache(lambda ebn0_db: int(np.count_nonzero(self.run(options, ebn0_db)[0])))
        low, allowed = start, TARGET * self.frames
        while lost(low) <= allowed:
            low -= STEP_DB
        while lost(low + STEP_DB) > allowed:
            low += STEP_DB
            if low >= MOST_DB:
                return math.inf, f"{lost(low)} at {low}"
        many, few = lost(low), lost(low + STEP_DB)
        share = math.log(many / allowed) / math.log(many / max(few, 0.5))
        return low + STEP_DB * share, f"{many}, {few}"

    def tuned(self, start: dict[str, Any], ebn0_db: float, seconds: float) -> dict[str, Any]:
        """Try each option in turn, then take as many passes as `seconds` allow, and at least 4."""

        def loss(options: dict[str, Any]) -> float:
            return float(np.log1p(self.run(options, ebn0_db - STEP_DB, True)[0]).sum())

        best, least = start, loss(start)
        for name, values in CHOICES.items():
            for options in ({**best, name: value} for value in values):
                if (found := loss(options)) < least:
                    best, least = options, found
        for passes in (5, 6, 8, 12):
            if self.cost({**best, "passes": passes}, ebn0_db) > seconds:
                break
            best = {**best, "passes": passes}
        return best


def compare(name: str, start: float, trial: Trial, model: str) -> None:
    """Print a link's row. Behind an amplifier, the learned receiver and the tuned one declip."""
    plain = {"name": "ep", "passes": 4}
    declip = {"declip": trial.link.amplifier is not None}
    learned = {**plain, **declip, "name": "learned", "model": model}
    ours = trial.threshold(learned, start)
    near = round(min(ours[0], MOST_DB) / STEP_DB) * STEP_DB
    seconds = trial.cost(learned, near)
    rival = trial.tuned({**plain, **declip}, near, seconds)
    found = trial.threshold(plain, near), trial.threshold(rival, near), ours
    cells = " | ".join(f"{ebn0_db:.2f} ({counts})" for ebn0_db, counts in found)
    times = f"{trial.cost(rival, near) * 1e6:.0f}, {seconds * 1e6:.0f}"
    print(f"| {name} | {cells} | {found[1][0] - ours[0]:+.2f} | {times} | {rival} |", flush=True)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--frames", type=int, default=1000)
    parser.add_argument("--model", default="learned-receiver")
    parser.add_argument("--measured", type=Path, help="a folder of measured_*.npy")
    parser.add_argument("--only", default="", help="run the links whose names contain this")
    arguments, links = parser.parse_args(), dict(LINKS)
    for file in sorted(arguments.measured.glob("measured_*.npy")) if arguments.measured else ():
        channel = {"name": "measured", "file": file}
        links[f"* {file.stem}"] = (
            5,
            {"channel": channel, "grid": {"name": "wifi", "data_symbols": 5}},
        )
    print("| Link | EP | Tuned EP | Learned | Gain | µs a frame: tuned, learned | Tuning |")
    for name, (start, changes) in links.items():
        if arguments.only in name:
            compare(name, start, Trial(changes, arguments.frames), arguments.model)


if __name__ == "__main__":
    main()
