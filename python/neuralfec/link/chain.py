"""The whole link, from coded bits to soft bits."""

from __future__ import annotations

import functools
from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeVar, cast

import numpy as np

from neuralfec.arrays import (
    Array,
    Bits,
    Flags,
    Reals,
    Samples,
    SoftBits,
    as_bits,
    is_tensor,
    like,
    namespace,
    on_gpu,
    to_tensor,
    zeros,
)
from neuralfec.codes.interleaver import Interleaver
from neuralfec.decoding import Decoded, Decoder
from neuralfec.devices import exclusive
from neuralfec.errors import ConfigError, InputError
from neuralfec.link import fused, iteration, receiver, transmission
from neuralfec.link.backend import Seed, as_variance, generator
from neuralfec.link.channels import noise_variance
from neuralfec.link.demapping import demap
from neuralfec.link.estimators import TrueChannel
from neuralfec.link.randomness import random_words
from neuralfec.link.records import Reception
from neuralfec.link.settings import LinkSettings

_PIECE_VALUES = 1 << 17
"""Complex values in the largest array of a piece of `transmit`, so that all stay in the cache."""

_Method = TypeVar("_Method", bound=Callable[..., Any])


def _one_thread_on_mps(method: _Method) -> _Method:
    """Wrap a method whose first argument is bits or a reception."""

    @functools.wraps(method)
    def guarded(link: Link, *arguments: Any, **options: Any) -> Any:
        first: Any = arguments[0] if arguments else options.get("coded", options.get("reception"))
        first = getattr(first, "samples", first)
        with exclusive(first.device if on_gpu(first) else link.device):
            return method(link, *arguments, **options)

    return cast(_Method, guarded)


class Link(LinkSettings):
    """Interleaver, mapper, channel, estimator, detector, demapper and deinterleaver in a row.

    Bits fill symbols in order, symbol i goes to antenna i mod tx, and the last vector is padded
    with zeros. A tensor in gives a tensor out, and everything is drawn on its device. On a CPU a
    frame's noise depends only on the seed and on how many frames came before it.

    `channel`, `csi` and `detector` each take a registered name, a mapping of "name" and the
    part's options, or an object.

    Args:
        modulation: see `Constellation`; by default "16qam" for MIMO, else "bpsk".
        channel: "awgn", "rayleigh" (a new gain for each symbol) or "mimo"; a delay profile
            such as "tdl-b", "eva" or "tgn-d"; or "measured". "bursts", "impulsive" and
            "clipping" are AWGN with that impairment switched on.
        labelling: "wifi" or "lte".
        interleaver: "none", "random", "block" or "wifi"; the same for every frame. "auto" is
            "random" for MIMO, bursts and QAM above QPSK, else "none".
        antennas, taps, subcarriers: of `MimoChannel`; antennas is "4x4", transmit by receive.
        bursts, impulses, clipping: the impairment, a mapping of its arguments, or True.
            They strike the data and spare the pilots.
        csi: "perfect" (or "true"), or "ls" to estimate the channel from noisy pilots.
        detector: see `detect`. "auto" is "mmse-paper" with the "distance" demapper, which
            together are the CNE paper's receiver, and else "mmse".
        demapper: see `demap`.
        genie: tell the receiver where bursts and impulses are, and how strong.
        passes: how often `decode` runs the detector and the decoder.
        grid: "wifi", "lte" or "nr", a mapping of "name" and its options, or a `Grid`. A delay
            profile brings its own; without any, each subcarrier is sounded once a frame.
        domain: "time" sends the grid's waveform through the channel, and so has interference
            between subcarriers and between symbols. The default is "frequency".
        frequency_offset, phase_noise: the receiver's oscillator, which implies the time domain:
            its offset, and the 3 dB width of its line, both in Hz.
        amplifier, adc, interferer: the impairment, a mapping of its arguments, or True. They
            strike the pilots too.
        device: where arrays are sent to be worked on. By default they stay where they are.
    """

    @_one_thread_on_mps
    def transmit(
        self, coded: Bits, ebn0_db: Reals | float, rate: float | Fraction | str, rng: Seed = None
    ) -> SoftBits:
        """Carry bits (frames, n) over the link; return float32 soft bits in the same order.

        `ebn0_db` is one value or one for each frame, and `rate` is k / n.
        """
        self._refuse_passes("transmit")
        given, single = as_bits("coded", coded)
        bits, rng = self._placed(given), generator(rng)
        if is_tensor(bits) or not bits.size or self._overrides("send"):
            soft = like(self.receive(self.send(bits, ebn0_db, rate, rng)), given)
        else:
            soft = self._transmit_arrays(bits, self._variance(ebn0_db, rate, bits), rng)
        return soft[0] if single else soft

    @_one_thread_on_mps
    def send(
        self, coded: Bits, ebn0_db: Reals | float, rate: float | Fraction | str, rng: Seed = None
    ) -> Reception:
        """Run the transmitter and the channel: the first half of `transmit`."""
        bits = self._placed(as_bits("coded", coded)[0])
        return self._send(bits, self._variance(ebn0_db, rate, bits), rng)

    @_one_thread_on_mps
    def receive(self, reception: Reception) -> SoftBits:
        """Run the receiver: the second half of `transmit`. Returns soft bits (frames, n).

        Links that differ only in `csi`, `detector`, `demapper`, `genie` or `passes` can share a
        reception.
        """
        self._refuse_passes("receive")
        if self._overrides("equalise"):
            soft = demap(*self.equalise(reception), self.constellation, self.demapper)
            soft = soft.reshape(len(soft), soft.shape[1] * soft.shape[2])
        else:
            soft = receiver.detect(self, reception.samples, receiver.estimate(self, reception))
        return self.order(reception.length).to_code(soft)

    @_one_thread_on_mps
    def decode(self, reception: Reception, decoder: Decoder) -> Bits:
        """Run the receiver and `decoder`, `passes` times; return the data bits (frames, k).

        After the first pass the detector has the decoder's extrinsics as its prior. A frame
        whose CRC passes, or whose bits are all sure, gets no more passes.
        """
        self._check_decoder(reception, decoder)
        if self.passes == 1:
            return decoder.decode(self.receive(reception))
        return iteration.iterate(self, reception, decoder).bits

    @_one_thread_on_mps
    def decode_passes(self, reception: Reception, decoder: Decoder) -> list[Decoded]:
        """Run every pass on every frame; return the decoder's record after each.

        On tensors, their `soft` bits have gradients if the detector and the decoder do.
        """
        self._check_decoder(reception, decoder)
        return list(iteration.each_pass(self, reception, decoder))

    @_one_thread_on_mps
    def equalise(self, reception: Reception) -> tuple[Samples, Reals]:
        """Return what the demapper gets: symbols (frames, vectors, tx) and their variance."""
        return receiver.equalise(self, reception.samples, receiver.estimate(self, reception))

    @_one_thread_on_mps
    def hit_bits(self, reception: Reception) -> Flags:
        """Return booleans (frames, n): which soft bits met a burst or an impulse."""
        if reception.interference is None:
            raise InputError("the reception does not tell where the interference was")
        hits, order = reception.interference > 0, self.order(reception.length)
        copies = namespace(hits).stack([hits] * (order.padded // order.vectors), -1)
        return order.to_code(copies.reshape(len(hits), order.padded))

    def interleaver_for(self, n: int) -> Interleaver | None:
        """Return the interleaver between code order and channel order for frames of n bits."""
        return self.order(n).interleaver

    def noise_variance(self, ebn0_db: Reals | float, rate: float | Fraction | str) -> Reals | float:
        """Return N0 at each receive antenna."""
        return noise_variance(ebn0_db, rate, self.constellation.bits_per_symbol, self.streams)

    def vectors(self, n: int) -> int:
        """Return the number of symbol vectors that carry n bits."""
        return -(-n // (self.streams * self.constellation.bits_per_symbol))

    def frame_values(self, n: int) -> int:
        """Return the number of complex values in the largest array of a frame of n bits."""
        model = self.parts.channel
        if self.grid_in_use is not None:
            layout = self.layout(self.vectors(n))
            return len(layout.lattice if self.in_time else layout.places) * model.tx * model.rx
        return max(self.vectors(n), self.taps or 1) * model.tx * model.rx

    def _check_decoder(self, reception: Reception, decoder: Decoder) -> None:
        iteration.check_decoder(self, decoder)
        if decoder.code.n != reception.length:
            raise InputError(
                f"the reception has frames of {reception.length} bits, but the decoder's code "
                f"has n={decoder.code.n}"
            )

    def _overrides(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Link, method)

    def _has_own_receiver(self) -> bool:
        return self._overrides("receive") or self._overrides("equalise")

    def _is_one_kernel(self) -> bool:
        """Whether `transmit` takes arrays from bits to soft bits with no reception between."""
        return not self._has_own_receiver() and fused.is_fusable(self)

    def _transmit_arrays(self, bits: Array, variance: Array, rng: Seed) -> np.ndarray:
        if self._is_one_kernel():
            return fused.transmit(self, bits, variance, random_words(len(bits), rng))
        step = max(1, _PIECE_VALUES // self.frame_values(bits.shape[1]))
        sounded = self._has_own_receiver() or not isinstance(self.parts.estimator, TrueChannel)
        soft = np.empty(bits.shape, np.float32)
        for rows in (slice(first, first + step) for first in range(0, len(bits), step)):
            level = variance if len(variance) == 1 else variance[rows]
            soft[rows] = self.receive(self._send(bits[rows], level, rng, sounded))
        return soft

    def _send(self, bits: Array, variance: Array, rng: Seed, sounded: bool = True) -> Reception:
        symbols, keys = transmission.mapped(self, bits), random_words(len(bits), rng)
        variance = variance + zeros(variance, (len(bits), 1))
        return transmission.carry(self, symbols, variance, keys, bits.shape[1], sounded)

    def _variance(self, ebn0_db: Array, rate: float | Fraction | str, bits: Array) -> Array:
        """Return N0, (1, 1) or (frames, 1)."""
        variance = as_variance("variance", self.noise_variance(ebn0_db, rate), bits).reshape(-1, 1)
        if len(variance) not in (1, len(bits)):
            raise InputError(
                f"ebn0_db has {len(variance)} values; give one, or one for each of the "
                f"{len(bits)} frames"
            )
        return variance

    def _placed(self, bits: Array) -> Array:
        stays = self.device is None or (self.device == "cpu" and not is_tensor(bits))
        return bits if stays else to_tensor(bits, self.device)

    def _refuse_passes(self, method: str) -> None:
        if self.passes > 1:
            raise ConfigError(
                f"passes={self.passes} needs a decoder in the loop, so {method}() cannot run it; "
                "call link.decode(link.send(...), decoder)"
            )
