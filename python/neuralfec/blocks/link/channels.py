"""Single-antenna channels: noise, interference bursts, impulses and clipping."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from neuralfec import link
from neuralfec.blocks.link.modem import SYMBOLS_AND_VARIANCE
from neuralfec.blocks.runtime.cutting import Job, Output
from neuralfec.blocks.runtime.frames import FrameBlock
from neuralfec.blocks.runtime.pdu import Setting
from neuralfec.codes.base import Rate
from neuralfec.link.backend import MAX_SEED
from neuralfec.link.impairments import added_noise
from neuralfec.options import integer, number, parse_rate


class NoisyBlock(FrameBlock):
    """A channel whose noise follows Eb/N0, and whose draws do not depend on the batching."""

    _in_order = True

    def _set_up(self, ebn0_db: float, rate: Rate, modulation: str, seed: int, tx: int = 1) -> None:
        self._constellation = link.Constellation(modulation)
        self._rate = parse_rate(rate) if isinstance(rate, str) else number("rate", rate)
        self._tx = tx
        seed = integer("seed", seed, 0, MAX_SEED)
        self._noise, self._events, self._pilot_noise = (
            np.random.default_rng([seed, purpose]) for purpose in (1, 2, 3)
        )
        self.set_ebn0_db(ebn0_db)

    def set_ebn0_db(self, ebn0_db: float) -> None:
        """Change Eb/N0, also while the flowgraph runs."""
        width = self._constellation.bits_per_symbol
        level = np.inf if ebn0_db == np.inf else number("ebn0_db", ebn0_db)
        self._variance = float(link.noise_variance(level, self._rate, width, self._tx))


class AwgnChannel(NoisyBlock):
    """Adds complex noise of variance N0 = 1 / (Eb/N0 · rate · bits per symbol).

    The optional second output gives N0 for each symbol; a PDU carries it as ``noise_variance``.

    Args:
        rate: k / n, such as ``code.rate``; 1 for uncoded symbols.
    """

    _name = "awgn_channel"

    def __init__(
        self,
        ebn0_db: float,
        rate: Rate = 1,
        modulation: str = "bpsk",
        *,
        seed: int = 0,
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        super().__init__(self._name, ([np.complex64], SYMBOLS_AND_VARIANCE), framing, length_tag)
        self._set_up(ebn0_db, rate, modulation, seed)
        self._prepare()

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        return Job(length or 1, self._add_noise)

    def _interference(self, count: int) -> np.ndarray | float:
        """Hook: the variance added to each of the next symbols, in units of N0."""
        return 0.0

    def _add_noise(self, symbols: np.ndarray) -> Output:
        variance = self._variance
        total = variance * (1 + self._interference(symbols.size))
        received = link.awgn(symbols.reshape(-1), total, self._noise).reshape(symbols.shape)
        notes = {"noise_variance": [variance] * len(symbols)} if self._framing == "pdu" else {}
        return Output([received, np.full(symbols.shape, variance, np.float32)], notes)


class BurstChannel(AwgnChannel):
    """An `AwgnChannel` with interference bursts, which its noise variance output leaves out.

    Args:
        fraction: the share of the time that has interference.
        burst_length: the mean length of a burst, in symbols.
        power_db: the interference's power above the noise.
    """

    _name = "burst_channel"

    def __init__(
        self,
        *arguments: Any,
        fraction: float = 0.1,
        burst_length: float = 32,
        power_db: float = 20,
        **options: Any,
    ) -> None:
        super().__init__(*arguments, **options)
        self._bursts = link.Bursts(fraction, burst_length, power_db)
        self._in_burst: bool | None = None

    def _interference(self, count: int) -> np.ndarray:
        hits = self._bursts.hits((count,), self._events, previous=self._in_burst)
        self._in_burst = bool(hits[-1])
        return added_noise(self._bursts, hits)


class ImpulseChannel(AwgnChannel):
    """An `AwgnChannel` with impulses, which its noise variance output leaves out.

    Args:
        probability: that a symbol is hit.
        power_db: an impulse's power above the noise.
    """

    _name = "impulse_channel"

    def __init__(
        self, *arguments: Any, probability: float = 0.01, power_db: float = 20, **options: Any
    ) -> None:
        super().__init__(*arguments, **options)
        self._impulses = link.Impulses(probability, power_db)

    def _interference(self, count: int) -> np.ndarray:
        return added_noise(self._impulses, self._impulses.hits((count,), self._events))


class Clipper(FrameBlock):
    """A receiver that saturates: magnitudes stop at `level_db` above 1, and keep their phase."""

    def __init__(
        self, level_db: float = 0.0, *, framing: str = "stream", length_tag: str = "packet_len"
    ) -> None:
        super().__init__("clipper", ([np.complex64], [np.complex64]), framing, length_tag)
        self.set_level_db(level_db)
        self._prepare()

    def set_level_db(self, level_db: float) -> None:
        """Change the level, also while the flowgraph runs."""
        self._clipping = link.Clipping(level_db)

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        return Job(length or 1, lambda samples: Output([self._clipping.apply(samples)]))
