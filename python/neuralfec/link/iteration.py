"""Pass extrinsic soft bits back and forth between the detector and a decoder."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from neuralfec.arrays import Array, Samples, SoftBits, is_tensor, like, namespace, on_gpu
from neuralfec.decoding import Decoded, Decoder
from neuralfec.errors import ConfigError
from neuralfec.kernels.limits import MAX_PRIOR
from neuralfec.link import receiver
from neuralfec.link.decisions import soft_symbols
from neuralfec.link.declipping import declipped
from neuralfec.link.records import Estimate, Reception
from neuralfec.link.settings import LinkSettings

FEEDBACK_LIMIT = 30.0
SURE = 12.0
"""A frame with no CRC has converged when every data bit's soft value is at least this large."""

_DECLIP_SCALE = 0.7
_LAST = ("bits", "soft", "ok")
_BETWEEN = (*_LAST, "extrinsic", "state")


def check_decoder(link: LinkSettings, decoder: Any) -> None:
    """Refuse a decoder that cannot serve the link's passes."""
    if not isinstance(decoder, Decoder):
        raise ConfigError(f"decoder={decoder!r} is not a decoder; make one with nf.decoder")
    if link.passes > 1 and not decoder.has_extrinsics:
        raise ConfigError(
            f"passes={link.passes} needs a decoder that gives extrinsics, such as bcjr or turbo; "
            f"{type(decoder).__name__} gives none"
        )


class Loop:
    """The frames that are still being worked on, and what one pass leaves for the next."""

    def __init__(
        self, link: LinkSettings, reception: Reception, found: Estimate | None = None
    ) -> None:
        self._link, self._order = link, link.order(reception.length)
        self._samples = reception.samples
        self._found = receiver.estimate(link, reception) if found is None else found
        self._observation = receiver.for_later_passes(link, reception)
        self._index = 0
        self._soft: Array = None
        self._extrinsic: Array = None
        self._state: Any = None

    def run_pass(self, decoder: Decoder, want: tuple[str, ...]) -> Decoded:
        """Detect and decode. Unless this is the last pass, `want` has extrinsic and state."""
        prior = self._prior() if self._index else None
        samples = self._look_again() if self._index else self._samples
        self._soft = receiver.detect(self._link, samples, self._found, prior, self._index)
        decoded = decoder.decode_full(self._order.to_code(self._soft), want=want, state=self._state)
        self._extrinsic, self._state = decoded.extrinsic, decoded.state
        self._index += 1
        return decoded

    def keep(self, rows: Array) -> None:
        """Go on with the frames for which `rows` is true."""
        self._samples, self._found = self._samples[rows], Estimate(*rows_of(self._found, rows))
        self._soft, self._extrinsic = self._soft[rows], self._extrinsic[rows]
        self._state = None if self._state is None else self._state[rows]
        self._observation = self._observation and self._observation.of_frames(rows)

    def _look_again(self) -> Samples:
        """Use the last pass's posterior to declip the samples, and to renew the estimate."""
        link, samples, declip = self._link, self._samples, self._link.parts.detector.declip
        if self._observation is None and not declip:
            return samples
        posterior = self._soft + self._order.to_channel(self._extrinsic, padding=-MAX_PRIOR)
        if declip:
            doubted = _DECLIP_SCALE * (posterior.detach() if is_tensor(posterior) else posterior)
            symbols = soft_symbols(doubted, link.constellation, link.streams).mean
            layout = link.layout(samples.shape[1])
            samples = declipped(samples, self._found.channel, symbols, layout)
        if self._observation is not None:
            seen = self._observation._replace(samples=samples)
            self._found = receiver.estimate_again(link, seen, posterior)
        return samples

    def _prior(self) -> SoftBits:
        scale, memory = self._link.parts.detector.feedback(self._index)
        told = scale * self._extrinsic.clip(-FEEDBACK_LIMIT, FEEDBACK_LIMIT)
        prior = self._order.to_channel(told, padding=-MAX_PRIOR)
        if is_tensor(memory) or memory:
            prior = prior + memory * self._soft.clip(-FEEDBACK_LIMIT, FEEDBACK_LIMIT)
        return prior


def each_pass(
    link: LinkSettings, reception: Reception, decoder: Decoder, found: Estimate | None = None
) -> Iterator[Decoded]:
    """Run all the link's passes on all frames, and yield the decoder's record of each.

    `found` stands in for the estimator's first result.
    """
    loop = Loop(link, reception, found)
    for left in reversed(range(link.passes)):
        yield loop.run_pass(decoder, _BETWEEN if left else _LAST)


def iterate(link: LinkSettings, reception: Reception, decoder: Decoder) -> Decoded:
    """Run the link's passes, each on the frames that have not converged; return bits and ok."""
    loop, rows = Loop(link, reception), like(np.arange(len(reception.samples)), reception.samples)
    result = Decoded()
    for left in reversed(range(link.passes)):
        decoded = loop.run_pass(decoder, _BETWEEN if left else ("bits", "ok"))
        if result.bits is None:
            result = Decoded(decoded.bits, ok=decoded.ok)
        else:
            result.bits[rows] = decoded.bits
            if result.ok is not None:
                result.ok[rows] = decoded.ok
        going = _going_on(decoded, decoder) if left else None
        if going is not None:
            if not going.any():
                break
            rows = rows[going]
            loop.keep(going)
    return result


def _going_on(decoded: Decoded, decoder: Decoder) -> Array:
    """Return which frames need another pass, or None for all.

    On a GPU all go on, since looking would stall it, as do the rows of one continuous stream.
    """
    bits: Array = decoded.bits
    if on_gpu(bits) or decoder.code.continuous:
        return None
    if decoded.ok is not None:
        going = ~decoded.ok
    elif decoded.soft is not None:
        going = namespace(bits).amin(abs(decoded.soft), 1) < SURE
    else:
        return None
    return None if len(going) and going.all() else going


def rows_of(fields: tuple[Array, ...], going: Array) -> list[Array]:
    """Keep some frames of each field that has a row for each."""
    return [x[going] if getattr(x, "shape", ())[:1] == going.shape else x for x in fields]
