"""Pass extrinsic soft bits back and forth between the detector and a decoder."""

from __future__ import annotations

from typing import Any

import numpy as np

from neuralfec.arrays import Array, Bits, is_tensor, like, namespace
from neuralfec.decoding import Decoded, Decoder
from neuralfec.errors import ConfigError
from neuralfec.kernels.limits import MAX_PRIOR
from neuralfec.link import receiver
from neuralfec.link.records import Estimate, Reception
from neuralfec.link.settings import LinkSettings

FEEDBACK_SCALE = 0.8
"""Max-log extrinsics are too sure of themselves."""
FEEDBACK_LIMIT = 30.0
SURE = 12.0
"""A frame with no CRC has converged when every data bit's soft value is at least this large."""

_BETWEEN = ("bits", "soft", "extrinsic", "ok", "state")


def check_decoder(link: LinkSettings, decoder: Any) -> None:
    """Refuse a decoder that cannot serve the link's passes."""
    if not isinstance(decoder, Decoder):
        raise ConfigError(f"decoder={decoder!r} is not a decoder; make one with nf.decoder")
    if link.passes > 1 and not decoder.has_extrinsics:
        raise ConfigError(
            f"passes={link.passes} needs a decoder that gives extrinsics, such as bcjr or turbo; "
            f"{type(decoder).__name__} gives none"
        )


def iterate(link: LinkSettings, reception: Reception, decoder: Decoder) -> Bits:
    """Run the link's passes, each on the frames that have not converged; return the data bits."""
    samples, found = reception.samples, receiver.estimate(link, reception)
    order, rows = link.order(reception.length), like(np.arange(len(samples)), samples)
    bits: Array = None
    prior = state = None
    for left in reversed(range(link.passes)):
        soft = order.to_code(receiver.detect(link, samples, found, prior))
        decoded = decoder.decode_full(soft, want=_BETWEEN if left else ("bits",), state=state)
        if bits is None:
            bits = decoded.bits
        else:
            bits[rows] = decoded.bits
        if not left:
            break
        extrinsic: Array = decoded.extrinsic
        state, going = decoded.state, _going_on(decoded, decoder)
        if going is not None:
            if not going.any():
                break
            rows, samples, extrinsic = rows[going], samples[going], extrinsic[going]
            found, state = _rows_of(found, going), None if state is None else state[going]
        feedback = FEEDBACK_SCALE * extrinsic.clip(-FEEDBACK_LIMIT, FEEDBACK_LIMIT)
        prior = order.to_channel(feedback, padding=-MAX_PRIOR)
    return bits


def _going_on(decoded: Decoded, decoder: Decoder) -> Array:
    """Return which frames need another pass, or None for all.

    On a GPU all go on, since looking would stall it, as do the rows of one continuous stream.
    """
    bits: Array = decoded.bits
    if (is_tensor(bits) and bits.device.type != "cpu") or decoder.code.continuous:
        return None
    if decoded.ok is not None:
        going = ~decoded.ok
    elif decoded.soft is not None:
        going = namespace(bits).amin(abs(decoded.soft), 1) < SURE
    else:
        return None
    return None if len(going) and going.all() else going


def _rows_of(found: tuple[Array, ...], going: Array) -> Estimate:
    """Keep some frames of each field that has a row for each."""
    return Estimate(*(x[going] if getattr(x, "shape", ())[:1] == going.shape else x for x in found))
