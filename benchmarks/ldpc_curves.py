"""Hold the LDPC decoders to AFF3CT's published curves, and learned min-sum to sum-product.

    python benchmarks/ldpc_curves.py published FOLDER
    python benchmarks/ldpc_curves.py learned

FOLDER is the reference data that the tests use. Each exits with 1 if a gap exceeds 0.1 dB.
"""

import math
import runpy
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click

import neuralfec as nf
from neuralfec.link import Link
from neuralfec.simulation import Curve, Point, Scenario, simulate

TOLERANCE_DB = 0.1
read_curve = runpy.run_path(str(Path(__file__).with_name("reference_curves.py")))["published"]


class Published(NamedTuple):
    """A curve for BPSK on AWGN, and the options that make our decoder the same."""

    name: str
    code: nf.Code
    options: dict[str, Any]
    ebn0: tuple[float, ...]


SHORT, LONG, WIFI = (
    nf.NrLdpcCode(512, 1024),
    nf.NrLdpcCode(6144, 12288),
    nf.WifiLdpcCode(648, "5/6"),
)
EXACT = {"algorithm": "sum-product"}
FLOODING = EXACT | {"schedule": "flooding", "iterations": 20}
CURVES = (
    Published("n1024_k512_hlayered_spa_i10_5g", SHORT, EXACT, (1.5, 2)),
    Published("n12288_k6144_hlayered_oms_i10_5g", LONG, {}, (1.3, 1.4, 1.5)),
    Published("n648_k540_hlayered_nms_i10_wifi", WIFI, {"offset": 0}, (3.5, 4, 4.5)),
    Published("n1024_k512_flooding_spa_i20_5g", SHORT, FLOODING, (1.5, 2)),
    Published("n12288_k6144_hlayered_spa_i10_5g", LONG, EXACT, (1.1, 1.2)),
    Published("n648_k540_hlayered_spa_i10_wifi", WIFI, EXACT, (3.5, 4, 4.5)),
    Published("n648_k540_hlayered_spa_i40_wifi", WIFI, EXACT | {"iterations": 40}, (3.5, 4)),
)
#: Codes with a first Eb/N0 and a step. The last four are not among those of the recipe.
LEARNED = (
    (nf.NrLdpcCode(8448, 25344), "bpsk", 0.3, 0.1),
    (nf.NrLdpcCode(8448, 12672), "bpsk", 1.8, 0.1),
    (nf.NrLdpcCode(8448, 9600), "bpsk", 3.5, 0.1),
    (nf.NrLdpcCode(3840, 19200), "bpsk", 0.1, 0.1),
    (nf.WifiLdpcCode(1944, "1/2"), "bpsk", 1.4, 0.2),
    (nf.NrLdpcCode(256, 768), "bpsk", 1.1, 0.3),
    (nf.NrLdpcCode(2000, 4000, bits_per_symbol=4), "16qam", 3.5, 0.2),
    (WIFI, "bpsk", 3.7, 0.3),
    (nf.LdpcCode.from_base_matrix("1 2 4 8 16; 5 10 20 9 18; 25 19 7 14 28", 31), "bpsk", 2.4, 0.4),
)
#: Longer codes are compared at a FER of 5%, which takes far less time; the others at 1%.
LONG_K = 3000


def curve(code: nf.Code, link: Link, decoder: Any, ebn0: Sequence[float], errors: int) -> Curve:
    """Simulate one decoder."""
    scenario = Scenario(code, link, [decoder], ebn0, frame_errors=errors, max_frames=10**6)
    return simulate(scenario).curves[0]


def offsets(folder: Path, published: Published, errors: int) -> Iterator[tuple[Point, float]]:
    """Yield our counts at each Eb/N0, and the dB that we need beyond the curve for that FER."""
    theirs = read_curve(folder / "curves" / f"ldpc_{published.name}_awgn.csv")
    decoder = {"name": "ldpc", **published.options}
    for point in curve(published.code, Link(), decoder, published.ebn0, errors).points:
        equal_at = theirs.ebn0_at(point.fer, "fer")
        yield point, math.inf if equal_at is None else point.ebn0_db - equal_at


def crossing(
    code: nf.Code, link: Link, decoder: Any, ebn0: float, step: float, errors: int
) -> float:
    """The Eb/N0 for the FER of the comparison, between the two points on either side of it."""
    points: list[Point] = []
    level = 0.05 if code.k > LONG_K else 0.01
    while not points or points[-1].fer > level:
        near = bool(points) and points[-1].fer < 2.5 * level
        ebn0 += step / (1 + near) * bool(points)
        points += curve(code, link, decoder, [round(ebn0, 3)], errors).points
    return Curve("", tuple(points)).ebn0_at(level, "fer") or math.nan


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command("published")
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--frame-errors", default=100, show_default=True)
def against_published(folder: Path, frame_errors: int) -> None:
    """Print a Markdown table of the gaps to the published curves."""
    gaps = []
    print("| Curve | Eb/N0 (dB) | Frame errors / frames | dB behind it |\n|---|---|---|---|")
    for published in CURVES:
        for point, gap in offsets(folder, published, frame_errors):
            gaps.append(abs(gap))
            counts = f"{point.frame_errors} / {point.frames}"
            print(f"| {published.name} | {point.ebn0_db:g} | {counts} | {gap:+.3f} |", flush=True)
    sys.exit(max(gaps) > TOLERANCE_DB)


@main.command("learned")
@click.option("--frame-errors", default=50, show_default=True)
def against_sum_product(frame_errors: int) -> None:
    """Print a Markdown table of the Eb/N0 for a FER of 5% or 1%, with 10 iterations."""
    passed, exact = True, {"name": "ldpc", **EXACT}
    decoders = exact, exact | {"schedule": "sorted"}, "ldpc", "learned-ldpc"
    print("| Code | Sum-product (dB) | The same, sorted | Min-sum | Learned |")
    print("|---|---|---|---|---|")
    for code, modulation, first, step in LEARNED:
        base, *others = (
            crossing(code, Link(modulation), d, first, step, frame_errors) for d in decoders
        )
        passed &= others[-1] - base <= TOLERANCE_DB
        gaps = " | ".join(f"{ebn0 - base:+.2f}" for ebn0 in others)
        print(f"| {code}, {modulation} | {base:.2f} | {gaps} |", flush=True)
    sys.exit(not passed)


if __name__ == "__main__":
    main()
