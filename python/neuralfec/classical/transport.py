"""Decode an LTE transport block with any decoder of its code blocks."""

from collections.abc import Callable
from typing import NamedTuple

from neuralfec.arrays import Array, join
from neuralfec.codes import Code, LteTransportBlock
from neuralfec.codes.crc import CRCS
from neuralfec.codes.turbo.lte_transport import CRC_BITS
from neuralfec.decoding import Decoded, Decoder
from neuralfec.decoding.watch import InputWatch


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
        first = self._decoders[0]
        super().__init__(code, first.device, first.threads)
        self.takes_tensors = first.takes_tensors
        self._share(self._watch)

    def _share(self, watch: InputWatch) -> None:
        super()._share(watch)
        for decoder in self._decoders:
            self._adopt(decoder)

    @property
    def has_soft_output(self) -> bool:
        return self._decoders[0].has_soft_output

    @property
    def has_extrinsics(self) -> bool:
        return False

    def decode_checked(self, llr: Array) -> CheckedFrames:
        """The bits and verdicts of `decode_full`."""
        found = self.decode_full(llr, want=CheckedFrames._fields)
        return CheckedFrames(found.bits, found.ok, found.block_ok)

    def _decode_full(self, llr: Array, *, want: frozenset[str]) -> Decoded:
        frames, checks = len(llr), bool(want & {"ok", "block_ok"})
        inner = want | {"bits", "ok"} if checks else want
        parts = [
            d.decode_full(b, want=inner)
            for d, b in zip(self._decoders, self._cut(llr), strict=True)
        ]
        found = {}
        if "bits" in inner:
            payload = self._join([part.bits for part in parts], frames)
            found["bits"] = payload[:, :-CRC_BITS]
        if checks:
            found["block_ok"] = join([part.ok.reshape(frames, -1) for part in parts])
            found["ok"] = found["block_ok"].all(1) & CRCS["24a"].check(payload)
        if parts[0].soft is not None:
            found["soft"] = self._join([part.soft for part in parts], frames)[:, :-CRC_BITS]
        return Decoded(**found)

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
