"""The duo-binary circular turbo code of DVB-RCS (EN 301 790)."""

import numpy as np

from neuralfec.arrays import Array, namespace, take, zeros
from neuralfec.codes.base import Rate
from neuralfec.codes.convolutional.code import standard_rate
from neuralfec.codes.convolutional.trellis import Trellis
from neuralfec.codes.turbo.circular import CircularTurboCode, circular_outputs
from neuralfec.errors import ConfigError
from neuralfec.options import integer

PERMUTATION_PARAMETERS = {
    48: (11, 24, 0, 24),
    64: (7, 34, 32, 2),
    212: (13, 106, 108, 2),
    220: (23, 112, 4, 116),
    228: (17, 116, 72, 188),
    424: (11, 6, 8, 2),
    432: (13, 0, 4, 8),
    440: (13, 10, 4, 2),
    752: (19, 376, 224, 600),
    848: (19, 2, 16, 6),
    856: (19, 428, 224, 652),
    864: (19, 2, 16, 6),
}
"""P0 to P3, by the number of couples."""

SIZES = tuple(2 * couples for couples in PERMUTATION_PARAMETERS)
"""The block sizes in bits."""

PATTERNS = {
    "1/3": "1,1",
    "2/5": "1,10",
    "1/2": "1,0",
    "2/3": "10,0",
    "3/4": "100,0",
    "4/5": "1000,0",
    "6/7": "100000,0",
}
"""The couples at which the parities Y and W are kept."""

_REGISTER = Trellis((0o13, 0o11), feedback=0o15)
"""The constituent encoder when every B is 0: feedback 1+D+D³, Y = 1+D²+D³ and W = 1+D³."""


def _branches() -> tuple[np.ndarray, np.ndarray]:
    """The next state and the word A B Y W. B enters with A, and also at the two later cells."""
    symbol = np.arange(4)
    entering = (symbol ^ symbol >> 1) & 1
    next_state = _REGISTER.next_state[:, entering] ^ 0b110 * (symbol >> 1)
    return next_state, symbol | _REGISTER.output[:, entering] << 2


def _parities(a: Array, b: Array) -> tuple[Array, Array]:
    """Y and W of (frames, couples) bits.

    The encoder is linear, so it equals the binary register fed with A + (1+D+D²)·B, with D²·B
    added to Y and (D+D²)·B to W. Delays are circular.
    """
    once, twice = (namespace(b).roll(b, delay, 1) for delay in (1, 2))
    coded = circular_outputs(_REGISTER, a ^ b ^ once ^ twice)
    return coded[..., 0] ^ twice, coded[..., 1] ^ once ^ twice


def _constituent_index(couples: int) -> np.ndarray:
    p0, p1, p2, p3 = PERMUTATION_PARAMETERS[couples]
    step = np.arange(couples)
    shift = np.array([0, couples // 2 + p1, p2, couples // 2 + p3])[step % 4]
    source = (p0 * step + shift + 1) % couples
    swapped = 1 - source % 2
    y, w = 2 * (couples + step), 2 * (2 * couples + step)
    first = [2 * step, 2 * step + 1, y, w]
    second = [2 * source + swapped, 2 * source + 1 - swapped, y + 1, w + 1]
    return np.ascontiguousarray(np.array([first, second]).swapaxes(1, 2), np.int32)


def _check_size(k: int) -> None:
    if k not in SIZES:
        hint = f" (k counts bits: {k} couples are k={2 * k})" if 2 * k in SIZES else ""
        raise ConfigError(
            f"k={k} is not a DVB-RCS block size{hint}; allowed: {', '.join(map(str, SIZES))}"
        )


class DvbRcsCode(CircularTurboCode):
    """The DVB-RCS turbo code on k bits, read as the couples A0 B0 A1 B1 ….

    The mother word holds all couples (A, B), then all (Y1, Y2), then all (W1, W2). Where the
    puncturing period does not divide the block, k / n is a little below the nominal rate.

    Args:
        k: twice the number of couples: one of the 12 sizes from 96 to 1728.
        rate: 1/3, 2/5, 1/2, 2/3, 3/4, 4/5 or 6/7.
    """

    name = "dvb-rcs"
    family = "duo-binary"
    symbol_bits = 2
    next_state, output = _branches()

    def __init__(self, k: int, rate: Rate = "1/3") -> None:
        k = integer("k", k)
        _check_size(k)
        rate = standard_rate(rate, PATTERNS, "DVB-RCS")
        self.constituent_index = _constituent_index(k // 2)
        rows = ["1", *PATTERNS[rate].split(",")]
        kept = np.repeat([np.resize([c == "1" for c in row], k // 2) for row in rows], 2)
        selection = None if kept.all() else np.flatnonzero(kept)
        super().__init__(k, 3 * k, selection, {"k": k, "rate": rate})

    def _encode_mother(self, bits: Array) -> Array:
        k = self.k
        mother = zeros(bits, (len(bits), 3 * k))
        mother[:, :k] = bits
        for encoder, index in enumerate(self.constituent_index):
            y, w = _parities(take(bits, index[:, 0]), take(bits, index[:, 1]))
            mother[:, k + encoder : 2 * k : 2] = y
            mother[:, 2 * k + encoder :: 2] = w
        return mother
