"""A short tail-biting turbo code with an almost regular permutation (ARP)."""

import reprlib
from collections.abc import Iterable

import numpy as np

from neuralfec.arrays import Array, join
from neuralfec.codes.base import MAX_DATA_BITS, Rate
from neuralfec.codes.convolutional.code import standard_rate
from neuralfec.codes.convolutional.rsc import TRELLIS
from neuralfec.codes.picking import pick_bits
from neuralfec.codes.turbo.circular import CircularTurboCode, circular_outputs
from neuralfec.errors import ConfigError
from neuralfec.options import integer, parse_rate, words

INTERLEAVERS = {
    120: (77, (1, 103, 89, 107)),
    128: (79, (14, 105, 123, 111, 83, 87, 83, 42)),
}
"""The stride P and the shifts S of Nadal et al. (ISTC 2025), by k."""

_PERIODS = {str(parse_rate(f"{r}/{r + 2}")): r for r in range(1, 11)}


def _interleaver(
    k: int, stride: int | None, shifts: str | Iterable[int] | None
) -> tuple[int, list[int]]:
    if stride is None and shifts is None and k in INTERLEAVERS:
        stride, shifts = INTERLEAVERS[k]
    if stride is None or shifts is None:
        raise ConfigError(
            f"k={k} needs both stride and shifts; with neither, k must be "
            f"{' or '.join(map(str, INTERLEAVERS))}"
        )
    if isinstance(shifts, str) or not isinstance(shifts, Iterable):
        values: list[str] | list[int] = words(str(shifts))
    else:
        values = list(shifts)
    integer("number of shifts", len(values), 1, k)
    return integer("stride", stride, 1, k), [integer("shifts", v, 0, k - 1) for v in values]


class ArpTurboCode(CircularTurboCode):
    """Two encoders of the code "rsc", each of which keeps one parity bit in r: rate r/(r+2).

    The second encoder reads bit Π(i) = (stride·i + shifts[i mod Q]) mod k at step i, where Q is
    the number of shifts. The mother word holds the data, then each encoder's parity.

    Args:
        k: data bits, not a multiple of 7. 120 and 128 have an interleaver built in.
        rate: r/(r+2) for r from 1 to 10, such as 2/3, 4/5 or 5/6.
    """

    name = "arp-turbo"
    family = "circular-turbo"
    symbol_bits = 1
    trellis = TRELLIS
    next_state, output = TRELLIS.next_state, TRELLIS.output

    def __init__(
        self,
        k: int,
        rate: Rate = "2/3",
        *,
        stride: int | None = None,
        shifts: str | Iterable[int] | None = None,
    ) -> None:
        k = integer("k", k, 8, MAX_DATA_BITS)
        rate = standard_rate(rate, _PERIODS, "the code 'arp-turbo'")
        TRELLIS.circulation(k)
        given = stride is not None
        stride, shifts = _interleaver(k, stride, shifts)
        step = np.arange(k, dtype=np.int64)
        self.permutation = (stride * step + np.array(shifts)[step % len(shifts)]) % k
        if np.bincount(self.permutation).max() > 1:
            raise ConfigError(
                f"stride={stride} and shifts={reprlib.repr(shifts)} do not permute k={k} bits: "
                "(stride·i + shifts[i mod Q]) mod k must take each value once"
            )
        index = np.array([[step, k + step], [self.permutation, 2 * k + step]])
        self.constituent_index = np.ascontiguousarray(index.swapaxes(1, 2), np.int32)
        self.parity_steps = step[:: _PERIODS[rate]]
        selection = np.concatenate([step, k + self.parity_steps, 2 * k + self.parity_steps])
        own = {"stride": stride, "shifts": shifts} if given else {}
        super().__init__(k, 3 * k, selection, {"k": k, "rate": rate, **own})

    def _encode_mother(self, bits: Array) -> Array:
        orders = (bits, pick_bits(bits, self.permutation))
        return join([bits, *(circular_outputs(TRELLIS, order)[..., 1] for order in orders)])
