"""Measure Figures 10 to 12 and Tables 2 and 3 of the CNE paper (Yan and Dai).

Each curve climbs in Eb/N0 until its BER is below 1e-4, and all decoders meet the same frames.
The counts go to a CSV file in --out; a curve that is already there is not run again.
The table printed is the Eb/N0 in dB at BER 1e-3 / 1e-4. "<x" means that the point at x had no
errors, and "-" that the BER was not reached.
"""

import csv
import dataclasses
import itertools
from pathlib import Path

import click
from matplotlib.figure import Figure

from neuralfec.neural.training.report import format_scores
from neuralfec.simulation import Curve, Point, Scenario, simulate

TARGETS = (1e-3, 1e-4)
LAST_EBN0 = 40
FIELDS = [field.name for field in dataclasses.fields(Point)]

Curves = dict[tuple[str, int], list[Curve]]


@dataclasses.dataclass(frozen=True)
class Sweep:
    """Decoders by label, on a code and a link; each rate starts at its own Eb/N0."""

    name: str
    code: str
    link: dict
    decoders: dict[str, dict]
    starts: dict[str, float]
    step: float
    lengths: tuple[int, ...] = (120, 240, 480, 960)
    paired: bool = True


def max_log(iterations: int, **options: object) -> dict:
    return {"name": "turbo", "iterations": iterations, "scaling": 1, **options}


def fading(name: str, code: str, classical: dict, starts: dict[str, float]) -> Sweep:
    """The paper's 4x4 link, with its Eq. 20 and 23 and with weighted soft bits."""
    decoders = {}
    for soft, demapper in (("Eq. 23", "distance"), ("weighted", "max-log")):
        for label, decoder, csi in (
            ("classical PCSI", classical, "perfect"),
            ("classical LS", classical, "ls"),
            ("CNE LS", {"name": "cne"}, "ls"),
        ):
            decoders[f"{label}, {soft}"] = {**decoder, "csi": csi, "demapper": demapper}
    link = {"channel": "mimo", "modulation": "16qam", "antennas": "4x4", "taps": 3}
    return Sweep(name, code, link, decoders, starts, 2, paired=False)


WIFI_STARTS = {"1/2": 1.5, "2/3": 2, "3/4": 2.5, "5/6": 3}
WIFI = Sweep(
    "cne-wifi-awgn",
    "wifi",
    {},
    {
        "CNE": {"name": "cne"},
        "Viterbi": {"name": "viterbi"},
        "Viterbi, traceback 120": {"name": "viterbi", "traceback": 120},
    },
    WIFI_STARTS,
    0.5,
)
LENGTHS = dataclasses.replace(
    WIFI,
    name="cne-wifi-lengths",
    decoders={
        "CNE": {"name": "cne"},
        "CNE, untrained": {"name": "cne", "model": "trellis"},
        "Viterbi": {"name": "viterbi"},
    },
    lengths=(120, 12000),
)
TURBO = Sweep(
    "cne-lte-awgn",
    "lte-turbo",
    {},
    {
        "CNE x3": {"name": "cne"},
        "max-log x3": max_log(3),
        "max-log x6": max_log(6),
        "scaled max-log x3": max_log(3, scaling=0.75),
        "log-MAP x3": max_log(3, algorithm="log-map"),
    },
    {"1/3": 0.3, "1/2": 0.9, "2/3": 1.8, "3/4": 2.4, "5/6": 3.3},
    0.3,
    (40, 120, 240, 480, 960, 6144),
)
TABLE_2 = fading("cne-wifi-mimo", "wifi", {"name": "viterbi"}, dict.fromkeys(WIFI_STARTS, 8))
TABLE_3 = fading("cne-lte-mimo", "lte-turbo", max_log(6), dict.fromkeys(TURBO.starts, 4))

#: Each exhibit's sweep, and the curves that its figure shows.
EXHIBITS = {
    "figure10": (WIFI, ("CNE", "Viterbi")),
    "figure11": (TURBO, ("CNE x3", "max-log x6")),
    "figure12": (TURBO, ("CNE x3", "max-log x3")),
    "table2": (TABLE_2, ()),
    "table3": (TABLE_3, ()),
    "lengths": (LENGTHS, ()),
}


def measure(sweep: Sweep, rate: str, k: int, bits: float, workers: int | None) -> list[Curve]:
    points: dict[str, list[Point]] = {label: [] for label in sweep.decoders}
    running = list(sweep.decoders)
    for index in itertools.count():
        ebn0 = round(sweep.starts[rate] + index * sweep.step, 3)
        if not running or ebn0 > LAST_EBN0:
            break
        scenario = Scenario(
            {"name": sweep.code, "k": k, "rate": rate},
            sweep.link,
            [{**sweep.decoders[label], "label": label} for label in running],
            [ebn0],
            frame_errors=200 if sweep.paired else 100,
            max_frames=int(bits / k) + 1,
            paired=sweep.paired,
        )
        for curve in simulate(scenario, workers=workers).curves:
            points[curve.label] += curve.points
        running = [label for label in running if points[label][-1].ber >= min(TARGETS)]
    return [Curve(label, tuple(found)) for label, found in points.items()]


def read(path: Path) -> Curves:
    curves: Curves = {}
    rows = csv.DictReader(path.read_text().splitlines() if path.exists() else [])
    for (rate, k, label), group in itertools.groupby(rows, lambda row: [*row.values()][:3]):
        points = [Point(float(r["ebn0_db"]), *(int(r[f]) for f in FIELDS[1:])) for r in group]
        curves.setdefault((rate, int(k)), []).append(Curve(label, tuple(points)))
    return curves


def write(path: Path, curves: Curves) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["rate", "k", "decoder", *FIELDS])
        for key, group in curves.items():
            for curve in group:
                writer.writerows([*key, curve.label, *dataclasses.astuple(p)] for p in curve.points)


def crossing(curve: Curve, target: float, digits: int) -> str:
    ebn0 = curve.ebn0_at(target)
    if ebn0 is not None:
        return f"{ebn0:.{digits}f}"
    below = [point.ebn0_db for point in curve.points if point.ber < target]
    return f"<{below[0]:g}" if below else "-"


def table(curves: Curves, digits: int) -> str:
    return format_scores(
        [
            {"rate": rate, "k": k}
            | {
                c.label: " / ".join(crossing(c, target, digits) for target in TARGETS)
                for c in group
            }
            for (rate, k), group in curves.items()
        ]
    )


def draw(curves: Curves, labels: tuple[str, ...], path: Path) -> None:
    """A panel for each of the paper's lengths and a colour for each rate."""
    figure = Figure(figsize=(12, 3.6), layout="constrained")
    panels = dict(zip(WIFI.lengths, figure.subplots(1, 4, sharey=True), strict=True))
    rates = list(dict.fromkeys(rate for rate, _ in curves))
    for (rate, k), group in curves.items():
        for curve in (curve for curve in group if curve.label in labels and k in panels):
            seen = [(point.ebn0_db, point.ber) for point in curve.points if point.bit_errors]
            style = f"C{rates.index(rate)}" + ("o-", "x--")[labels.index(curve.label)]
            name = f"{curve.label}, R = {rate}"
            panels[k].semilogy(*zip(*seen, strict=True), style, label=name, ms=4, mfc="none", lw=1)
    for k, axes in panels.items():
        axes.set(title=f"k = {k}", xlabel="Eb/N0 (dB)", ylim=(2e-5, 1e-1))
        axes.grid(alpha=0.4)
    panels[120].set_ylabel("Bit error rate")
    figure.legend(*panels[120].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=90)


@click.command(help=__doc__)
@click.argument("exhibit", type=click.Choice(list(EXHIBITS), case_sensitive=False))
@click.option("--bits", default=2e6, show_default=True, help="The most data bits at a point.")
@click.option("--workers", type=int, help="Threads; by default one for each core.")
@click.option("--out", default="build/cne-paper", show_default=True, type=Path)
def main(exhibit: str, bits: float, workers: int | None, out: Path) -> None:
    sweep, labels = EXHIBITS[exhibit]
    out.mkdir(parents=True, exist_ok=True)
    path = out / f"{sweep.name}.csv"
    curves = read(path)
    for key in itertools.product(sweep.starts, sweep.lengths):
        found = {curve.label: curve for curve in curves.get(key, [])}
        missing = {label: entry for label, entry in sweep.decoders.items() if label not in found}
        if missing:
            click.echo(f"rate {key[0]}, k = {key[1]}", err=True)
            rest = measure(dataclasses.replace(sweep, decoders=missing), *key, bits, workers)
            found.update({curve.label: curve for curve in rest})
            curves[key] = [found[label] for label in sweep.decoders]
            write(path, curves)
    click.echo(table(curves, 2 if sweep.paired else 1))
    if labels:
        draw(curves, labels, out / f"cne-{exhibit}.png")


if __name__ == "__main__":
    main()
