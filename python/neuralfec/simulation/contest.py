"""Send a file to the CNE paper's receiver and to our best, over the same channels and noise."""

from __future__ import annotations

import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from neuralfec import registry
from neuralfec.codes import WifiCode
from neuralfec.link import Link

_CODE, _LINK = WifiCode(960), Link("16qam", "mimo", csi="ls")
_RECEIVERS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "paper": ("the CNE paper's: LS, Eq. 23, Viterbi", "viterbi", {"demapper": "distance"}),
    "best": ("LMMSE, EP, BCJR, 4 passes", "bcjr", {"csi": "lmmse", "detector": "ep", "passes": 4}),
}
_PIECE_BYTES = 256 * _CODE.k // 8


@dataclass
class Score:
    """How one receiver did."""

    name: str
    description: str
    received: Path
    frames: int = 0
    frame_errors: int = 0
    bits: int = 0
    bit_errors: int = 0
    seconds: float = 0.0
    """CPU time, without compiling."""


def contest(file: Path, ebn0_db: float, folder: Path) -> list[Score]:
    """Return each receiver's score, and leave what it received in `folder`."""
    scores = [Score(name, text, folder / name) for name, (text, _, _) in _RECEIVERS.items()]
    receivers = [
        (_LINK.replace(**settings), registry.decoder(decoder, _CODE, device="cpu", threads=1))
        for _, decoder, settings in _RECEIVERS.values()
    ]
    for link, decoder in receivers:  # This compiles the kernels, those of later passes too.
        link.decode(link.send(np.zeros(_CODE.n), 0, _CODE.rate, 0), decoder)
    rng = np.random.default_rng(0)
    with ExitStack() as files:
        source = files.enter_context(file.open("rb"))
        sinks = [files.enter_context(score.received.open("wb")) for score in scores]
        while piece := source.read(_PIECE_BYTES):
            bits = np.unpackbits(np.frombuffer(piece, np.uint8))
            bits = np.pad(bits, (0, -len(bits) % _CODE.k)).reshape(-1, _CODE.k)
            sent = _LINK.send(_CODE.encode(bits), ebn0_db, _CODE.rate, rng)
            for score, sink, (link, decoder) in zip(scores, sinks, receivers, strict=True):
                began = time.process_time()
                decoded = link.decode(sent, decoder)
                score.seconds += time.process_time() - began
                sink.write(np.packbits(decoded).tobytes()[: len(piece)])
                _count(score, decoded != bits)
    return scores


def _count(score: Score, wrong: np.ndarray) -> None:
    score.frames += len(wrong)
    score.frame_errors += int(wrong.any(1).sum())
    score.bits += wrong.size
    score.bit_errors += int(wrong.sum())
