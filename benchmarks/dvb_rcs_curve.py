"""Measure the DVB-RCS decoder on 752 couples at rate 1/2, with QPSK on AWGN and 8 iterations.

With --reference, compare it with a CSV of AFF3CT's curve for those settings, which has the columns
ebn0_db, frames, bit_errors and frame_errors. That curve counts 32 of the 1504 bits as a CRC, not
as data, so it is moved 0.09 dB to the left. The counts and a plot go to --out, and a run that is
interrupted resumes from there.
"""

import csv
import math
from pathlib import Path

import click

from neuralfec.simulation import Curve, Point, Scenario, plot, simulate

K, DATA_BITS = 1504, 1472
SHIFT = 10 * math.log10(DATA_BITS / K)
TARGETS = {"fer": (1e-1, 1e-2, 1e-3, 1e-4), "ber": (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)}


def read_reference(path: Path, last: float) -> Curve:
    points = []
    for row in csv.DictReader(path.read_text().splitlines()):
        ebn0, frames = float(row["ebn0_db"]) + SHIFT, int(float(row["frames"]))
        errors = int(row["frame_errors"]), int(row["bit_errors"])
        # The file has no squares of the errors: take all bad frames as equally bad.
        points.append(Point(ebn0).add(frames, DATA_BITS, *errors, errors[1] ** 2 // errors[0]))
    return Curve("AFF3CT", tuple(point for point in points if point.ebn0_db <= last + 0.05))


def compare(ours: Curve, theirs: Curve) -> None:
    for metric, targets in TARGETS.items():
        for target in targets:
            found, wanted = ours.ebn0_at(target, metric), theirs.ebn0_at(target, metric)
            if found is not None and wanted is not None:
                cells = f"ours {found:.2f} dB, AFF3CT {wanted:.2f} dB, gap {found - wanted:+.2f}"
                click.echo(f"{metric.upper()} {target:.0e}: {cells}")


@click.command(help=__doc__)
@click.option("--reference", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--ebn0", default="0.5:1.9:0.2", show_default=True, help="In dB, at rate 1/2.")
@click.option("--workers", type=int, help="Threads; by default one for each core.")
@click.option("--out", default="build/dvb-rcs", show_default=True, type=Path)
def main(reference: Path | None, ebn0: str, workers: int | None, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    scenario = Scenario(
        {"name": "dvb-rcs", "k": K, "rate": "1/2"},
        {"modulation": "qpsk"},
        "turbo:label=neuralfec",
        ebn0,
        frame_errors=200,
        max_frames=2_000_000,
    )
    result = simulate(scenario, workers=workers, checkpoint=out)
    result.save(out / "dvb-rcs.csv")
    click.echo(result.table())
    curves = list(result.curves)
    if reference:
        curves.append(read_reference(reference, max(scenario.ebn0)))
        compare(*curves)
    plot(curves, out / "dvb-rcs.png", metric="fer", title=scenario.describe())


if __name__ == "__main__":
    main()
