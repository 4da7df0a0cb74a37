"""The hybrid decoders: the repair network, then Viterbi or the turbo decoder."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from neuralfec import registry
from neuralfec.arrays import Array, as_soft, like
from neuralfec.classical.transport import CheckedFrames
from neuralfec.codes import Code
from neuralfec.decoding import Decoded, Decoder
from neuralfec.neural.hybrid.order import channel_order
from neuralfec.neural.hybrid.repair import GRAIN, SoftBitRepair
from neuralfec.neural.hybrid.stream import BLOCK, HybridStream, repair_blocks
from neuralfec.simd.threads import over_frames

#: Soft bits that go through both stages together, so that they stay in the cache in between.
_CHUNK = 1 << 17
#: The vector kernels decode up to so many frames side by side.
_SIDE_BY_SIDE = 32


class _Hybrid(Decoder):
    """A `SoftBitRepair` in front of a classical decoder."""

    screens_nan = True

    def __init__(
        self, classical: Decoder, repair: dict[str, Any], interleaver: Any, threads: int
    ) -> None:
        super().__init__(classical.code, classical.device, threads)
        self.takes_tensors = classical.takes_tensors
        self.interleaver = channel_order(interleaver, self.code.n)
        self._classical: Any = classical
        backend = "torch" if self.takes_tensors else "auto"
        # The vector kernels share out whole chunks, for both stages at once.
        self._stage = SoftBitRepair(**repair, device=self.device, backend=backend, threads=1)
        self._in_chunks = self._stage.backend == "vector" and not self.code.continuous
        if not self._in_chunks:
            self._stage.threads = self.threads
        self.card = self._stage.card

    def _repair(self, llr: Array) -> Array:
        """Repair checked frames, or the short block that ends a stream."""
        whole = llr.shape[1] == self.code.n
        repaired, saw_nan = self._stage._run(llr, self.interleaver if whole else None)
        if saw_nan:
            self._warn_nan()
        return repaired

    @property
    def _block(self) -> int:
        return self.code.n if self.interleaver else BLOCK

    def _through(self, decode: Callable[[Array], Array], llr: Array, dtype: type) -> Array:
        if self.code.continuous:
            repaired = repair_blocks(self._repair, llr.reshape(1, -1), self._block)
            return decode(repaired.reshape(llr.shape))
        if not self._in_chunks:
            return decode(self._repair(llr))
        out: Array = np.empty((len(llr), self.code.k), dtype)
        size = _SIDE_BY_SIDE * max(1, _CHUNK // (_SIDE_BY_SIDE * self.code.n))

        def work(part: slice) -> None:
            source, target = llr[part], out[part]
            for first in range(0, len(source), size):
                target[first : first + size] = decode(self._repair(source[first : first + size]))

        over_frames(work, len(llr), self.threads, 2 * max(1, GRAIN // self.code.n))
        return out

    def _decode(self, llr: Array) -> Array:
        return self._through(self._classical.decode, llr, np.uint8)


class HybridDecoder(_Hybrid):
    """Repairs the soft bits of a convolutional code, and decodes them with Viterbi.

    The soft output is that of max-log BCJR on the repaired soft bits.

    Args:
        interleaver: What lay between the encoder and the mapper: an `Interleaver`, its
            permutation, or a kind such as "random". The soft bits still come in code order;
            this tells the network which of them were neighbours on the channel.
        model, precision: As for `SoftBitRepair`.
        traceback, backend, threads: As for `ViterbiDecoder`. With the back ends "torch" and
            "triton", the network runs in torch.
    """

    def __init__(
        self,
        code: Code,
        *,
        interleaver: Any = None,
        model: str | Path | None = None,
        precision: str = "fp32",
        traceback: int | None = None,
        device: str = "auto",
        threads: int = 0,
        backend: str = "auto",
    ) -> None:
        self._shared = {"device": device, "backend": backend, "threads": 1}
        viterbi = registry.decoder("viterbi", code, traceback=traceback, **self._shared)
        super().__init__(viterbi, {"model": model, "precision": precision}, interleaver, threads)

    @cached_property
    def _bcjr(self) -> Decoder:
        return registry.decoder("bcjr", self.code, **self._shared)

    def _decode_soft(self, llr: Array) -> Array:
        return self._through(self._bcjr.decode_soft, llr, np.float32)

    def stream(self, *, align: bool = False) -> HybridStream:
        """A decoder for an endless stream, like that of `ViterbiDecoder.stream`."""
        return HybridStream(self._repair, self._block, self._classical.stream(align=align))


class TurboHybridDecoder(_Hybrid):
    """Repairs the soft bits of a turbo code or a whole transport block, and decodes them.

    Args:
        interleaver: As for `HybridDecoder`. The code's own interleavers do not count.
        model, precision: As for `SoftBitRepair`.
        algorithm, iterations, scaling, early_stop, backend, threads: As for `TurboDecoder`.
    """

    def __init__(
        self,
        code: Code,
        *,
        interleaver: Any = None,
        model: str | Path | None = None,
        precision: str = "fp32",
        algorithm: str = "max-log",
        iterations: int = 6,
        scaling: float | None = None,
        early_stop: bool = True,
        device: str = "auto",
        threads: int = 0,
        backend: str = "auto",
    ) -> None:
        turbo = registry.decoder(
            "turbo",
            code,
            algorithm=algorithm,
            iterations=iterations,
            scaling=scaling,
            early_stop=early_stop,
            device=device,
            threads=1,
            backend=backend,
        )
        super().__init__(turbo, {"model": model, "precision": precision}, interleaver, threads)

    def _decode_soft(self, llr: Array) -> Array:
        return self._through(self._classical.decode_soft, llr, np.float32)

    @property
    def has_extrinsics(self) -> bool:
        return self._classical.has_extrinsics

    def _decode_full(self, llr: Array, *, want: frozenset[str]) -> Decoded:
        return self._classical.decode_full(self._repair(llr), want=want)

    @property
    def decode_checked(self) -> Callable[[Array], CheckedFrames]:
        """As `TransportDecoder.decode_checked`. Only the decoder of a transport block has it."""
        check = self._classical.decode_checked

        def decode(llr: Array) -> CheckedFrames:
            frames, single = as_soft("llr", llr, self.code.n)
            repaired = like(self._repair(frames), frames) if len(frames) else frames
            return check(repaired[0] if single else repaired)

        return decode
