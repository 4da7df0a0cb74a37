"""One code block of the LTE turbo code (TS 36.212, 5.1.3.2), with its rate matching."""

import numpy as np

from neuralfec.arrays import Array, is_tensor, join, zeros
from neuralfec.codes.base import MAX_CODED_BITS, Code, Rate, coded_length, length_arguments
from neuralfec.codes.convolutional.trellis import Trellis
from neuralfec.codes.crc import CRCS
from neuralfec.codes.lte_rate_matching import turbo_selection
from neuralfec.codes.picking import pick_bits
from neuralfec.codes.turbo.qpp import qpp_permutation
from neuralfec.options import choice, integer

TRELLIS = Trellis((0o13, 0o15), feedback=0o13)


def _constituent_index(permutation: np.ndarray) -> np.ndarray:
    """(2, k + 3, 2): where each encoder's systematic and parity bits stand in the mother word."""
    k = len(permutation)
    steps = np.arange(k)
    body = np.array([[3 * steps, 3 * steps + 1], [3 * permutation, 3 * steps + 2]])
    tails = 3 * k + np.arange(12).reshape(2, 3, 2)
    return np.ascontiguousarray(np.concatenate([body.swapaxes(1, 2), tails], axis=1), np.int32)


class LteTurboCode(Code):
    """A turbo code block of k bits, rate-matched to n bits.

    The mother word is d0, d1, d2 of step 0, then of step 1, and so on for k + 4 steps.

    Args:
        k: one of the 188 block sizes, 40 to 6144.
        n: the bits sent (E). Give this or `rate`, for n = ⌈k / rate⌉; the default is 3k + 12.
        rv: the redundancy version, 0 to 3.
        soft_buffer: the receiver's limit on the circular buffer (Ncb), if it has one.
        filler: how many of the first bits are filler, which is encoded as 0 and not sent.
        crc: the CRC that the caller puts at the end of the k bits, so that a decoder can stop
            early: "24a", "24b", "16" or "8".
    """

    name = "lte-turbo"
    family = "turbo"
    trellis = TRELLIS

    def __init__(
        self,
        k: int,
        n: int | None = None,
        rv: int = 0,
        *,
        rate: Rate | None = None,
        soft_buffer: int | None = None,
        filler: int = 0,
        crc: str | None = None,
    ) -> None:
        k = integer("k", k)
        self.permutation = qpp_permutation(k)
        self.constituent_index = _constituent_index(self.permutation)
        sent = coded_length(k, n, rate, 3 * k + 12)
        self.rv = integer("rv", rv, 0, 3)
        self.filler = integer("filler", filler, 0, k - 1)
        self.crc = None if crc is None else choice("crc", crc, CRCS)
        if soft_buffer is not None:
            soft_buffer = integer("soft_buffer", soft_buffer, 1, MAX_CODED_BITS)
        self.known_zeros = self.constituent_index[0, : self.filler].ravel()
        selection = turbo_selection(k, sent, self.rv, soft_buffer, self.known_zeros)
        arguments = {"k": k, **length_arguments(n, rate), "rv": self.rv}
        arguments.update(soft_buffer=soft_buffer, filler=self.filler, crc=self.crc)
        super().__init__(k, 3 * k + 12, selection, arguments)

    def _encode_mother(self, bits: Array) -> Array:
        frames, k = len(bits), self.k
        if self.filler:
            bits = join([zeros(bits, (frames, self.filler)), bits[:, self.filler :]])
        first, _ = TRELLIS.encode(bits, terminate=True)
        second, _ = TRELLIS.encode(pick_bits(bits, self.permutation), terminate=True)
        if not is_tensor(bits):
            from neuralfec.codes.turbo.encoder_kernel import multiplex

            return multiplex(first, second)
        mother = zeros(bits, (frames, self.mother_length))
        for stream, values in enumerate((bits, first[:, :k, 1], second[:, :k, 1])):
            mother[:, stream : 3 * k : 3] = values
        mother[:, 3 * k :] = join([coded[:, k:].reshape(frames, 6) for coded in (first, second)])
        return mother
