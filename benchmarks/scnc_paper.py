"""Measure Figures 5 to 8 of the SCNC paper (Clausius et al.) on the shipped (64,128) codes.

Prints each encoder's effective memory, the Eb/N0 in dB at which each curve reaches its targets,
and how many wrong frames from 4 dB up have a single wrong bit. Counts and plots go to --out.
"""

import dataclasses
import math
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np
import torch
from matplotlib.figure import Figure

import neuralfec as nf
from neuralfec.codes import Code
from neuralfec.neural.models import load_model
from neuralfec.neural.scnc.bcjr import Components
from neuralfec.neural.scnc.code import apply_parity
from neuralfec.neural.scnc.network import ScncNetwork
from neuralfec.neural.scnc.task import Messages
from neuralfec.neural.scnc.trellis import (
    extract_trellises,
    inner_trellises,
    measure_influence,
    outer_trellis,
)
from neuralfec.neural.training.report import format_scores
from neuralfec.simulation import Curve, Point, Result, plot

BATCH = 512
EBN0 = (1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5)
HIGH_EBN0 = 4
TARGETS = (("fer", 1e-2), ("fer", 1e-3), ("ber", 1e-3), ("ber", 1e-4))

#: Sends a batch at an Eb/N0, and returns which of its (frames, k) bits came out wrong.
#: `simulate` cannot serve here, as it neither sends real-valued symbols nor keeps these errors.
Trial = Callable[[float, np.random.Generator], np.ndarray]


def load(model: str) -> ScncNetwork:
    return ScncNetwork.from_model(*load_model("scnc", None, model)).requires_grad_(False)


def over_the_link(code: Code, name: str, **options: object) -> Trial:
    decoder, link = nf.decoder(name, code, device="cpu", threads=1, **options), nf.Link()

    def trial(ebn0_db: float, rng: np.random.Generator) -> np.ndarray:
        bits = rng.integers(0, 2, (BATCH, code.k), dtype=np.uint8)
        return decoder.decode(link.transmit(code.encode(bits), ebn0_db, code.rate, rng)) != bits

    return trial


def real_valued(model: str, iterations: int, parity: bool = False, short: bool = False) -> Trial:
    network = load(model)
    encoder = network.encoder
    if short:
        bcjr = Components(outer_trellis(encoder), inner_trellises(encoder, [(-1, 2), (0, 0)]))
    else:
        bcjr = Components(*extract_trellises(encoder))

    def trial(ebn0_db: float, rng: np.random.Generator) -> np.ndarray:
        batch = Messages(64, "cpu").draw(BATCH, rng)
        message = batch.message[:, 0]
        if parity:
            message[:, -1] = -(-message[:, :-1]).prod(1)
        variance = 10 ** (-ebn0_db / 10) * 64 / (64 - parity)
        llr = 2 * batch.receive(network, variance) / variance
        logits = bcjr.decode(llr, batch.permutation, iterations, variance)
        logits = apply_parity(logits) if parity else logits
        return (logits * message[:, : 64 - parity] <= 0).numpy()

    return trial


@dataclasses.dataclass(frozen=True)
class Limits:
    frame_errors: int
    frames: int


def sweep(label: str, trial: Trial, limits: Limits) -> tuple[Curve, dict]:
    """Climb until a point runs out of frames. Returns the curve and its row of the table."""
    points, single = [], 0
    for ebn0_db in EBN0:
        point, rng = Point(ebn0_db), np.random.default_rng(int(10 * ebn0_db))
        while point.frame_errors < limits.frame_errors and point.frames < limits.frames:
            wrong = trial(ebn0_db, rng)
            errors = wrong.sum(1)
            counts = (np.count_nonzero(errors), errors.sum(), (errors**2).sum())
            point = point.add(*wrong.shape, *map(int, counts))
            single += np.count_nonzero(errors == 1) * (ebn0_db >= HIGH_EBN0)
        points.append(point)
        if point.frame_errors < limits.frame_errors and point.fer < 1e-3:
            break
    curve = Curve(label, tuple(points))
    row = {f"{m.upper()} {at:.0e}": round(curve.ebn0_at(at, m) or math.nan, 2) for m, at in TARGETS}
    share = f"{single} of {sum(p.frame_errors for p in points if p.ebn0_db >= HIGH_EBN0)}"
    return curve, {"curve": label, **row, "single-bit errors": share}


def figure_7() -> dict[str, Trial]:
    plain, checked = nf.code("scnc"), nf.code("scnc", parity=True)
    lte = nf.code("lte-turbo", k=64, n=128)
    return {
        "binary, CNN": over_the_link(plain, "scnc-cnn"),
        "binary, CNN, parity": over_the_link(checked, "scnc-cnn"),
        "binary, BCJR x6": over_the_link(plain, "scnc-bcjr"),
        "binary, BCJR x6, parity": over_the_link(checked, "scnc-bcjr"),
        "real, BCJR x6": real_valued("scnc-real", 6),
        "real, BCJR x6, parity": real_valued("scnc-real", 6, parity=True),
        "real, BCJR x32, parity": real_valued("scnc-real", 32, parity=True),
        "LTE turbo x8": over_the_link(lte, "turbo", iterations=8),
    }


def figure_8() -> dict[str, Trial]:
    return {
        "memory 2, BCJR x2": real_valued("scnc-real", 2, short=True),
        "the same, fine-tuned": real_valued("scnc-real-short", 2, short=True),
        "LTE turbo x2": over_the_link(nf.code("lte-turbo", k=64, n=128), "turbo", iterations=2),
    }


def memories(out: Path) -> None:
    figure, rows = Figure(figsize=(12, 5), layout="constrained"), []
    for row, model in zip(figure.subplots(2, 4), ("scnc-binary", "scnc-real"), strict=True):
        encoder = load(model).encoder
        parts = {
            f"{part} {stream}": influence
            for part in ("outer", "inner")
            for stream, influence in enumerate(measure_influence(encoder, part))
        }
        for axes, (name, influence) in zip(row, parts.items(), strict=True):
            offsets = range(-encoder.reach, encoder.reach + 1)
            axes.plot(offsets, influence.gradient, "o-", label="gradient")
            axes.plot(offsets, influence.flip / influence.flip.max(), "s-", label="flip")
            axes.set(title=f"{model}, {name}", xlabel="offset")
            found = {by: influence.window(measure=by)[1] for by in ("gradient", "flip")}
            rows.append({"model": model, "encoder": name, **found})
    figure.axes[0].legend()
    figure.savefig(out / "scnc-memory.png", dpi=80)
    click.echo(format_scores(rows) + "\n")


@click.command(help=__doc__)
@click.option("--frame-errors", default=100, show_default=True, help="A point ends at so many.")
@click.option("--frames", default=40_000, show_default=True, help="Or at so many frames.")
@click.option("--out", default="build/scnc", show_default=True, type=Path)
def main(frame_errors: int, frames: int, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    memories(out)
    for name, trials in (("scnc", figure_7()), ("scnc-short", figure_8())):
        swept = [sweep(*entry, Limits(frame_errors, frames)) for entry in trials.items()]
        curves, rows = zip(*swept, strict=True)
        Result(name, {}, curves).save(out / f"{name}.csv")
        click.echo(format_scores(rows) + "\n")
        figure = Figure(figsize=(11, 4.4), layout="constrained")
        for axes, metric in zip(figure.subplots(1, 2), ("ber", "fer"), strict=True):
            plot(curves, axes=axes, metric=metric)
        figure.savefig(out / f"{name}.png", dpi=90)


if __name__ == "__main__":
    main()
