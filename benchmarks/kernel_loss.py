"""Measure what each fast route loses, in dB, against the float64 whole-frame reference.

Both decode the same frames. The ratio of their frame errors is turned into dB by the slope of
the error curve, which the fast route measures on the same noise a step to either side.

    python benchmarks/kernel_loss.py [word in the names of the cases to run]

The cases named "long" run in int8 on a CPU with AVX2 but no AVX-512, and in int16 elsewhere.
"""

import math
import sys
from typing import Any, NamedTuple

import numpy as np

import neuralfec as nf
from neuralfec.codes import Code
from neuralfec.link import Link

STEP_DB = 0.15


class Case(NamedTuple):
    """A route, and the frames that it is measured on."""

    name: str
    code: Code
    link: Link
    ebn0_db: float
    frames: int
    options: dict[str, Any] | None = None
    size: float = 1.0


AWGN, FADING, MIMO = Link(), Link("16qam", "rayleigh"), Link("16qam", "mimo", csi="ls")
WIFI, LTE = nf.WifiCode(960), nf.LteTurboCode(960)
LONG, LONG_PUNCTURED = nf.LteTurboCode(3072), nf.LteTurboCode(3136, n=5400)
LONG_HALF = nf.LteTurboCode(3072, rate="1/2")
CASES = [
    Case("viterbi, AWGN", WIFI, AWGN, 2.5, 1500),
    Case("viterbi, size 1e-3", WIFI, AWGN, 2.5, 1500, size=1e-3),
    Case("viterbi, size 1e9", WIFI, AWGN, 2.5, 1500, size=1e9),
    Case("viterbi, rate 5/6", nf.WifiCode(960, "5/6"), AWGN, 4.0, 1500),
    Case("viterbi, Rayleigh", WIFI, FADING, 7.5, 1500),
    Case("viterbi, 4x4", WIFI, MIMO, 12.0, 1500),
    Case("viterbi, traceback 35", WIFI, AWGN, 2.5, 1500, {"traceback": 35}),
    Case("viterbi, traceback 112", WIFI, AWGN, 2.5, 1500, {"traceback": 112}),
    Case("viterbi, rate 5/6, Rayleigh", nf.WifiCode(960, "5/6"), FADING, 13.0, 3000),
    Case("viterbi, rate 5/6, 4x4", nf.WifiCode(960, "5/6"), MIMO, 21.0, 3000),
    Case("viterbi, k=120, rate 7/8, Rayleigh", nf.CcsdsCode(120, "7/8"), FADING, 20.0, 100_000),
    Case("bcjr, AWGN", WIFI, AWGN, 2.5, 1500),
    Case("bcjr, 4x4", WIFI, MIMO, 12.0, 1500),
    Case("turbo, AWGN", LTE, AWGN, 0.5, 1000),
    Case("turbo, size 1e-3", LTE, AWGN, 0.5, 1000, size=1e-3),
    Case("turbo, size 1e9", LTE, AWGN, 0.5, 1000, size=1e9),
    Case("turbo, Rayleigh", LTE, FADING, 4.0, 1000),
    Case("turbo, 4x4", LTE, MIMO, 9.0, 1000),
    Case("turbo, k=6144", nf.LteTurboCode(6144), AWGN, 0.45, 200),
    Case("turbo, k=6144, rate 9/10", nf.LteTurboCode(6144, rate="9/10"), AWGN, 3.9, 200),
    Case("turbo, k=1056, rate 9/10", nf.LteTurboCode(1056, rate="9/10"), AWGN, 4.0, 800),
    Case("turbo, k=1536, rate 2/3", nf.LteTurboCode(1536, rate="2/3"), AWGN, 1.95, 600),
    Case("turbo, rate 5/6, Rayleigh", nf.LteTurboCode(960, rate="5/6"), FADING, 11.5, 1000),
    Case("turbo, rate 9/10, 4x4", nf.LteTurboCode(960, rate="9/10"), MIMO, 20.0, 1000),
    Case(
        "turbo, k=120, rate 5/6, Rayleigh", nf.LteTurboCode(120, rate="5/6"), FADING, 19.0, 20_000
    ),
    Case("turbo, long, k=6144", nf.LteTurboCode(6144), AWGN, 0.5, 600),
    Case("turbo, long, k=3072", LONG, AWGN, 0.5, 1000),
    Case("turbo, long, k=3072, Rayleigh", LONG, FADING, 3.8, 1000),
    Case("turbo, long, k=3072, 4x4", LONG, MIMO, 9.0, 1000),
    Case("turbo, long, k=3136, rate 0.58", LONG_PUNCTURED, AWGN, 1.55, 1000),
    Case("turbo, long, k=3072, rate 1/2, Rayleigh", LONG_HALF, FADING, 5.6, 1000),
    Case("turbo, long, k=3072, 256-QAM", LONG, Link("256qam"), 6.3, 1000),
    Case("turbo, log-MAP", LTE, AWGN, 0.4, 500, {"algorithm": "log-map"}),
    Case("turbo, log-MAP, Rayleigh", LTE, FADING, 3.7, 500, {"algorithm": "log-map"}),
]


def measure(case: Case) -> str:
    """One row of the table."""
    code, name, options = case.code, case.name.split(",")[0], case.options or {}
    bits = np.random.default_rng(0).integers(0, 2, (case.frames, code.k), np.uint8)
    coded = code.encode(bits)

    def errors(decoder: Any, shift: float) -> int:
        llr = case.link.transmit(coded, case.ebn0_db + shift, code.rate, 1) * case.size
        return int((decoder.decode(llr) != bits).any(1).sum())

    fast = nf.decoder(name, code, backend="vector", threads=1, **options)
    whole_frame = {key: value for key, value in options.items() if key != "traceback"}
    plain = errors(nf.decoder(name, code, backend="reference", **whole_frame), 0)
    below, at, above = (errors(fast, shift) for shift in (-STEP_DB, 0, STEP_DB))
    slope = math.log(below / max(above, 0.5)) / (2 * STEP_DB)
    loss = math.log(at / plain) / slope
    return f"| {case.name} | {case.ebn0_db} | {case.frames} | {plain} | {at} | {loss:+.3f} |"


if __name__ == "__main__":
    print("| Route | Eb/N0 (dB) | Frames | Wrong, reference | Wrong, fast | Loss (dB) |")
    for each in CASES:
        if all(word in each.name for word in sys.argv[1:]):
            print(measure(each), flush=True)
