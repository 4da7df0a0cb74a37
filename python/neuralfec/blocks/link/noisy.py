"""What the channel blocks share: a noise level, seeds, and interference."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from neuralfec.blocks.coding.base import CodeBlock
from neuralfec.blocks.link.base import LinkBlock
from neuralfec.blocks.runtime.agreement import Signal
from neuralfec.blocks.runtime.base import live
from neuralfec.blocks.runtime.changes import CodeChange
from neuralfec.blocks.runtime.pdu import Pmt
from neuralfec.blocks.runtime.tags import Tag, make_tags
from neuralfec.blocks.runtime.wiring import Wiring
from neuralfec.codes.base import Rate
from neuralfec.link import Bursts, Clipping, Constellation, Impulses, Link, awgn, noise_variance
from neuralfec.link.backend import MAX_SEED
from neuralfec.link.impairments import added_noise
from neuralfec.link.parts import returned
from neuralfec.options import integer, number, parse_rate

EBN0_TAG = "ebn0_db"
_SEEDING = threading.Lock()


class NoisyBlock(LinkBlock):
    """A channel whose noise follows Eb/N0, and whose draws do not depend on the batching.

    With seed 0 each channel in a flowgraph has draws of its own, by the order in which they were
    built. Channels with the same other seed draw alike, unless one feeds the other.
    """

    _in_order = True
    _bursts: Bursts | None = None
    _impulses: Impulses | None = None
    _clipping: Clipping | None = None
    _genie = _announcing = False
    _in_burst: bool | None = None
    _announced: float | None = None
    _place: int | None = None
    #: The blocks before this one whose code had its rate at the start, and the passing frames'.
    _coders: Sequence[CodeBlock] = ()
    _frames_rate, _with_code = math.nan, False

    def _set_up(self, ebn0_db: float, rate: Rate, modulation: Any, seed: int, tx: int = 1) -> None:
        self._constellation = self.link.constellation if self.link else Constellation(modulation)
        self._tx, self._rate = tx, 1.0
        self._seed = integer("seed", seed, 0, MAX_SEED)
        self._start_draws(0)
        self.set_ebn0_db(ebn0_db)
        self.set_rate(rate)
        if self.link:
            self._use_link(self.link)

    @live
    def set_ebn0_db(self, ebn0_db: float) -> None:
        """Change Eb/N0, also while the flowgraph runs."""
        self._ebn0_db = math.inf if ebn0_db == math.inf else number("ebn0_db", ebn0_db)
        self._set_variance()

    @live
    def set_rate(self, rate: Rate, with_code: bool = False) -> None:
        """Change the code rate by which Eb/N0 gives the noise.

        If an `Encoder` before this block has changed to that rate, or is about to as ``with_code``
        says, the frames that are still on their way keep theirs.
        """
        self._rate = float(parse_rate(rate)) if isinstance(rate, str) else number("rate", rate)
        self._with_code = bool(with_code)
        self._set_variance()

    def _follow_code(self, change: CodeChange) -> None:
        super()._follow_code(change)
        if math.isclose(self._rate, change.old.rate):
            self._rate = float(change.new.rate)
        if math.isclose(self._frames_rate, change.old.rate):
            self._frames_rate = float(change.new.rate)
        self._set_variance()

    def _take(self, items: list[np.ndarray], tags: list[Tag]) -> int:
        self._heed_encoders()
        return super()._take(items, tags)

    def _on_pdus(self, messages: list[Pmt]) -> None:
        self._heed_encoders()
        super()._on_pdus(messages)

    def _heed_encoders(self) -> None:
        if self._coders and self._rate != self._frames_rate:
            self._set_variance()

    def announce_ebn0(self, ebn0_db: float | None = None) -> None:
        """Tag the next item, and each change from then on, with ``ebn0_db``; perhaps set it too."""
        with self._working:
            self._announcing, self._announced = True, None
            if ebn0_db is not None:
                self.set_ebn0_db(ebn0_db)

    def _set_variance(self) -> None:
        width = self._constellation.bits_per_symbol
        early = (self._with_code or math.isclose(c.code.rate, self._rate) for c in self._coders)
        rate = self._frames_rate if any(early) else self._rate
        self._variance = float(noise_variance(self._ebn0_db, rate, width, self._tx))

    def _use_link(self, link: Link) -> None:
        self._bursts, self._impulses = link.bursts, link.impulses  # type: ignore[assignment]
        self._clipping, self._genie = link.clipping, link.genie  # type: ignore[assignment]

    def _start_draws(self, place: int) -> None:
        self._noise, self._burst_times, self._impulse_times = (
            np.random.default_rng([self._seed, purpose, place]) for purpose in (1, 2, 3)
        )

    def _reset(self) -> None:
        super()._reset()
        wiring = Wiring(self)
        with _SEEDING:
            if self._place is None:
                self._place = self._find_place(wiring)
                self._start_draws(self._place)
        before = map(wiring.ours.get, wiring.upstream(self.alias()))
        coders = (block for block in before if isinstance(block, CodeBlock))
        self._coders = [block for block in coders if math.isclose(block.code.rate, self._rate)]
        self._frames_rate = self._rate
        self._set_variance()

    def _find_place(self, wiring: Wiring) -> int:
        """A number that no channel has whose draws must differ from this one's."""
        rivals = [
            block
            for block in wiring.ours.values()
            if isinstance(block, NoisyBlock) and block._seed == self._seed
        ]
        if self._seed:
            before = wiring.upstream(self.alias(), "0", "pdus") - {self.alias()}
            return sum(block.alias() in before for block in rivals)
        if not hasattr(self, "_given_place"):
            taken = {getattr(block, "_given_place", None) for block in rivals}
            free = (place for place in count() if place not in taken)
            for block in (*rivals, self):
                if not hasattr(block, "_given_place"):
                    block._given_place = next(free)
        return self._given_place

    def _pass_on(self, signal: Signal) -> Signal:
        width = self._constellation.bits_per_symbol
        if self.link or (width, self._rate) != (1, 1):  # Else Eb/N0 stands for Es/N0.
            signal.expect("width", width, f"a modulation of {width} bits a symbol")
        return signal

    def _disturb(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Add noise to (frames, vectors, rx); also return N0 as told, (frames, vectors)."""
        shape, variance = samples.shape[:2], self._variance
        total: Any = variance
        if self._bursts:
            hits = self._bursts.hits((math.prod(shape),), self._burst_times, None, self._in_burst)
            self._in_burst = bool(hits[-1])
            total = total + variance * added_noise(self._bursts, hits).reshape(*shape, 1)
        if self._impulses:
            hits = self._impulses.hits((math.prod(shape),), self._impulse_times)
            total = total + variance * added_noise(self._impulses, hits).reshape(*shape, 1)
        received = self._add_thermal(samples, total)
        if self._clipping:
            received = self._clipping.apply(received, self._tx)
        told = np.empty((*shape, 1), np.float32)
        told[:] = total if self._genie else variance
        return received, told[..., 0]

    def _add_thermal(self, samples: np.ndarray, variance: Any) -> np.ndarray:
        if self.link is None:
            return awgn(samples, variance, self._noise)
        model = self.link.parts.channel
        found = model.add_noise(samples.copy(), np.asarray(variance, np.float32), self._noise)
        source = f"{type(model).__name__}.add_noise"
        return np.asarray(returned(source, found, "complex64", samples.shape, samples))

    def _emit(self, arrays: Sequence[np.ndarray], tags: Sequence[Tag] = ()) -> None:
        if self._announcing and self._announced != self._ebn0_db:
            tags, self._announced = [*tags, *make_tags(0, {EBN0_TAG: self._ebn0_db})], self._ebn0_db
        super()._emit(arrays, tags)
