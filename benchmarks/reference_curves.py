"""Hold simulated error rates to independent ones.

The LTE turbo decoder is compared with AFF3CT's published curves, and Viterbi with the union bound.

    python benchmarks/reference_curves.py FOLDER

FOLDER is the reference data that the tests use. Exits with 1 if a comparison fails.
"""

import csv
import json
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

import neuralfec as nf
from neuralfec.link import Link
from neuralfec.simulation import Curve, Point, Scenario, simulate

TOLERANCE_DB = 0.1


class TurboCurve(NamedTuple):
    """A published curve: BPSK, max-log-MAP with extrinsic values scaled by 0.75."""

    file: str
    k: int
    iterations: int
    channel: str
    ebn0: tuple[float, ...]
    punctured: bool = False
    """Whether the two parity streams are sent in turn, and 24 of the k bits are a CRC."""


TURBO_CURVES = (
    TurboCurve(
        "turbo_n18432_k6144_bcjr_i6_p32_lte_awgn.csv", 6144, 6, "awgn", (0.5, 0.6, 0.7, 0.8)
    ),
    TurboCurve(
        "turbo_n4096_k2048_bcjr_i8_ref_lte_awgn.csv", 2048, 8, "awgn", (1, 1.2, 1.4, 1.5), True
    ),
    TurboCurve(
        "turbo_n3072_k1024_bcjr_i6_lte_rayleigh.csv", 1024, 6, "rayleigh", (1.7, 2, 2.2, 2.4)
    ),
)
BOUND_EBN0 = {"1/2": (4, 4.5), "2/3": (4.5, 5), "3/4": (5, 5.5), "5/6": (5.5, 6)}


def published(path: Path) -> Curve:
    """Read a curve's frame counts."""
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    points = (Point(float(r["ebn0_db"]), int(r["frames"]), int(r["frame_errors"])) for r in rows)
    return Curve(path.name, tuple(points))


def turbo_offsets(
    folder: Path, curve: TurboCurve, frame_errors: int
) -> Iterator[tuple[float, Point, float]]:
    """Yield each Eb/N0, our counts there, and the dB that we need beyond the curve for that FER."""
    code = nf.LteTurboCode(curve.k).unmatched()
    decoder = nf.decoder(
        "turbo", code, iterations=curve.iterations, early_stop=False, device="cpu", threads=1
    )
    # Puncturing is imitated by erasing, at the Es/N0 that the punctured code would have.
    kept = np.ones((curve.k + 4, 3), np.float32)
    shift = 0.0
    if curve.punctured:
        kept[1 : curve.k : 2, 1] = kept[0 : curve.k : 2, 2] = 0
        shift = 10 * math.log10((curve.k - 24) / kept.sum() / code.rate)
    scenario = Scenario(
        code,
        Link(channel=curve.channel),
        lambda soft: decoder.decode(soft * kept.ravel()),
        [ebn0 + shift for ebn0 in curve.ebn0],
        frame_errors=frame_errors,
        max_frames=10**6,
    )
    theirs = published(folder / "curves" / curve.file)
    for ebn0, point in zip(curve.ebn0, simulate(scenario).curves[0].points, strict=True):
        equal_at = theirs.ebn0_at(point.fer, "fer")
        yield ebn0, point, math.inf if equal_at is None else ebn0 - equal_at


def union_bound(folder: Path, rate: str, esn0: float) -> float:
    """Return Σ c_d Q(sqrt(2 d Es/N0)) / k over the distance spectrum of the 802.11 code."""
    spectrum = json.loads((folder / "wifi" / "spectra.json").read_text())["rates"][rate]
    terms = zip(spectrum["d"], spectrum["c_d"], strict=True)
    return sum(c * math.erfc(math.sqrt(d * esn0)) / 2 for d, c in terms) / spectrum["k"]


def viterbi_and_bound(
    folder: Path, rate: str, ebn0: tuple[float, ...], frame_errors: int
) -> Iterator[tuple[Point, float]]:
    """Yield our counts at each Eb/N0, and the bound on the BER there."""
    code = nf.WifiCode(960, rate)
    scenario = Scenario(code, None, "viterbi", ebn0, frame_errors=frame_errors, max_frames=10**7)
    for point in simulate(scenario).curves[0].points:
        yield point, union_bound(folder, rate, code.rate * 10 ** (point.ebn0_db / 10))


def meets(point: Point, bound: float) -> bool:
    """Whether the BER is near the bound, and not above it by more than chance allows."""
    return point.ber_interval[0] <= 1.05 * bound and point.ber >= 0.6 * bound


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--frame-errors", default=200, show_default=True)
def main(folder: Path, frame_errors: int) -> None:
    """Print both comparisons as Markdown tables."""
    passed = True
    print("| Turbo code | Eb/N0 (dB) | Frame errors / frames | FER | dB behind the curve |")
    print("|---|---|---|---|---|")
    for curve in TURBO_CURVES:
        for ebn0, point, offset in turbo_offsets(folder, curve, frame_errors):
            passed &= abs(offset) <= TOLERANCE_DB
            print(
                f"| k={curve.k}, {curve.channel} | {ebn0} | {point.frame_errors} / {point.frames} "
                f"| {point.fer:.2e} | {offset:+.3f} |",
                flush=True,
            )
    print("\n| Rate | Eb/N0 (dB) | Frame errors / frames | BER (95 %) | Union bound |")
    print("|---|---|---|---|---|")
    for rate, ebn0s in BOUND_EBN0.items():
        for point, bound in viterbi_and_bound(folder, rate, ebn0s, frame_errors):
            passed &= meets(point, bound)
            low, high = point.ber_interval
            print(
                f"| {rate} | {point.ebn0_db:g} | {point.frame_errors} / {point.frames} "
                f"| {point.ber:.2e} ({low:.1e} to {high:.1e}) | {bound:.2e} |",
                flush=True,
            )
    sys.exit(not passed)


if __name__ == "__main__":
    main()
