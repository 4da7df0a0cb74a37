"""Repair of a stream that has no frames, in blocks on a fixed grid."""

from __future__ import annotations

from collections.abc import Callable

from neuralfec.arrays import Array, Bits, SoftBits, as_soft, join, like
from neuralfec.classical.viterbi_stream import ViterbiStream
from neuralfec.devices import exclusive

#: The soft bits that are repaired together, unless an interleaver sets their number.
BLOCK = 2048

Repair = Callable[[Array], Array]


def repair_blocks(repair: Repair, stream: Array, block: int) -> Array:
    """Repair (1, length) soft bits, a block at a time. The last block may be a short one."""
    whole = stream.shape[1] // block * block
    parts = stream[:, :whole].reshape(whole // block, block), stream[:, whole:]
    return join([repair(part).reshape(1, -1) for part in parts if 0 not in part.shape] or [stream])


class HybridStream:
    """A `ViterbiStream` behind the repair stage. The bits do not depend on how the input is cut."""

    def __init__(self, repair: Repair, block: int, decoder: ViterbiStream) -> None:
        self._repair, self._block, self._decoder = repair, block, decoder
        self._held: Array | None = None

    @property
    def delay(self) -> int:
        """A bound on the bits that are held back."""
        return self._decoder.delay + self._block

    def push(self, llr: SoftBits) -> Bits:
        """Take the next soft bits, log P(1)/P(0), and return the 1-D bits that are now settled."""
        rows, _ = as_soft("llr", llr)
        with exclusive(self._decoder.device):
            held = rows.reshape(1, rows.shape[0] * rows.shape[1])
            if self._held is not None:
                held = join([like(self._held, held), held])
            whole = held.shape[1] // self._block * self._block
            self._held = held[:, whole:] + 0  # A copy: the caller may use its buffer again.
            return self._decode(held[:, :whole])

    def flush(self) -> Bits:
        """End the stream, and return the bits held back. The next `push` begins a new stream."""
        held, self._held = self._held, None
        if held is None:
            return self._decoder.flush()
        with exclusive(self._decoder.device):
            return join([self._decode(held)[None], self._decoder.flush()[None]])[0]

    def _decode(self, stream: Array) -> Array:
        return self._decoder.push(like(repair_blocks(self._repair, stream, self._block), stream))
