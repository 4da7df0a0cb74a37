"""The blocks between a stock modem and the decoder, in a flowgraph."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from neuralfec import link
from neuralfec.bench.harness import YARDSTICK, Absent, Contender, where_installed
from neuralfec.errors import require

TITLE = "Symbols to soft bits in a flowgraph, frames of 960 symbols, in coded bits, CPU time"

_FRAMES, _LENGTH, _CARRIERS, _GAP = 100, 960, 48, 1500
#: Es/N0 in dB at which a code of rate 1/2 works, with the echo and without.
_SNR_DB = {"bpsk": 1, "qpsk": 4, "16qam": 10, "64qam": 15, "256qam": 20}


def contenders() -> Iterator[Contender | Absent]:
    """Each row ends with a Noise Estimator and a Demapper."""
    yield where_installed("OFDM: a variance for each carrier", _row, "qpsk", "ofdm", 40, 0.5)
    yield where_installed("Frame Sync, one variance", _row, "qpsk", "sync", 40, 0.5)
    yield where_installed("one variance", _row, "qpsk", "plain", 40, 0.5)
    yield where_installed("OFDM, BPSK", _row, "bpsk", "ofdm", 40, 0)
    yield where_installed("OFDM, 16-QAM", _row, "16qam", "ofdm", 20, 0)
    yield where_installed("Frame Sync, 16-QAM", _row, "16qam", "sync", 20, 0)
    yield where_installed("Frame Sync, bursts with gaps", _row, "qpsk", "bursts", 20, 0.5)
    for modulation in ("64qam", "256qam"):
        for kind, name in (("ofdm", "OFDM"), ("sync", "Frame Sync")):
            yield where_installed(f"{name}, {modulation[:-3]}-QAM", _row, modulation, kind, 10, 0)


def _symbols(modulation: str, kind: str) -> np.ndarray:
    rng, n0 = np.random.default_rng(0), 10 ** (-_SNR_DB[modulation] / 10)
    sent = rng.choice(link.Constellation(modulation).points, (_FRAMES, _LENGTH))
    if kind == "ofdm":
        turns = rng.random((_FRAMES, 1)) - np.arange(_LENGTH) % _CARRIERS / 32
        channel = ((1 + 0.95 * np.exp(2j * np.pi * turns)) / np.hypot(1, 0.95)).astype(np.complex64)
        return link.awgn(sent * channel, n0, rng) / channel
    if kind != "plain":
        sent = 1j * np.hstack([np.tile(link.sync_word(), (_FRAMES, 1)), sent])
    return link.awgn(np.pad(sent, ((0, 0), (0, _GAP * (kind == "bursts")))), n0, rng)


def _row(name: str, modulation: str, kind: str, passes: int, target: float) -> Contender:
    require("gnuradio.gr", "a flowgraph")
    from neuralfec import blocks
    from neuralfec.blocks.modems.timing import FrontEndGraph

    period = _CARRIERS if kind == "ofdm" else None
    chain: list[Any] = [
        blocks.NoiseEstimator(modulation, length=_LENGTH, period=period),
        blocks.Demapper(modulation),
    ]
    if kind in ("sync", "bursts"):
        chain.insert(0, blocks.FrameSync(link.sync_word(), modulation, length=_LENGTH))
    graph = FrontEndGraph(_symbols(modulation, kind), chain)
    bits = passes * _FRAMES * _LENGTH * link.Constellation(modulation).bits_per_symbol
    run = functools.partial(graph.run_for, passes, bits)
    return Contender(name, run, bits, targets={YARDSTICK: target} if target else {})
