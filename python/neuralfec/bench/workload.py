"""The noisy frames that all contenders of a suite decode."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from neuralfec import registry
from neuralfec.arrays import Array, to_numpy
from neuralfec.bench.harness import YARDSTICK, Contender
from neuralfec.codes import Code, LteTurboCode, WifiCode
from neuralfec.link import Link
from neuralfec.simd.jit import register_bytes


@dataclass(frozen=True)
class Workload:
    """Random frames after BPSK and white noise."""

    code: Any
    sent: np.ndarray
    received: np.ndarray
    """(frames, n) float32 of amplitude 1, which is what the fixed-point peers expect."""
    llr: np.ndarray

    def errors(self, decoded: Array) -> tuple[int, int]:
        """The frames in error, and all frames."""
        wrong = to_numpy(decoded).reshape(self.sent.shape) != self.sent
        return int(wrong.any(1).sum()), len(wrong)

    def contender(self, name: str, run: Any, **more: Any) -> Contender:
        """A contender whose `run` returns the decoded bits of all frames."""
        return Contender(name, run, self.sent.size, self.errors, **more)

    def ours(
        self, name: str, decoder: str, targets: Mapping[str, float] | None = None, **options: Any
    ) -> Contender:
        """One of our decoders, by default on one core."""
        options = {"device": "cpu", "threads": 1} | options
        run = functools.partial(registry.decoder(decoder, self.code, **options).decode, self.llr)
        return self.contender(name, run, targets=targets or {})


def make_workload(code: Code, frames: int, ebn0_db: float, seed: int = 0) -> Workload:
    """Draw and send `frames` frames."""
    rng = np.random.default_rng(seed)
    sent = rng.integers(0, 2, (frames, code.k), np.uint8)
    sent[:, : code.data.start] = sent[:, code.data.stop :] = 0
    variance = 1 / (2 * code.rate * 10 ** (ebn0_db / 10))
    received = rng.standard_normal((frames, code.n), np.float32) * np.float32(variance**0.5)
    received += 2 * code.encode(sent).astype(np.float32) - 1
    return Workload(code, sent, received, received * np.float32(2 / variance))


def fading_workload(code: Code, frames: int, ebn0_db: float) -> Workload:
    """Frames after 16-QAM and Rayleigh fading, for our decoders alone."""
    sent = np.random.default_rng(0).integers(0, 2, (frames, code.k), np.uint8)
    llr = Link("16qam", "rayleigh").transmit(code.encode(sent), ebn0_db, code.rate, 1)
    return Workload(code, sent, llr, llr)


def for_these_vectors(with_avx512: float, without: float) -> dict[str, float]:
    """A target in yardsticks, which depends on the width of the CPU's vectors."""
    return {YARDSTICK: with_avx512 if register_bytes() == 64 else without}


def viterbi_workload(frames: int = 256, k: int = 960) -> Workload:
    """The 802.11 code at rate 1/2 and 3 dB: the yardstick's work."""
    return make_workload(WifiCode(k), frames, 3.0)


def turbo_workload(frames: int = 32, k: int = 6144) -> Workload:
    """The LTE turbo code at rate 1/3 and 0.55 dB, where a weaker decoder shows in its errors."""
    return make_workload(LteTurboCode(k), frames, 0.55)
