"""A transport block over any inner code: its CRCs, its code blocks and their concatenation."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from neuralfec.arrays import Array, Bits, Flags, SoftBits, Values, as_bits, join, zeros
from neuralfec.codes.base import Code
from neuralfec.codes.crc import CRCS, Crc
from neuralfec.errors import ConfigError
from neuralfec.options import choice

SameBlock = TypeVar("SameBlock", bound="TransportBlock")
_NONE = Crc(0, 0)


class Run(NamedTuple):
    """Consecutive code blocks that are alike, so that they can be coded as one batch."""

    code: Code
    blocks: int


def share_out(n: int, unit: int, blocks: int) -> list[int]:
    """Share n bits among code blocks in whole units. The last blocks take those left over."""
    share, longer = divmod(n // unit, blocks)
    return [unit * (share + (r >= blocks - longer)) for r in range(blocks)]


def check_length(n: int, unit: int, blocks: int) -> None:
    """Refuse an n that does not give each code block whole symbols of `unit` bits on all layers."""
    if n % unit or n < unit * blocks:
        raise ConfigError(
            f"n={n} must be a multiple of bits_per_symbol · layers = {unit}, "
            f"and at least {unit * blocks}"
        )


class TransportBlock(Code):
    """k bits and their CRC, cut into code blocks that are sent one after another.

    A subclass applies its standard's rules, and passes on the code of each block, with that
    block's filler and rate matching. Any decoder of those codes then decodes the whole.

    Args:
        blocks: the codes. Beside filler and their own CRCs, they hold the k bits and their CRC.
        transport_crc: the name of the CRC on the k bits. With None there are no CRCs, and the
            verdicts are those of the blocks' decoder.
        block_crc: that of the CRC on each code block. A lone block has none.
    """

    family = "transport"

    harq_arguments: tuple[str, ...] = ()
    """Beside k, the arguments, each also an attribute, that a retransmission must keep."""

    def __init__(
        self,
        k: int,
        blocks: Sequence[Code],
        transport_crc: str | None,
        block_crc: str | None,
        arguments: Mapping[str, Any],
    ) -> None:
        self.blocks = list(blocks)
        self.runs = [Run(code, len(list(alike))) for code, alike in itertools.groupby(blocks)]
        self.has_crcs = transport_crc is not None
        self._crc = CRCS[choice("transport_crc", transport_crc, CRCS)] if self.has_crcs else _NONE
        lone = len(blocks) == 1 or not self.has_crcs
        self._block_crc = self._crc if lone else CRCS[choice("block_crc", block_crc, CRCS)]
        room = sum(map(self._payload, blocks))
        if room != k + self._crc.length:
            raise ConfigError(
                f"blocks hold {room} bits beside filler and their own CRCs, but k={k} and its CRC "
                f"are {k + self._crc.length}"
            )
        starts = np.cumsum([0] + [block.mother_length for block in blocks])
        selection = np.concatenate([b.selection + starts[r] for r, b in enumerate(blocks)])
        self.known_zeros = np.concatenate([b.known_zeros + starts[r] for r, b in enumerate(blocks)])
        super().__init__(k, int(starts[-1]), selection, arguments)

    @property
    def block_crc_bits(self) -> int:
        """The length of each code block's own CRC: 0 if there is one block."""
        return self._block_crc.length if len(self.blocks) > 1 else 0

    def unmatched(self: SameBlock) -> SameBlock:
        whole = super().unmatched()
        whole.runs = [Run(code.unmatched(), blocks) for code, blocks in self.runs]
        whole.blocks = [code for code, blocks in whole.runs for _ in range(blocks)]
        return whole

    def cut(self, values: Values, widths: Sequence[int]) -> Iterator[Values]:
        """One (frames · blocks, width) batch for each run, from the blocks' values side by side."""
        start = 0
        for (_, blocks), width in zip(self.runs, widths, strict=True):
            end = start + blocks * width
            yield values[:, start:end].reshape(len(values) * blocks, width)
            start = end

    def spread(self, soft: SoftBits) -> list[SoftBits]:
        """Cut (frames, k) soft data bits into a batch for each run, with 0 for CRCs and filler."""
        parts = self._segments(join([soft, zeros(soft, (len(soft), self._crc.length))]))
        return [_filled(code, part) for code, part in parts]

    def gather(self, batches: Sequence[Values]) -> Values:
        """Join the decoded batches to (frames, k + CRC), without filler and the blocks' CRCs."""
        parts = []
        for (code, blocks), batch in zip(self.runs, batches, strict=True):
            payload = batch[:, code.data][:, : self._payload(code)]
            parts.append(payload.reshape(len(batch) // blocks, blocks * payload.shape[1]))
        return join(parts)

    def block_verdicts(self, bits: Sequence[Bits], llr: Sequence[SoftBits]) -> Flags:
        """(frames, code blocks) whether each passes, from each run's decoded and received batch."""
        verdicts = []
        for (code, blocks), decoded, soft in zip(self.runs, bits, llr, strict=True):
            passed = self._block_crc.verdict(decoded[:, code.data], soft, code.k - code.filler)
            verdicts.append(passed.reshape(len(passed) // blocks, blocks))
        return join(verdicts)

    def passes(self, gathered: Bits, block_ok: Flags) -> Flags:
        """(frames,) whether the bits that `gather` gave pass their CRC, and all blocks theirs."""
        return (
            block_ok.all(1) & self._crc.check(gathered) if self.block_crc_bits else block_ok[:, 0]
        )

    def _payload(self, block: Code) -> int:
        return block.k - block.filler - self.block_crc_bits

    def _segments(self, whole: Array) -> Iterator[tuple[Code, Array]]:
        codes = [run.code for run in self.runs]
        return zip(codes, self.cut(whole, [self._payload(code) for code in codes]), strict=True)

    def encode(self, bits: Bits) -> Bits:
        frames, single = as_bits("bits", bits, self.k)
        coded = self._encode_blocks(frames, matched=True)
        return coded[0] if single else coded

    def _encode_mother(self, bits: Bits) -> Bits:
        return self._encode_blocks(bits, matched=False)

    def _encode_blocks(self, bits: Bits, matched: bool) -> Bits:
        pairs = zip(self.runs, self.block_bits(bits), strict=True)
        words = [(code.encode if matched else code.encode_mother)(x) for (code, _), x in pairs]
        return self.side_by_side(words)

    def block_bits(self, bits: Bits) -> list[Bits]:
        """Cut (frames, k) bits into what each run's code encodes, with CRCs and filler."""
        parts = self._segments(self._crc.attach(bits) if self.has_crcs else bits)
        return [
            _filled(code, self._block_crc.attach(part) if self.block_crc_bits else part)
            for code, part in parts
        ]

    def side_by_side(self, batches: Sequence[Values]) -> Values:
        """The inverse of `cut`."""
        pairs = zip(self.runs, batches, strict=True)
        return join([x.reshape(len(x) // blocks, blocks * x.shape[1]) for (_, blocks), x in pairs])


def _filled(code: Code, values: Array) -> Array:
    """(frames, code.k): `values` from the block's first data bit on, and 0 in all other places."""
    if values.shape[1] == code.k:
        return values
    block = zeros(values, (len(values), code.k))
    block[:, code.data][:, : values.shape[1]] = values
    return block
