"""An LTE transport block: CRCs, segmentation, turbo coding and concatenation (TS 36.212, 5.3.2)."""

import bisect
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Array, join, zeros
from neuralfec.codes.base import MAX_DATA_BITS, Code, Rate, coded_length, length_arguments
from neuralfec.codes.crc import CRCS
from neuralfec.codes.turbo.lte import LteTurboCode
from neuralfec.codes.turbo.qpp import BLOCK_SIZES
from neuralfec.errors import ConfigError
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


class Run(NamedTuple):
    """Consecutive code blocks that are alike, so that they can be coded as one batch."""

    code: LteTurboCode
    blocks: int


def _runs(blocks: list[LteTurboCode]) -> list[Run]:
    runs: list[Run] = []
    for block in blocks:
        if runs and runs[-1].code is block:
            runs[-1] = Run(block, runs[-1].blocks + 1)
        else:
            runs.append(Run(block, 1))
    return runs


class LteTransportBlock(Code):
    """A transport block of k bits (A), sent as n bits (G), before scrambling.

    The mother word is the mother words of the code blocks, one after another.

    Args:
        k: any length. The CRC24A is added here, and checked by the decoder.
        n: a multiple of bits_per_symbol · layers. Give this or `rate`; the default sends about
            every coded bit once.
        rv: the redundancy version, 0 to 3.
        bits_per_symbol: Qm, which with `layers` (NL) decides how the blocks share the n bits.
        soft_buffer: the receiver's soft buffer for the transport block (NIR), if it has a limit.
    """

    name = "lte-transport"
    family = "transport"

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
        if n % unit or n < unit * len(sizes):
            raise ConfigError(
                f"n={n} must be a multiple of bits_per_symbol · layers = {unit}, "
                f"and at least {unit * len(sizes)}"
            )
        if soft_buffer is not None:
            soft_buffer = integer("soft_buffer", soft_buffer, len(sizes))
        self.blocks = self._make_blocks(sizes, filler, n, soft_buffer)
        self.runs = _runs(self.blocks)
        starts = np.cumsum([0] + [block.mother_length for block in self.blocks])
        selection = np.concatenate([b.selection + starts[r] for r, b in enumerate(self.blocks)])
        self.known_zeros = self.blocks[0].known_zeros
        arguments.update(bits_per_symbol=self.bits_per_symbol, layers=self.layers)
        super().__init__(k, int(starts[-1]), selection, arguments | {"soft_buffer": soft_buffer})

    def _make_blocks(
        self, sizes: list[int], filler: int, n: int, soft_buffer: int | None
    ) -> list[LteTurboCode]:
        count, unit = len(sizes), self.bits_per_symbol * self.layers
        share, longer = divmod(n // unit, count)
        shapes = [
            (size, unit * (share + (r >= count - longer)), 0 if r else filler)
            for r, size in enumerate(sizes)
        ]
        crc = "24a" if count == 1 else "24b"
        limit = None if soft_buffer is None else soft_buffer // count
        codes = {
            (k, n, f): LteTurboCode(k, n, self.rv, soft_buffer=limit, filler=f, crc=crc)
            for k, n, f in set(shapes)
        }
        return [codes[shape] for shape in shapes]

    def unmatched(self) -> "LteTransportBlock":
        whole = super().unmatched()
        whole.runs = [Run(code.unmatched(), blocks) for code, blocks in self.runs]
        whole.blocks = [code for code, blocks in whole.runs for _ in range(blocks)]
        return whole

    @property
    def block_crc_bits(self) -> int:
        """The length of each code block's own CRC: a lone block has none."""
        return CRC_BITS if len(self.blocks) > 1 else 0

    def _encode_mother(self, bits: Array) -> Array:
        frames = len(bits)
        rest = join([zeros(bits, (frames, self.blocks[0].filler)), CRCS["24a"].attach(bits)])
        words = []
        for code, blocks in self.runs:
            payload = code.k - self.block_crc_bits
            batch = rest[:, : blocks * payload].reshape(frames * blocks, payload)
            rest = rest[:, blocks * payload :]
            if self.block_crc_bits:
                batch = CRCS["24b"].attach(batch)
            words.append(code.encode_mother(batch).reshape(frames, blocks * code.mother_length))
        return join(words)
