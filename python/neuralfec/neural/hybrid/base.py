"""What the hybrid decoders of all codes share: the repair stage, run ahead of another decoder."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from neuralfec.arrays import Array, on_gpu
from neuralfec.decoding import Decoded, Decoder
from neuralfec.decoding.record import is_array
from neuralfec.decoding.watch import InputWatch
from neuralfec.neural.hybrid.repair import GRAIN, SoftBitRepair
from neuralfec.neural.hybrid.stream import BLOCK, repair_blocks
from neuralfec.neural.order import channel_order
from neuralfec.simd.threads import over_frames

#: Soft bits that go through both stages together, so that they stay in the cache in between.
_CHUNK = 1 << 17
#: The vector kernels decode up to so many frames side by side.
_SIDE_BY_SIDE = 32


class Hybrid(Decoder):
    """A `SoftBitRepair` in front of a classical decoder.

    An extrinsic is a coded bit's posterior less its repaired soft bit. Like the soft output, it is
    a log-likelihood ratio whatever the scale of the input, and a prior must be one too.
    """

    screens_nan = True

    def __init__(
        self, classical: Decoder, repair: dict[str, Any], interleaver: Any, threads: int
    ) -> None:
        super().__init__(classical.code, classical.device, threads)
        self.takes_tensors = classical.takes_tensors
        self.interleaver = channel_order(interleaver, self.code.n)
        self._classical: Any = classical
        self._by_size, self._model = classical._by_size, repair["model"]
        self._load_stage(repair["precision"])

    def _load_stage(self, precision: str) -> None:
        backend = "torch" if self.takes_tensors else "auto"
        # The vector kernels share out whole chunks, for both stages at once.
        self._stage = SoftBitRepair(
            self._model, precision=precision, device=self.device, backend=backend, threads=1
        )
        self._in_chunks = self._stage.backend == "vector" and not self.code.continuous
        if not self._in_chunks:
            self._stage.threads = self.threads
        self.card = self._stage.card
        self._share(self._watch)

    def _gpu_frames(self) -> float:
        return self._classical._gpu_frames()  # type: ignore[no-any-return]

    def _make_cpu_twin(self) -> Hybrid:
        twin = super()._make_cpu_twin()
        twin._classical = self._classical._cpu_twin
        vars(twin).pop("_soft_decoder", None)
        twin._load_stage("fp32")
        return twin

    def _share(self, watch: InputWatch) -> None:
        super()._share(watch)
        self._stage._watch = watch
        self._adopt(self._classical)

    @property
    def _soft_decoder(self) -> Decoder:
        return self._classical  # type: ignore[no-any-return]

    def _repair(self, llr: Array) -> Array:
        """Repair checked frames, or the short block that ends a stream."""
        stage: SoftBitRepair = (self if on_gpu(llr) else self._cpu_twin)._stage
        return stage._run(llr, self.interleaver if llr.shape[1] == self.code.n else None)

    @property
    def _block(self) -> int:
        return self.code.n if self.interleaver else BLOCK

    def _through(self, decode: Callable[[Array, slice], Decoded], llr: Array) -> Decoded:
        """Repair the frames, and hand them to `decode` with their rows."""
        if self.code.continuous:
            repaired = repair_blocks(self._repair, llr.reshape(1, -1), self._block)
            return decode(repaired.reshape(llr.shape), slice(None))
        if not self._in_chunks:
            return decode(self._repair(llr), slice(None))
        size = _SIDE_BY_SIDE * max(1, _CHUNK // (_SIDE_BY_SIDE * self.code.n))
        chunks: dict[int, Decoded] = {}

        def work(part: slice) -> None:
            start, stop, _ = part.indices(len(llr))
            for first in range(start, stop, size):
                rows = slice(first, min(first + size, stop))
                chunks[first] = decode(self._repair(llr[rows]), rows)

        over_frames(work, len(llr), self.threads, 2 * max(1, GRAIN // self.code.n))
        return Decoded.stack([chunks[first] for first in sorted(chunks)])

    def _decode(self, llr: Array) -> Array:
        return self._through(lambda soft, _: Decoded(self._classical.decode(soft)), llr).bits

    def _decode_full(self, llr: Array, prior: Array, want: frozenset[str], state: Array) -> Decoded:
        hard = prior is None and state is None and not want & {"soft", "extrinsic"}
        decoder = self._classical if hard else self._soft_decoder

        def decode(soft: Array, rows: slice) -> Decoded:
            known, earlier = (x[rows] if is_array(x) else x for x in (prior, state))
            return decoder.decode_full(soft, known, want=want, state=earlier)

        return self._through(decode, llr)
