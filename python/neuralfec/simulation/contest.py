"""The demo's contests: one message, one draw of the channel, and three receivers."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from neuralfec import registry
from neuralfec.codes import WifiCode
from neuralfec.link import Link, Reception

_CODE = WifiCode(960)
_PIECE_BYTES = 256 * _CODE.k // 8
#: Of the lengths 3, 5, 9, 13, 17, 25 and 33, this leaves the fewest errors in `BURSTS`.
_WINDOW = 9


@dataclass(frozen=True)
class Entrant:
    """A receiver: changes to the contest's link, and a decoder."""

    name: str
    title: str
    method: str
    decoder: str = "viterbi"
    settings: dict[str, Any] = field(default_factory=dict)
    windowed: bool = False


@dataclass(frozen=True)
class Contest:
    """A link at a noise level where its receivers differ."""

    title: str
    link: dict[str, Any]
    ebn0_db: float
    entrants: tuple[Entrant, ...]


FADING = Contest(
    "Four antennas each way, 16-QAM, Rayleigh fading",
    {"modulation": "16qam", "channel": "mimo", "csi": "ls"},
    12,
    (
        Entrant(
            "paper",
            "The CNE paper's baseline",
            "LS, unweighted soft bits, Viterbi",
            settings={"demapper": "distance"},
        ),
        Entrant("textbook", "A textbook receiver", "LS, MMSE, weighted soft bits, Viterbi"),
        Entrant(
            "best",
            "Our best (classical)",
            "LMMSE, EP, BCJR, 4 passes",
            "bcjr",
            {"csi": "lmmse", "detector": "ep", "passes": 4},
        ),
    ),
)
BURSTS = Contest(
    "Interference a tenth of the time, 20 dB above the noise, BPSK",
    {"channel": "bursts"},
    5,
    (
        Entrant("plain", "No remedy", "Viterbi, unaware of the bursts"),
        Entrant(
            "tuned", "A tuned classical filter", "told the noise and the modulation", windowed=True
        ),
        Entrant("hybrid", "A small network", "the hybrid decoder, told neither", "hybrid"),
    ),
)


@dataclass
class Score:
    """How one receiver did."""

    entrant: Entrant
    received: Path
    frames: int = 0
    frame_errors: int = 0
    bits: int = 0
    bit_errors: int = 0
    seconds: float = 0.0
    """CPU time, without compiling."""


def hold(
    contest: Contest, file: Path, folder: Path, preparing: Callable[[Entrant], object]
) -> list[Score]:
    """Return each receiver's score, and leave what it received in `folder`.

    `preparing` is called before each receiver's kernels are loaded or compiled.
    """
    link, receivers = Link(**contest.link), []
    for entrant in contest.entrants:
        preparing(entrant)
        receivers.append(_receiver(entrant, link))
        receivers[-1](link.send(np.zeros(_CODE.n)[None], 0, _CODE.rate, 0))  # Later passes too.
    scores = [Score(entrant, folder / entrant.name) for entrant in contest.entrants]
    rng = np.random.default_rng(0)
    with ExitStack() as files:
        source = files.enter_context(file.open("rb"))
        sinks = [files.enter_context(score.received.open("wb")) for score in scores]
        while piece := source.read(_PIECE_BYTES):
            bits = np.unpackbits(np.frombuffer(piece, np.uint8))
            bits = np.pad(bits, (0, -len(bits) % _CODE.k)).reshape(-1, _CODE.k)
            sent = link.send(_CODE.encode(bits), contest.ebn0_db, _CODE.rate, rng)
            for score, sink, receive in zip(scores, sinks, receivers, strict=True):
                began = time.process_time()
                decoded = receive(sent)
                score.seconds += time.process_time() - began
                sink.write(np.packbits(decoded).tobytes()[: len(piece)])
                _count(score, decoded != bits)
    return scores


def _receiver(entrant: Entrant, link: Link) -> Callable[[Reception], np.ndarray]:
    link, order = link.replace(**entrant.settings), link.interleaver_for(_CODE.n)
    assert order is not None
    options = {"interleaver": order} if entrant.decoder == "hybrid" else {}
    decoder = registry.decoder(entrant.decoder, _CODE, device="cpu", threads=1, **options)

    def windowed(sent: Reception) -> np.ndarray:
        soft = _weigh(order.interleave(link.receive(sent)), np.reshape(sent.variance, (-1, 1)))
        return decoder.decode(order.deinterleave(soft))

    return windowed if entrant.windowed else lambda sent: link.decode(sent, decoder)


def _weigh(soft: np.ndarray, n0: np.ndarray) -> np.ndarray:
    """Divide BPSK's soft bits by the samples' local variance about ±1, or the noise if greater."""
    squares = (np.abs(soft) * (n0 / 4) - 1) ** 2
    sums = np.pad(squares, [(0, 0), (_WINDOW // 2 + 1, _WINDOW // 2)], "reflect").cumsum(1)
    return soft / np.maximum((sums[:, _WINDOW:] - sums[:, :-_WINDOW]) / _WINDOW, n0 / 2)


def _count(score: Score, wrong: np.ndarray) -> None:
    score.frames += len(wrong)
    score.frame_errors += int(wrong.any(1).sum())
    score.bits += wrong.size
    score.bit_errors += int(wrong.sum())
