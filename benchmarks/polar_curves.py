"""Compare the polar decoders with published error rates: python benchmarks/polar_curves.py FOLDER

FOLDER holds the curves, as reference/curves does. For each point this measures the frame error
rate on both sides of the published Es/N0, and prints how much more Es/N0 ours needs for the
published rate.
"""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

import neuralfec as nf

#: The distance, in dB, of the two measurements from the published point.
SPAN = 0.15
#: BPSK has 3 dB less energy a symbol than QPSK.
QPSK = 10 * math.log10(2)


class Point(NamedTuple):
    code: nf.Code
    list_size: int
    esn0_db: float  #: Of one coded bit.
    fer: float


def rows(path: Path) -> list[dict[str, float]]:
    with path.open() as file:
        return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]


def nearest(curve: list[dict[str, float]], column: str, wanted: float) -> dict[str, float]:
    return min(curve, key=lambda row: abs(math.log(max(row[column], 1e-9) / wanted)))


def points(folder: Path) -> Iterator[Point]:
    for fer in (0.1, 0.01, 0.001):
        row = nearest(rows(folder / "polar_n1024_k512_sc_5g_awgn.csv"), "fer", fer)
        yield Point(nf.NrPolarCode(501, 1024), 1, row["esn0_db"], row["fer"])
    broadcast = rows(folder / "polar_pbch_a32_e864_scl_awgn.csv")
    for size in (1, 2, 4, 8, 16, 32):
        row = nearest([row for row in broadcast if row["list_size"] == size], "bler", 0.01)
        yield Point(nf.NrPolarCode(32, kind="bch"), size, row["esn0_db"] - QPSK, row["bler"])
    for kind, channel, sizes in (
        ("dci", "pdcch", [(40, 108), (40, 216), (64, 432)]),
        ("uci", "pucch", [(16, 108), (32, 108), (64, 216), (128, 432)]),
    ):
        for row in rows(folder / f"polar_{channel}_scl8_snr_for_bler_1e-3_awgn.csv"):
            if (row["A"], row["E"]) in sizes:
                yield Point(
                    nf.NrPolarCode(row["A"], row["E"], kind), 8, row["esn0_db"] - QPSK, 1e-3
                )


def count(decoder: nf.Decoder, esn0_db: float, errors: int, seed: int) -> tuple[int, int]:
    """Return the wrong frames and all frames, from running until there are so many errors."""
    code, rng, wrong, frames = decoder.code, np.random.default_rng(seed), 0, 0
    spread = np.float32(10 ** (-esn0_db / 20) / math.sqrt(2))
    while wrong < errors:
        bits = rng.integers(0, 2, (2048, code.k), np.uint8)
        received = spread * rng.standard_normal((len(bits), code.n), np.float32) - 1
        received += 2 * code.encode(bits)
        wrong, frames = wrong + (decoder.decode(received) != bits).any(1).sum(), frames + len(bits)
    return wrong, frames


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--errors", default=200, help="Wrong frames to collect for each measurement.")
@click.option("--adaptive/--no-adaptive", default=True)
def main(folder: Path, errors: int, adaptive: bool) -> None:
    print("| Code | List | Published FER | Ours, 0.15 dB below | Ours, 0.15 dB above | Gap (dB) |")
    print("|---|---|---|---|---|---|")
    for code, size, esn0_db, fer in points(folder):
        decoder = nf.decoder("scl", code, list_size=size, adaptive=adaptive)
        sides = [count(decoder, esn0_db + side * SPAN, errors, side + 1) for side in (-1, 1)]
        below, above = (math.log(wrong / frames) for wrong, frames in sides)
        gap = SPAN * (2 * (below - math.log(fer)) / (below - above) - 1)
        counts = " | ".join(f"{wrong} of {frames}" for wrong, frames in sides)
        name = f"{code.spec()['kind'].upper()} ({code.n}, {code.k})"
        print(f"| {name} | {size} | {fer:.2g} | {counts} | {gap:+.2f} |", flush=True)


if __name__ == "__main__":
    main()
