"""Measure Figures 5.6 to 5.8 of the SNND thesis (Yu): the (7,5) code on blocks of 4096 bits.

All decoders meet the same frames. The counts and a plot go to --out, and the table printed is the
Eb/N0 in dB at which each reaches a BER of 1e-3 and 1e-4.
"""

from pathlib import Path

import click
from matplotlib.figure import Figure

from neuralfec.neural.training.report import format_scores
from neuralfec.simulation import Scenario, plot, simulate

EBN0 = {"bpsk": "2:7:1", "qpsk": "2:7:1", "16qam": "4:10:1"}
SCENARIO = Path(__file__).parents[1] / "examples" / "scenarios" / "snnd.yaml"


@click.command(help=__doc__)
@click.option("--frames", default=200, show_default=True, help="At each point.")
@click.option("--workers", type=int, help="Threads; by default one for each core.")
@click.option("--out", default="build/snnd", show_default=True, type=Path)
def main(frames: int, workers: int | None, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    figure = Figure(figsize=(12, 4), layout="constrained")
    rows = []
    for axes, (modulation, ebn0) in zip(figure.subplots(1, 3), EBN0.items(), strict=True):
        counts = {"frame_errors": frames, "max_frames": frames}
        scenario = Scenario.load(SCENARIO, modulation=modulation, ebn0=ebn0, **counts)
        result = simulate(scenario, workers=workers, checkpoint=out)
        result.save(out / f"snnd-{modulation}.csv")
        plot(result, axes=axes, title=modulation.upper())
        for curve in result.curves:
            reached = {f"BER {ber:.0e}": curve.ebn0_at(ber) or "-" for ber in (1e-3, 1e-4)}
            rows.append({"modulation": modulation, "decoder": curve.label, **reached})
    figure.savefig(out / "snnd.png", dpi=90)
    click.echo(format_scores(rows))


if __name__ == "__main__":
    main()
