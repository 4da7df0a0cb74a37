"""Decode an LTE transport block with any decoder of its code blocks."""

from collections.abc import Callable
from typing import NamedTuple

from neuralfec.arrays import Array, as_soft, join
from neuralfec.codes import Code, LteTransportBlock
from neuralfec.codes.crc import CRCS
from neuralfec.codes.turbo.lte_transport import CRC_BITS
from neuralfec.decoding import Decoder


class CheckedFrames(NamedTuple):
    """Decoded transport blocks with their verdicts."""

    bits: Array
    """(frames, k)"""

    ok: Array
    """(frames,) whether the transport block and all its code blocks pass their CRCs."""

    block_ok: Array
    """(frames, code blocks) whether each code block passes its CRC."""


class TransportDecoder(Decoder):
    """Cuts frames into code blocks, decodes those that are alike as one batch, and joins them."""

    code: LteTransportBlock
    screens_nan = True  # the decoders of the code blocks do

    def __init__(self, code: LteTransportBlock, make_decoder: Callable[[Code], Decoder]) -> None:
        self._decoders = [make_decoder(run.code) for run in code.runs]
        super().__init__(code, self._decoders[0].device)
        self.takes_tensors = self._decoders[0].takes_tensors
        for decoder in self._decoders:
            decoder._warn_nan = self._warn_nan  # type: ignore[method-assign]

    @property
    def has_soft_output(self) -> bool:
        return self._decoders[0].has_soft_output

    def decode_checked(self, llr: Array) -> CheckedFrames:
        """Decode (frames, n) soft bits, and check every CRC, as `Crc.verdict` does."""
        frames, single = as_soft("llr", llr, self.code.n)
        batches = self._cut(frames)
        decoded = [d.decode(batch) for d, batch in zip(self._decoders, batches, strict=True)]
        verdicts = []
        for (block, count), soft, bits in zip(self.code.runs, batches, decoded, strict=True):
            passed = CRCS[str(block.crc)].verdict(bits, soft, block.k - block.filler)
            verdicts.append(passed.reshape(len(frames), count))
        payload, block_ok = self._join(decoded, len(frames)), join(verdicts)
        ok = block_ok.all(1) & CRCS["24a"].check(payload)
        parts = (payload[:, :-CRC_BITS], ok, block_ok)
        return CheckedFrames(*(part[0] if single else part for part in parts))

    def _decode(self, llr: Array) -> Array:
        decoded = [d.decode(b) for d, b in zip(self._decoders, self._cut(llr), strict=True)]
        return self._join(decoded, len(llr))[:, :-CRC_BITS]

    def _decode_soft(self, llr: Array) -> Array:
        decoded = [d.decode_soft(b) for d, b in zip(self._decoders, self._cut(llr), strict=True)]
        return self._join(decoded, len(llr))[:, :-CRC_BITS]

    def _cut(self, llr: Array) -> list[Array]:
        """One (frames · blocks, E) batch for each run of code blocks."""
        batches, start = [], 0
        for block, count in self.code.runs:
            end = start + count * block.n
            batches.append(llr[:, start:end].reshape(len(llr) * count, block.n))
            start = end
        return batches

    def _join(self, decoded: list[Array], frames: int) -> Array:
        """(frames, k + 24): the blocks without their filler and their own CRCs."""
        parts = []
        for (block, count), batch in zip(self.code.runs, decoded, strict=True):
            payload = batch[:, block.filler : block.k - self.code.block_crc_bits]
            parts.append(payload.reshape(frames, count * payload.shape[1]))
        return join(parts)
