"""An LTE transport block: CRCs, segmentation, turbo coding and concatenation (TS 36.212, 5.3.2)."""

import bisect

from neuralfec.codes.base import MAX_DATA_BITS, Rate, coded_length, length_arguments
from neuralfec.codes.transport import TransportBlock, check_length, share_out
from neuralfec.codes.turbo.lte import LteTurboCode
from neuralfec.codes.turbo.qpp import BLOCK_SIZES
from neuralfec.options import integer

CRC_BITS = 24


def segment(length: int) -> tuple[list[int], int]:
    """The code block sizes for `length` bits (their CRC24A included), and the filler bits."""
    largest = BLOCK_SIZES[-1]
    count = 1 if length <= largest else -(-length // (largest - CRC_BITS))
    total = length if count == 1 else length + count * CRC_BITS
    index = bisect.bisect_left(BLOCK_SIZES, -(-total // count))
    sizes = [BLOCK_SIZES[index]] * count
    if count > 1:
        smaller = (sum(sizes) - total) // (BLOCK_SIZES[index] - BLOCK_SIZES[index - 1])
        sizes[:smaller] = [BLOCK_SIZES[index - 1]] * smaller
    return sizes, sum(sizes) - total


class LteTransportBlock(TransportBlock):
    """A transport block of k bits (A), sent as n bits (G), before scrambling.

    Args:
        k: any length. The CRC24A is added here, and checked by the decoder.
        n: a multiple of bits_per_symbol · layers. Give this or `rate`; the default sends about
            every coded bit once.
        rv: the redundancy version, 0 to 3.
        bits_per_symbol: Qm, which with `layers` (NL) decides how the blocks share the n bits.
        soft_buffer: the receiver's soft buffer for the transport block (NIR), if it has a limit.
    """

    name = "lte-transport"

    def __init__(
        self,
        k: int,
        n: int | None = None,
        rv: int = 0,
        bits_per_symbol: int = 2,
        *,
        rate: Rate | None = None,
        layers: int = 1,
        soft_buffer: int | None = None,
    ) -> None:
        k = integer("k", k, 1, MAX_DATA_BITS)
        self.rv = integer("rv", rv, 0, 3)
        self.bits_per_symbol = integer("bits_per_symbol", bits_per_symbol, 1, 10)
        self.layers = integer("layers", layers, 1, 8)
        sizes, filler = segment(k + CRC_BITS)
        unit = self.bits_per_symbol * self.layers
        arguments = {"k": k, **length_arguments(n, rate), "rv": self.rv}
        n = coded_length(k, n, rate, sum(3 * size + 12 for size in sizes) - 2 * filler, unit)
        check_length(n, unit, len(sizes))
        if soft_buffer is not None:
            soft_buffer = integer("soft_buffer", soft_buffer, len(sizes))
        arguments.update(bits_per_symbol=self.bits_per_symbol, layers=self.layers)
        blocks = self._make_blocks(sizes, filler, n, soft_buffer)
        super().__init__(k, blocks, "24a", "24b", arguments | {"soft_buffer": soft_buffer})

    def _make_blocks(
        self, sizes: list[int], filler: int, n: int, soft_buffer: int | None
    ) -> list[LteTurboCode]:
        count, sent = len(sizes), share_out(n, self.bits_per_symbol * self.layers, len(sizes))
        shapes = [(size, sent[r], 0 if r else filler) for r, size in enumerate(sizes)]
        crc = "24a" if count == 1 else "24b"
        limit = None if soft_buffer is None else soft_buffer // count
        codes = {
            (k, n, f): LteTurboCode(k, n, self.rv, soft_buffer=limit, filler=f, crc=crc)
            for k, n, f in set(shapes)
        }
        return [codes[shape] for shape in shapes]
