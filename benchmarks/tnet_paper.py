"""Measure the accuracies, error rates and trials of the TNET paper (Russeawon and Beeharry).

Prints each network's accuracy at its training Eb/N0, then the gain in dB of each other block size
and rate over the one trained on (Tables 6 to 8). The counts and a plot go to --out.
"""

import dataclasses
import math
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure

import neuralfec as nf
from neuralfec.codes import Code
from neuralfec.neural.training.report import format_scores
from neuralfec.options import parse_rate
from neuralfec.simulation import Result, Scenario, plot, simulate


@dataclasses.dataclass(frozen=True)
class Network:
    """One of the paper's networks, with its accuracy and its gains by size and rate, or "-"."""

    model: str
    code: Code
    modulation: str
    ebn0: float
    accuracy: float
    sizes: dict[int, float | str]
    rates: dict[str, float | str]


LTE = nf.code("lte-turbo", k=40, rate="1/2")
LTE_SIZES = {48: 0.372, 56: 0.583, 64: 0.677, 96: 0.95, 200: 1.12, 400: 1.21}
LTE_RATES = {"8/22": "-", "8/20": "-", "8/18": "-", "8/17": -0.28, "8/15": 0.07, "8/14": 0.405}
LTE_RATES |= {"8/13": 0.615, "8/12": 0.955}
NETWORKS = (
    Network("tnet-bpsk", LTE, "bpsk", 3.01, 94.11, LTE_SIZES, dict.fromkeys(LTE_RATES, "-")),
    Network("tnet-qpsk", LTE, "qpsk", 0, 84.89, dict.fromkeys(LTE_SIZES, "-"), LTE_RATES),
    Network(
        "tnet-dvb",
        nf.code("dvb-rcs", k=96, rate="1/2"),
        "qpsk",
        0,
        72.46,
        {128: "-", 424: "-", 880: "-"},
        {"1/3": -1.75, "2/5": -1.0, "3/4": 1.75, "6/7": 2.33},
    ),
)
SIZE_TRIAL, RATE_TRIAL = (2e-2, "2.5:5.5:1"), (1e-1, "-0.5:3.5:1")
"""The BER at which the paper compares, and Eb/N0 values around it."""


@dataclasses.dataclass(frozen=True)
class Runner:
    bits: int
    workers: int | None
    out: Path

    def run(self, name: str, network: Network, code: Code, ebn0: object, **rivals: dict) -> Result:
        decoders = [{"name": "tnet", "model": network.model, "label": network.model}]
        decoders += [{**entry, "label": label} for label, entry in rivals.items()]
        frames = math.ceil(self.bits / code.k)
        link = {"modulation": network.modulation}
        scenario = Scenario(code, link, decoders, ebn0, frame_errors=frames, max_frames=frames)
        result = simulate(scenario, workers=self.workers)
        result.save(self.out / f"{network.model}-{name.replace('/', '_')}.csv")
        return result


def rivals(code: Code) -> dict[str, dict]:
    """No decoding, and the iterative decoders."""
    data = code.constituent_index[0, :, : 1 if code.family == "turbo" else 2].ravel()[: code.k]
    turbo = {"name": "turbo", "iterations": 12}
    decoders = {
        "signs of the data bits": {
            "name": lambda llr: (code.rate_recover(llr)[:, data] > 0).astype(np.uint8)
        },
        "max-log": {**turbo, "scaling": 1},
        "scaled max-log": turbo,
    }
    if code.family == "turbo":
        decoders["log-MAP"] = {**turbo, "algorithm": "log-map"}
    return decoders


def accuracies(runner: Runner, network: Network) -> list[dict]:
    runner = dataclasses.replace(runner, bits=20 * runner.bits)
    result = runner.run("accuracy", network, network.code, [network.ebn0], **rivals(network.code))
    rows = [{"decoder": f"paper's {network.model}", "accuracy": network.accuracy}]
    for curve in result.curves:
        [point] = curve.points
        counts = {"frames": point.frames, "bit errors": point.bit_errors}
        rows.append({"decoder": curve.label, "accuracy": 100 * (1 - point.ber), **counts})
    return rows


def trial(runner: Runner, network: Network, key: str) -> list[dict]:
    paper, (ber, ebn0) = (network.sizes, SIZE_TRIAL) if key == "k" else (network.rates, RATE_TRIAL)

    def needed(value: object) -> float:
        code = network.code.replace(**{key: value})
        return runner.run(f"{key}-{value}", network, code, ebn0).curves[0].ebn0_at(ber) or math.nan

    trained = needed(network.code.spec()[key])
    rows = []
    for value, gain in paper.items():
        row = {"model": network.model, key: value, "gain": round(trained - needed(value), 2)}
        row["paper"] = gain
        if key == "rate":
            row["gain of the signs"] = round(10 * math.log10(2 * parse_rate(value)), 2)
        rows.append(row)
    return rows


@click.command(help=__doc__)
@click.option("--bits", default=50_000, show_default=True, help="A point; accuracies take 20x.")
@click.option("--workers", type=int, help="Threads; by default one for each core.")
@click.option("--out", default="build/tnet", show_default=True, type=Path)
def main(bits: int, workers: int | None, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    runner = Runner(bits, workers, out)
    figure = Figure(figsize=(12, 4), layout="constrained")
    for axes, network in zip(figure.subplots(1, 3), NETWORKS, strict=True):
        click.echo(format_scores(accuracies(runner, network)) + "\n")
        plot(runner.run("ber", network, network.code, "-2:5:1", **rivals(network.code)), axes=axes)
        for key in ("k", "rate"):
            click.echo(format_scores(trial(runner, network, key)) + "\n")
    figure.savefig(out / "tnet.png", dpi=90)


if __name__ == "__main__":
    main()
