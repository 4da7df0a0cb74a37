"""The turbo decoders, classical and neural, on the system information of real LTE cells.

    python benchmarks/lte_neural.py frames FOLDER WORK  # soft bits around each threshold
    python benchmarks/lte_neural.py record FOLDER WORK  # what a user would record, in added noise
    python benchmarks/lte_neural.py tune FOLDER WORK    # models from each half of the recordings
    python benchmarks/lte_neural.py score FOLDER WORK   # all decoders on the same frames

FOLDER is as for lte_receiver.py, and WORK keeps what one job leaves for the next.
"""

import argparse
import itertools
import pickle
import subprocess
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import torch
from lte_receiver import recordings, white

import neuralfec as nf
from neuralfec import registry
from neuralfec.codes import Code
from neuralfec.neural.normalise import normalise
from neuralfec.receivers import lte
from neuralfec.receivers.lte import information, pilots
from neuralfec.receivers.lte.equaliser import descrambled
from neuralfec.receivers.lte.standard import control, pdsch
from neuralfec.receivers.lte.standard.carrier import SPACING, Carrier
from neuralfec.receivers.lte.subframes import Outcome, SubframeReader
from neuralfec.receivers.lte.view import Neighbour, View, make_view, with_estimator

#: The noise, or the neighbours' power, in dB from a transmission's threshold.
OFFSETS = np.arange(-3, 4)
_MARGIN = 4.0  # dB by which the noise lies under the threshold, where the neighbours' power varies


def rescaled(llr: np.ndarray, code: Code, iterations: int = 6) -> np.ndarray:
    """Log-MAP on soft bits that are scaled as the CNE scales them: the CNE without its network."""
    soft = normalise(torch.from_numpy(code.rate_recover(llr)), "calibrated", code.blocks[0].k)
    decoder = nf.decoder("turbo", code.unmatched(), algorithm="log-map", iterations=iterations)
    return decoder.decode(soft.numpy())


DECODERS = {
    "max-log 6": ("turbo", {}),
    "log-MAP 6": ("turbo", {"algorithm": "log-map"}),
    "rescaled 6": (rescaled, {}),
    "hybrid 6": ("hybrid", {}),
    "hybrid 6, tuned": ("hybrid", {"model": "hybrid"}),
    "CNE 6": ("cne", {"iterations": 6}),
    "CNE 6, tuned": ("cne", {"iterations": 6, "model": "cne-lte"}),
    "max-log 3": ("turbo", {"iterations": 3}),
    "rescaled 3": (rescaled, {"iterations": 3}),
    "CNE 3": ("cne", {}),
    "CNE 3, tuned": ("cne", {"model": "cne-lte"}),
}
"""`model` names the shipped model from which the tuned one starts."""
PAIRS = (
    ("hybrid 6, tuned", "hybrid 6"),
    ("CNE 3, tuned", "CNE 3"),
    ("CNE 3", "max-log 3"),
    ("CNE 3", "rescaled 3"),
    ("CNE 6", "rescaled 6"),
)

Draw = Callable[[float, Any], tuple[Code, np.ndarray]]
"""A code and soft bits, from a level in dB and a seed."""


class Transmission(NamedTuple):
    """A subframe with system information, and what the receiver knew when it read it."""

    carrier: Carrier
    subframe: int
    symbols: pilots.Symbols
    neighbours: list[Neighbour]
    cfi: int
    last_symbol: int
    outcome: Outcome

    def view(self, cancel: bool) -> View:
        known = pilots.with_pilots(self.carrier, self.symbols.numbers)
        return make_view(self.carrier, self.symbols, known, self.neighbours if cancel else ())

    def holding(self, values: np.ndarray) -> "Transmission":
        return self._replace(symbols=self.symbols._replace(values=values))

    def noise(self, level: float, seed: Any) -> np.ndarray:
        """`level` dB above the mean power of an element."""
        values = self.symbols.values
        deviation = np.float32(values.std() * 10 ** (level / 20))
        return deviation * white(values.size, seed).reshape(values.shape)

    def soft(self, cancel: bool = False, csi: str | None = None) -> tuple[Code, np.ndarray]:
        """Its code and soft bits, by the receiver's own steps."""
        carrier, grant, view = self.carrier, self.outcome.grant, self.view(cancel)
        if csi:
            view = with_estimator(view, self.subframe, registry.link.ESTIMATORS.build(csi))
        number, first = self.outcome.position % 10, control.control_symbols(carrier, self.cfi)
        places = pdsch.places(carrier, number, first, grant, self.last_symbol)
        bits = view.soft([(self.subframe, places)]).bits
        code = pdsch.code(grant.size, len(bits), self.outcome.rv, carrier.ports)
        return code, descrambled(bits, pdsch.scrambling(carrier.pci, number, len(bits)))

    def in_noise(self, level: float, seed: Any, **how: Any) -> tuple[Code, np.ndarray]:
        return self.holding(self.symbols.values + self.noise(level, seed)).soft(**how)

    def under_neighbours(self, noise: float) -> Draw:
        """Uncancelled, with what could be cancelled at a level of its own: 0 dB as recorded."""
        clean = self.view(cancel=True).symbols.values

        def draw(level: float, seed: Any) -> tuple[Code, np.ndarray]:
            others = (self.symbols.values - clean) * np.float32(10 ** (level / 20))
            return self.holding(clean + others + self.noise(noise, seed)).soft()

        return draw


def added(parts: list[Transmission], level: float, seed: Any) -> tuple[Code, np.ndarray]:
    """The sum of some transmissions of one block, as the receiver makes it."""
    soft = [part.in_noise(level, [*seed, n], cancel=True) for n, part in enumerate(parts)]
    whole = nf.LteTransportBlock(soft[0][0].k).unmatched()
    return whole, np.sum([code.rate_recover(llr) for code, llr in soft], 0)


class Frames(NamedTuple):
    """Soft bits of one transmission, (frames, n)."""

    half: int
    code: Code
    bits: np.ndarray
    llr: np.ndarray
    centre: float = -np.inf
    """The level around which they were drawn."""


def transmissions(samples: np.ndarray, rate: float) -> list[tuple[Transmission, np.ndarray]]:
    """Those that have a grant, with their bits. A SIB1 that failed has those of its cell."""
    heard: list[Transmission] = []

    class Tap(SubframeReader):
        def _read_roughly(self, *_: Any) -> None:
            return None

        def _symbols(self, *arguments: Any) -> pilots.Symbols:
            self.symbols = super()._symbols(*arguments)
            return self.symbols

        def _decode(self, stages: Any, view: Any, subframe: int, found: Any, *more: Any) -> Any:
            self.region = found.cfi, more[0] - 1
            return super()._decode(stages, view, subframe, found, *more)

        def read(self, source: Any, subframe: int, given: Any = None) -> Outcome | None:
            if outcome := super().read(source, subframe, given):
                known = subframe, self.symbols, self._neighbours(source, subframe), *self.region
                heard.append(Transmission(self.track.carrier, *known, outcome))
            return outcome

    with mock.patch.object(information, "SubframeReader", Tap):
        sib1s = {m.pci: m.payload for m in lte.receive(samples, rate) if m.type == "sib1"}
    labelled = []
    for each in heard:
        sib1 = sib1s.get(each.carrier.pci) if each.outcome.sib1 else None
        data = each.outcome.payload.data if each.outcome.payload else sib1
        if data and 8 * len(data) == each.outcome.grant.size:
            labelled.append((each, np.unpackbits(np.frombuffer(data, np.uint8))))
    return labelled


def threshold(draw: Draw, bits: np.ndarray, seed: list[int]) -> float | None:
    """The level at which max-log loses about half, by a staircase on draws that are not scored."""

    def decodes(level: float, number: int) -> bool:
        code, llr = draw(level, [*seed, 1, number])
        return np.array_equal(nf.decoder("turbo", code).decode(llr), bits)

    if not decodes(-np.inf, 0):
        return None
    level = -8.0
    for number, step in enumerate((12, 7, 4, 2.5, 1.5, 1, 1, 0.7, 0.5, 0.3)):
        level += step if decodes(level, number) else -step
    return level


def _wide(folder: str) -> Iterator[tuple[int, dict[str, Any], np.ndarray]]:
    """The recordings that hold a SIB1, numbered. The even ones are one half, the odd the other."""
    usable = (x for x in recordings(folder) if x[0]["cells"] and x[0]["cells"][0]["sib1"])
    return ((index, *each) for index, each in enumerate(usable))


def collect(
    labelled: list[tuple[Transmission, np.ndarray]], strongest: int, index: int, draws: int
) -> dict[str, list[Frames]]:
    """The frames of each trial, from the recording with this index."""
    found: dict[str, list[Frames]] = defaultdict(list)
    seeds, waiting = itertools.count(), {}

    def sweep(trial: str, draw: Draw, bits: np.ndarray) -> float | None:
        seed = [index, next(seeds)]
        if (centre := threshold(draw, bits, seed)) is not None:
            levels = enumerate(np.tile(centre + OFFSETS, draws))
            codes, llr = zip(*(draw(level, [*seed, 2, n]) for n, level in levels), strict=True)
            found[trial].append(Frames(index % 2, codes[0], bits, np.stack(llr), centre))
        return centre

    for sent, bits in labelled:
        pci = sent.carrier.pci
        for kind, how in {"own": {"cancel": True}, "uncancelled": {}, "LS": {"csi": "ls"}}.items():
            code, llr = sent.soft(**how)
            found[f"as recorded, {kind}"].append(Frames(index % 2, code, bits, llr[None]))
        own = partial(sent.in_noise, cancel=True)
        if pci == strongest:
            sweep("strongest", own, bits)
            sweep("strongest, LS", partial(sent.in_noise, csi="ls"), bits)
        elif (noise := sweep("weaker", own, bits)) is not None:
            sweep("weaker, uncancelled", sent.under_neighbours(noise - _MARGIN), bits)
        if (earlier := waiting.pop((pci, bits.tobytes()), None)) is None:
            waiting[pci, bits.tobytes()] = sent
        else:
            sweep("two added", partial(added, [earlier, sent]), bits)
    return found


def frames(options: argparse.Namespace) -> None:
    found: dict[str, list[Frames]] = defaultdict(list)
    for index, entry, samples in _wide(options.folder):
        labelled = transmissions(samples, entry["sample_rate"])
        print(entry["file"], Counter(sent.carrier.pci for sent, _ in labelled), flush=True)
        for trial, part in collect(
            labelled, entry["cells"][0]["pci"], index, options.draws
        ).items():
            found[trial] += part
    (options.work / "frames.pickle").write_bytes(pickle.dumps(found))


def record(options: argparse.Namespace) -> None:
    """The whole receiver, with each cell in turn from 6 to 0 dB under the added noise."""
    for index, entry, samples in _wide(options.folder):
        rate, messages = entry["sample_rate"], lte.receive(samples, entry["sample_rate"])
        read = {m.pci for m in messages if m.type == "sib1"}
        cells = [m for m in messages if m.type == "cell" and m.pci in read]
        with nf.RecordingWriter(options.work / f"{index}.rec") as recording:
            for cell, (draw, snr) in itertools.product(
                cells, enumerate(np.linspace(-6, 0, options.draws))
            ):
                deviation = (10 ** ((cell.level_db - snr) / 10) * rate / SPACING) ** 0.5
                noise = white(len(samples), [index, cell.pci, draw]) * np.float32(deviation)
                lte.receive(samples + noise, rate, recording=recording)
        print(entry["file"], recording.frames, "frames", flush=True)


def _model(work: Path, start: str, half: int) -> Path:
    return work / f"{start}-{half}.safetensors"


def tune(options: argparse.Namespace) -> None:
    for start, half in itertools.product(("hybrid", "cne-lte"), (0, 1)):
        files = [path for path in sorted(options.work.glob("*.rec")) if int(path.stem) % 2 == half]
        out = _model(options.work, start, half)
        arguments = "--start", start, "--out", out, "--restart", "--quiet"
        subprocess.run([sys.executable, "-m", "neuralfec", "tune", *files, *arguments], check=True)


def lost(each: Frames, decoder: str, work: Path) -> np.ndarray:
    """Whether each frame is wrong. A tuned model is the one from the other half."""
    name, settings = DECODERS[decoder]
    if "model" in settings:
        settings = settings | {"model": _model(work, settings["model"], 1 - each.half)}
    return (nf.decoder(name, each.code, **settings).decode(each.llr) != each.bits).any(1)


def compared(ours: np.ndarray, theirs: np.ndarray) -> str:
    """Two decoders' losses, (transmissions, draws, offsets), as the first one's gain.

    The gain is the area between their curves: how far apart they lie, if both rise from 0 to 1.
    Its error is twice the standard error over the transmissions.
    """
    gains = (theirs.mean(1) - ours.mean(1)).sum(1) * np.diff(OFFSETS)[0]
    error = 2 * gains.std(ddof=1) / len(gains) ** 0.5
    counts = f"{(theirs & ~ours).sum()} mended, {(ours & ~theirs).sum()} spoilt"
    return f"{counts}, {gains.mean():+.2f} ± {error:.2f} dB"


def score(options: argparse.Namespace) -> None:
    """Lost frames are given in all, and for each half of the recordings."""
    base = next(iter(DECODERS))
    for trial, found in sorted(pickle.loads((options.work / "frames.pickle").read_bytes()).items()):
        table = {name: np.stack([lost(x, name, options.work) for x in found]) for name in DECODERS}
        print(f"{trial}: {len(found)} transmissions, {table[base].size} frames")
        odd = np.array([each.half == 1 for each in found])
        for name, wrong in table.items():
            print(f"  {name} loses {wrong.sum()} = {wrong[~odd].sum()} + {wrong[odd].sum()}")
        if table[base].shape[1] == 1:
            continue
        table = {name: x.reshape(len(found), -1, len(OFFSETS)) for name, x in table.items()}
        shares, centre = table[base].mean((0, 1)), np.mean([each.centre for each in found])
        print(f"  {base} loses", shares.round(2), "at", (centre + OFFSETS).round(1), "dB")
        for name, other in (*((name, base) for name in DECODERS if name != base), *PAIRS):
            print(f"  {name} against {other}: {compared(table[name], table[other])}", flush=True)


def main() -> None:
    jobs = {job.__name__: job for job in (frames, record, tune, score)}
    parser = argparse.ArgumentParser(description="The turbo decoders on real LTE cells.")
    parser.add_argument("job", choices=jobs)
    parser.add_argument("folder")
    parser.add_argument("work", type=Path)
    parser.add_argument("--draws", type=int, default=10)
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    jobs[options.job](options)


if __name__ == "__main__":
    main()
