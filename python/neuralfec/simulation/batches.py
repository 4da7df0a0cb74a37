"""Cut a sweep into batches that do not depend on who runs them, and run one."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Array, Bits, SoftBits, is_tensor, like, namespace, to_numpy, to_tensor
from neuralfec.devices import exclusive
from neuralfec.link import Link, Reception, uniform
from neuralfec.link.backend import MAX_SEED, cast
from neuralfec.link.iteration import check_decoder
from neuralfec.simulation.scenario import Scenario

# Sizes in soft bits. They decide which noise a seed gives, so results change with them.
_FIRST_BATCH = 2**15
_LARGEST_BATCH = 2**24
_CPU_CHUNK = 2**19
_NETWORK_SLICE = 2**16
_VECTOR_FRAMES = 32
"""The turbo kernel decodes this many frames for the price of one."""
_STREAM_TAIL = 256
"""Bits sent after the last counted frame of a continuous code, whose end has no protection."""


class ErrorSums(NamedTuple):
    """What one decoder got wrong in a batch."""

    frames: int
    bits: int
    squares: int
    """The sum over frames of the square of the frame's bit errors."""


Errors = dict[int, ErrorSums]
"""For each decoder, by its place."""


class Batch(NamedTuple):
    """Frames `first` to `first + frames` of one point, for some of the decoders."""

    ebn0_db: float
    first: int
    frames: int
    decoders: tuple[int, ...]


class _Chunk(NamedTuple):
    """Frames that go through the link together. Every receiver meets the noise of `seed`."""

    bits: Bits
    coded: Bits
    seed: int
    frames: int
    """How many of them count."""


class _Air:
    """A chunk on its way to the receivers, which is sent no more often than it must be."""

    def __init__(self, chunk: _Chunk, ebn0_db: float, rate: float, shared: bool) -> None:
        self._sent, self._shared = (chunk.coded, ebn0_db, rate, chunk.seed), shared
        self._reception: Reception | None = None
        self._soft: list[tuple[Link, SoftBits]] = []

    def reception(self, link: Link) -> Reception:
        """What arrives, which is the same for all receivers."""
        if self._reception is None or not self._shared:
            self._reception = link.send(*self._sent)
        return self._reception

    def soft_bits(self, link: Link) -> SoftBits:
        """What a receiver of one pass makes of it."""
        soft = next((soft for other, soft in self._soft if other == link), None)
        if soft is None:
            if self._shared and not link._is_one_kernel():
                soft = like(link.receive(self.reception(link)), self._sent[0])
            else:
                soft = link.transmit(*self._sent)
            self._soft.append((link, soft))
        return soft


def _share_a_reception(links: list[Link]) -> bool:
    """Whether several different receivers would each have the same frames sent to them."""
    staged = [link for link in links if link.passes > 1 or not link._is_one_kernel()]
    own_way = any(link._overrides(method) for link in links for method in ("send", "transmit"))
    return not own_way and any(link != staged[0] for link in staged)


def _frames_in(soft_bits: int, n: int) -> int:
    """Return the power of two of frames that best fills `soft_bits`."""
    return 2 ** max(0, round(math.log2(soft_bits / n)))


def batch_size(first: int, n: int) -> int:
    """Return the frames in the batch that starts at frame `first`.

    Batches grow with the work done, so a point overshoots its stop by a quarter at most, a slow
    decoder gets small batches, and a fast one soon gets large ones.
    """
    smallest = max(_frames_in(_FIRST_BATCH, n), min(_VECTOR_FRAMES, _frames_in(_CPU_CHUNK, n)))
    return min(max(smallest, (1 << first.bit_length()) // 8), _frames_in(_LARGEST_BATCH, n))


def _frame_weight(link: Link, n: int) -> int:
    """Return the memory that a frame needs, counted in soft bits over a plain link."""
    return max(n, link.frame_values(n) // 4)


def gains_from_gpu(scenario: Scenario) -> bool:
    """Whether, under "auto", any decoder would send the largest batch to the GPU."""
    frames = _frames_in(_LARGEST_BATCH, _frame_weight(scenario.link, scenario.code.n))
    decoders = (receiver.build(scenario.code, "auto") for receiver in scenario.receivers)
    return any(decoder.device_for(frames) != "cpu" for decoder in decoders)


class Trial:
    """Runs batches from random bits to error counts on one device. Each thread needs its own."""

    def __init__(self, scenario: Scenario, device: str, tensors: bool | None = None) -> None:
        """`tensors` chooses torch over NumPy; by default only off the CPU."""
        self.scenario, self.code = scenario, scenario.code
        self.decoders = [receiver.build(self.code, device) for receiver in scenario.receivers]
        self.tensors = device != "cpu" if tensors is None else tensors
        self.device, nothing = device, np.zeros(0, np.float32)
        self.template = to_tensor(nothing, device) if self.tensors else nothing
        weight = _frame_weight(scenario.link, self.code.n)
        self.chunk = _frames_in(_CPU_CHUNK if device == "cpu" else _LARGEST_BATCH, weight)
        self.spare = math.ceil(_STREAM_TAIL / self.code.k) if self.code.continuous else 0
        links = [receiver.link for receiver in scenario.receivers]
        self._shared = _share_a_reception(links)
        for link, decoder in zip(links, self.decoders, strict=True):
            check_decoder(link, decoder)

    def run(self, batch: Batch, cancelled: threading.Event | None = None) -> Errors:
        """Return the batch's errors. The counts cross to the host once, at the end."""
        with exclusive(self.device):
            counts = to_numpy(self.count(batch, cancelled)).tolist()
        return dict(zip(batch.decoders, map(ErrorSums._make, counts), strict=True))

    def count(self, batch: Batch, cancelled: threading.Event | None = None) -> Array:
        """Return int64 (decoders, 3) where the link runs; see `ErrorSums`."""
        xp = namespace(self.template)
        errors: dict[int, list[Array]] = {index: [] for index in batch.decoders}
        for chunk in self._chunks(batch):
            air = _Air(chunk, batch.ebn0_db, self.code.rate, self._shared)
            for index in batch.decoders:
                for rows, decoded in self._decoded(index, air, chunk.frames):
                    if cancelled and cancelled.is_set():
                        raise InterruptedError
                    errors[index].append(_bit_errors(decoded, chunk.bits[rows])[: chunk.frames])
        table = xp.stack([xp.concatenate(parts) for parts in errors.values()])
        return xp.stack([(table > 0).sum(1), table.sum(1), (table * table).sum(1)], 1)

    def _chunks(self, batch: Batch) -> Iterator[_Chunk]:
        size = min(self.chunk, batch_size(batch.first, self.code.n))
        point = int(np.float64(batch.ebn0_db).view(np.uint64))
        for offset in range(0, batch.frames, size):
            seed = np.random.SeedSequence(
                self.scenario.seed, spawn_key=(point, batch.first + offset)
            )
            rng = np.random.default_rng(seed)
            bits = self._random_bits(size + self.spare, rng)
            frames = min(size, batch.frames - offset)
            yield _Chunk(bits, self.code.encode(bits), int(rng.integers(MAX_SEED)), frames)

    def _decoded(self, index: int, air: _Air, frames: int) -> Iterator[tuple[slice, Bits]]:
        """Yield one receiver's data bits."""
        link, decoder = self.scenario.receivers[index].link, self.decoders[index]
        if link.passes > 1:
            yield slice(None), link.decode(air.reception(link), decoder)
            return
        soft = air.soft_bits(link)
        for rows in self._slices(index, frames):
            yield rows, decoder.decode(soft[rows])

    def _random_bits(self, frames: int, rng: np.random.Generator) -> Bits:
        count = frames * self.code.k
        if self.tensors:
            return cast(uniform((frames, self.code.k), rng, self.template) < 0.5, "uint8")
        words = rng.bit_generator.random_raw(-(-count // 64)).astype("<u8", copy=False)
        return np.unpackbits(words.view(np.uint8), count=count).reshape(frames, -1)

    def _slices(self, index: int, frames: int) -> list[slice]:
        """A network on a CPU is slow: give it a little at a time, so that a stop comes soon."""
        decoder, step = self.decoders[index], frames + self.spare
        if decoder.takes_tensors and decoder.device == "cpu":
            step = step if self.spare else _frames_in(_NETWORK_SLICE, self.code.n)
        end = frames + self.spare
        return [slice(start, min(start + step, end)) for start in range(0, frames, step)]


def _bit_errors(decoded: Bits, bits: Bits) -> Array:
    """Return the int64 count of wrong bits in each frame."""
    wrong: Array = decoded != bits
    if is_tensor(wrong):
        return wrong.sum(1)
    counts = np.zeros(len(wrong), np.int64)
    failed = wrong.any(1)  # This is many times faster than counting.
    counts[failed] = wrong[failed].sum(1, dtype=np.uint32)
    return counts
