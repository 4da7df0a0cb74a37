"""Measure the hybrid decoder beside classical remedies, on bursts, MIMO, AWGN and more.

Each curve climbs in Eb/N0 until its BER is below 1e-3, on the same frames as the others. The table
gives the Eb/N0 in dB at that BER, and the CSV file in --out every count. Clipping, blanking and
the sliding window are told the noise, and take at every point the setting with the fewest errors.
"""

import csv
import dataclasses
import functools
import itertools
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np

import neuralfec as nf
from neuralfec.simulation import Curve, Point, Scenario, plot, simulate

TARGET = 1e-3
LAST_EBN0 = 40
WIFI, TURBO = nf.WifiCode(960), nf.LteTurboCode(960)
#: Half the distance between neighbouring levels of 16-QAM.
HALF_STEP = 10**-0.5


def sliding_mean(x: np.ndarray, length: int) -> np.ndarray:
    """The mean over a window of odd length along axis 1, mirrored at the ends."""
    edges = [(0, 0), (length // 2 + 1, length // 2), *[(0, 0)] * (x.ndim - 2)]
    sums = np.pad(x, edges, "reflect").cumsum(1)
    return (sums[:, length:] - sums[:, :-length]) / length


def clip(llr: np.ndarray, level: float, n0: float) -> np.ndarray:
    """BPSK: limit the samples to a multiple of the signal's amplitude."""
    return llr.clip(-4 * level / n0, 4 * level / n0)


def blank(llr: np.ndarray, level: float, n0: float) -> np.ndarray:
    """BPSK: erase the samples above such a multiple."""
    return llr * (np.abs(llr) < 4 * level / n0)


def window(llr: np.ndarray, length: int, n0: float) -> np.ndarray:
    """BPSK: divide by the local variance of the samples about ±1, or by the noise if greater."""
    return llr / np.maximum(sliding_mean((np.abs(llr) * (n0 / 4) - 1) ** 2, length), n0 / 2)


def stream_window(llr: np.ndarray, length: int, n0: float) -> np.ndarray:
    """Eq. 23 on four streams of 16-QAM: max-log over each stream's local variance.

    A soft bit L, of a symbol at distance r from the nearest point, is L² + 2 r |L| in squared
    distances. Those give the symbol, and the symbol gives r, so the two are found in turn.
    """
    frames, n = llr.shape
    soft = np.pad(llr, [(0, 0), (0, -n % 16)], "wrap").reshape(frames, -1, 4, 2, 2)
    ring, distance = soft[..., 1].copy(), np.zeros((*soft.shape[:3], 1), np.float32)
    for _ in range(6):
        offset = np.abs(ring) * (np.abs(ring) + 2 * distance) / (4 * HALF_STEP) - HALF_STEP
        distance = np.hypot(offset[..., :1], offset[..., 1:])
    weighed = soft * (np.abs(soft) + 2 * distance[..., None])
    return (weighed / sliding_mean(distance**2, length)[..., None]).reshape(frames, -1)[:, :n]


@dataclasses.dataclass(frozen=True)
class Remedy:
    """A function of soft bits in channel order, and the settings to try."""

    function: Callable[..., np.ndarray]
    settings: tuple[float, ...]


CLIPPING = Remedy(clip, (0.25, 0.5, 0.75, 1, 1.25, 1.5, 2))
BLANKING = Remedy(blank, (1.2, 1.4, 1.6, 1.8, 2, 2.4, 2.8, 3.2))
WINDOW = Remedy(window, (1, 3, 5, 9, 17, 33))
PLAIN = {"classical": {}, "hybrid": {"name": "hybrid"}}
RIVALS = {**PLAIN, "window": WINDOW, "genie": {"genie": True}}
ALL_RIVALS = {**RIVALS, "clipping": CLIPPING, "blanking": BLANKING}
EQ_23 = {"channel": "mimo", "csi": "ls", "demapper": "distance"}
FADING = {**PLAIN, "window": Remedy(stream_window, (5, 9, 17)), "weighted": {"demapper": "max-log"}}


@dataclasses.dataclass(frozen=True)
class Case:
    """A row of a table: decoders by label on a code and a link, from one Eb/N0 in steps."""

    link: dict
    start: float
    step: float = 0.5
    decoders: dict = dataclasses.field(default_factory=lambda: PLAIN)
    code: nf.Code = WIFI


def unseen(start: float = 3, **bursts: float) -> Case:
    return Case({"bursts": bursts}, start, 1, RIVALS)


TABLES = {
    "bursts": {
        "bursts": Case({"bursts": True}, 2.5, 0.5, ALL_RIVALS),
        "bursts, turbo": Case({"bursts": True}, 1.2, 0.3, ALL_RIVALS, TURBO),
        "bursts, 16-QAM": Case(
            {"bursts": True, "modulation": "16qam"}, 7, 1, {**PLAIN, "genie": {"genie": True}}
        ),
        "impulses": Case({"impulses": True}, 2.5, 0.5, ALL_RIVALS),
        "clipped 16-QAM": Case({"clipping": True, "modulation": "16qam"}, 5),
    },
    "unseen": {
        "length 2": unseen(length=2),
        "length 512": unseen(length=512),
        "power 6 dB": unseen(power_db=6),
        "power 40 dB": unseen(power_db=40),
        "power 60 dB": unseen(power_db=60),
        "fraction 0.4": unseen(7, fraction=0.4),
    },
    "mimo": {
        "Eq. 20": Case({**EQ_23, "detector": "mmse-paper"}, 17, 1, FADING),
        "unbiased MMSE": Case({**EQ_23, "detector": "mmse"}, 15, 1, FADING),
        "Eq. 20, turbo": Case({**EQ_23, "detector": "mmse-paper"}, 13, 1, FADING, TURBO),
    },
    "clean": {
        "AWGN": Case({}, 2.4, 0.3),
        "AWGN, rate 5/6": Case({}, 3.9, 0.3, code=nf.WifiCode(960, "5/6")),
        "AWGN, k=120": Case({}, 2.4, 0.3, code=nf.WifiCode(120)),
        "AWGN, k=12000": Case({}, 2.4, 0.3, code=nf.WifiCode(12000)),
        "AWGN, turbo": Case({}, 0.7, 0.15, code=TURBO),
        "AWGN, 16-QAM": Case({"modulation": "16qam"}, 5),
        "AWGN, 64-QAM": Case({"modulation": "64qam"}, 8),
        "AWGN, 256-QAM": Case({"modulation": "256qam"}, 11),
        "Rayleigh": Case({"channel": "rayleigh"}, 4.5),
        "MIMO, weighted": Case({"channel": "mimo", "csi": "ls"}, 15, 1),
    },
}


def entries(case: Case, label: str, ebn0: float) -> list[dict]:
    """The decoders of a scenario that stand behind one label."""
    classical, wanted = nf.decoder_names(case.code)[0], case.decoders[label]
    if not isinstance(wanted, Remedy):
        return [{"name": classical, **wanted, "label": label}]
    link, decoder = nf.Link(**case.link), nf.decoder(classical, case.code, device="cpu", threads=1)
    order, n0 = link.interleaver_for(case.code.n), link.noise_variance(ebn0, case.code.rate)

    def decode(setting: float, llr: np.ndarray) -> np.ndarray:
        mended = wanted.function(order.interleave(llr) if order else llr, setting, n0)
        return decoder.decode(order.deinterleave(mended) if order else mended)

    return [
        {"name": functools.partial(decode, setting), "label": f"{label}: {setting}"}
        for setting in wanted.settings
    ]


def measure(case: Case, bits: float, workers: int | None) -> list[Curve]:
    points: dict[str, list[Point]] = {label: [] for label in case.decoders}
    running, ebn0, frames = list(case.decoders), case.start, round(bits / case.code.k)
    errors = frames if case.decoders is PLAIN else frames // 5  # Close curves need equal frames.
    while running and ebn0 <= LAST_EBN0:
        decoders = [entry for label in running for entry in entries(case, label, ebn0)]
        counts = {"frame_errors": errors, "max_frames": frames, "paired": False}
        result = simulate(
            Scenario(case.code, case.link, decoders, [ebn0], **counts), workers=workers
        )
        for label, tried in itertools.groupby(result.curves, lambda c: c.label.partition(":")[0]):
            points[label].append(min((c.points[0] for c in tried), key=lambda point: point.ber))
        running = [label for label in running if points[label][-1].ber >= TARGET]
        nearest = min((points[label][-1].ber for label in running), default=0)
        stride = case.step if "hybrid" in running or nearest < 3 * TARGET else max(2 * case.step, 1)
        ebn0 = round(ebn0 + stride, 3)
    return [Curve(label, tuple(found)) for label, found in points.items()]


def crossing(curve: Curve) -> str:
    if (ebn0 := curve.ebn0_at(TARGET)) is not None:
        return f"{ebn0:.2f}"
    return f"{'<' if curve.points[-1].ber < TARGET else '>'}{curve.points[-1].ebn0_db:g}"


@click.command(help=__doc__)
@click.argument("table", type=click.Choice(list(TABLES), case_sensitive=False))
@click.option("--bits", default=4e6, show_default=True, help="The most data bits at a point.")
@click.option("--workers", type=int, help="Threads; by default one for each core.")
@click.option("--out", default="build/hybrid", show_default=True, type=Path)
def main(table: str, bits: float, workers: int | None, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    with (out / f"hybrid-{table}.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["case", "decoder", *(field.name for field in dataclasses.fields(Point))])
        for row, (name, case) in enumerate(TABLES[table].items()):
            curves = measure(case, bits, workers)
            print(f"{name:16}", *(f"{c.label} {crossing(c)}" for c in curves), sep="  ", flush=True)
            for curve in curves:
                writer.writerows([name, curve.label, *dataclasses.astuple(p)] for p in curve.points)
            if row == 0:
                plot(curves, out / f"hybrid-{table}.png", title=f"802.11 code, k=960: {name}")


if __name__ == "__main__":
    main()
