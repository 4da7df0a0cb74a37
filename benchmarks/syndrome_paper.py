"""Measure Figures 2 and 3 of the paper on syndrome-former decoding (Nadal et al.).

BPSK on AWGN. All decoders of a code meet the same frames. A table gives the Eb/N0 at which
max-log-MAP reaches each error rate, and how many dB more the other decoders need. The counts and
a plot go to --out, and a run that is interrupted resumes from there.

On the convolutional code the baseline is the exact tail-biting Viterbi decoder, whose decisions
are those of max-log-MAP, and which is faster.
"""

from pathlib import Path
from typing import NamedTuple

import click
from matplotlib.figure import Figure

from neuralfec.simulation import Result, Scenario, simulate


class Exhibit(NamedTuple):
    """Decoders by label, of which the first is the baseline, and the Eb/N0 for each k and rate."""

    code: str
    decoders: dict[str, str]
    sweeps: dict[tuple[int, str], str]


TARGETS = (("ber", 1e-3), ("ber", 1e-4), ("ber", 1e-5), ("fer", 1e-2), ("fer", 1e-3))
PAPER = "syndrome:offset=0.3:weakest_offset=0.3"
EXHIBITS = {
    "convolutional": Exhibit(
        "rsc",
        {"max-log-MAP": "viterbi", "min-sum": "syndrome", "one graph": f"{PAPER}:graphs=1"},
        {
            (120, "4/5"): "3:7:0.5",
            (120, "5/6"): "3.2:7.2:0.5",
            (120, "6/7"): "3.3:7.3:0.5",
            (120, "7/8"): "4.5:8.5:0.5",
            (120, "8/9"): "3.5:7.5:0.5",
            (120, "9/10"): "3.7:7.7:0.5",
        },
    ),
    "split": Exhibit(
        "rsc",
        {
            "max-log-MAP": "viterbi",
            "split": "syndrome:split=true",
            "split with 6 iterations": "syndrome:split=true:iterations=6",
            "not split": "syndrome",
        },
        {(120, "7/9"): "3.2:7.2:0.5"},
    ),
    "turbo": Exhibit(
        "arp-turbo",
        {
            "max-log-MAP": "turbo",
            "min-sum": "syndrome",
            "offset 0.3": PAPER,
        },
        {(128, "2/3"): "2:4.8:0.4", (128, "4/5"): "3:5.8:0.4", (120, "5/6"): "3.4:6.2:0.4"},
    ),
}


def summary(result: Result, metric: str, target: float) -> str:
    baseline, *others = (curve.ebn0_at(target, metric) for curve in result.curves)
    if baseline is None or None in others:
        return f"  {metric.upper()} {target:.0e}: not reached"
    losses = zip(result.curves[1:], others, strict=True)
    cells = [f"{curve.label} {ebn0 - baseline:+.2f}" for curve, ebn0 in losses]
    return f"  {metric.upper()} {target:.0e} at {baseline:.2f} dB:  " + ";  ".join(cells)


def draw(results: dict[str, Result], path: Path) -> None:
    """The first two decoders, with a colour for each rate."""
    figure = Figure(figsize=(7, 4.4), layout="constrained")
    axes = figure.subplots()
    for colour, (rate, result) in enumerate(results.items()):
        for curve, style in zip(result.curves, ("o-", "x--"), strict=False):
            seen = [(point.ebn0_db, point.ber) for point in curve.points if point.bit_errors]
            name = f"{rate}, {curve.label}"
            axes.semilogy(*zip(*seen, strict=True), f"C{colour}{style}", label=name, ms=4, lw=1)
    axes.set(xlabel="Eb/N0 (dB)", ylabel="Bit error rate")
    axes.grid(alpha=0.4)
    axes.legend(fontsize="small")
    figure.savefig(path, dpi=90)


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(EXHIBITS), case_sensitive=False))
@click.option(
    "--frame-errors",
    default=10000,
    show_default=True,
    help="A point ends at these, or at 100 times as many frames.",
)
@click.option("--workers", type=int, help="Threads; by default one for each core.")
@click.option("--out", default="build/syndrome-paper", show_default=True, type=Path)
def main(names: tuple[str, ...], frame_errors: int, workers: int | None, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    for name in names or EXHIBITS:
        exhibit, results = EXHIBITS[name], {}
        for (k, rate), ebn0 in exhibit.sweeps.items():
            scenario = Scenario(
                {"name": exhibit.code, "k": k, "rate": rate},
                decoders=[f"{entry}:label={label}" for label, entry in exhibit.decoders.items()],
                ebn0=ebn0,
                frame_errors=frame_errors,
                max_frames=100 * frame_errors,
            )
            results[rate] = result = simulate(scenario, workers=workers, checkpoint=out)
            result.save(out / f"{name}-{rate.replace('/', '-')}.csv")
            click.echo(scenario.describe() + f", rate {rate}")
            for metric, target in TARGETS:
                click.echo(summary(result, metric, target))
        draw(results, out / f"syndrome-{name}.png")


if __name__ == "__main__":
    main()
