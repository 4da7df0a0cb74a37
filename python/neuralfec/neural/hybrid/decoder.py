"""The hybrid decoders: the repair network, then Viterbi or the turbo decoder."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from neuralfec import registry
from neuralfec.arrays import Array, SoftBits, on_gpu
from neuralfec.classical.transport import CheckedFrames, decode_checked
from neuralfec.codes import Code, TransportBlock
from neuralfec.decoding import Decoded, Decoder
from neuralfec.decoding.record import is_array
from neuralfec.decoding.watch import InputWatch
from neuralfec.neural.hybrid.repair import GRAIN, SoftBitRepair
from neuralfec.neural.hybrid.stream import BLOCK, HybridStream, repair_blocks
from neuralfec.neural.order import channel_order
from neuralfec.simd.threads import over_frames

#: Soft bits that go through both stages together, so that they stay in the cache in between.
_CHUNK = 1 << 17
#: The vector kernels decode up to so many frames side by side.
_SIDE_BY_SIDE = 32


class _Hybrid(Decoder):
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

    def _make_cpu_twin(self) -> _Hybrid:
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
    def _soft_decoder(self) -> Decoder:
        return self._adopt(
            registry.decoder("bcjr", self.code, **self._shared | {"device": self.device})
        )

    def stream(self, *, align: bool = False) -> HybridStream:
        """A decoder for an endless stream, like that of `ViterbiDecoder.stream`."""
        return HybridStream(self._repair, self._block, self._classical.stream(align=align))


class PolarHybridDecoder(_Hybrid):
    """Repairs the soft bits of a polar code, and decodes them with a list.

    Args:
        interleaver: As for `HybridDecoder`. The code's own interleavers do not count.
        model, precision: As for `SoftBitRepair`.
        list_size, adaptive, device, threads, backend: As for `ListDecoder`.
    """

    def __init__(
        self,
        code: Code,
        *,
        interleaver: Any = None,
        model: str | Path | None = None,
        precision: str = "fp32",
        list_size: int = 8,
        adaptive: bool = True,
        device: str = "auto",
        threads: int = 0,
        backend: str = "auto",
    ) -> None:
        shared = {"device": device, "backend": backend, "threads": 1}
        polar = registry.decoder("scl", code, list_size=list_size, adaptive=adaptive, **shared)
        super().__init__(polar, {"model": model, "precision": precision}, interleaver, threads)


class LdpcHybridDecoder(_Hybrid):
    """Repairs the soft bits of an LDPC code or a whole transport block, and decodes them.

    Args:
        interleaver: As for `HybridDecoder`. The code's own interleavers do not count.
        model, precision: As for `SoftBitRepair`.
        algorithm, iterations, early_stop, backend, threads: As for `LdpcDecoder`.
    """

    takes_transport_blocks = True

    def __init__(
        self,
        code: Code,
        *,
        interleaver: Any = None,
        model: str | Path | None = None,
        precision: str = "fp32",
        algorithm: str = "min-sum",
        iterations: int = 10,
        early_stop: bool = True,
        device: str = "auto",
        threads: int = 0,
        backend: str = "auto",
    ) -> None:
        shared = {"device": device, "backend": backend, "threads": 1, "early_stop": early_stop}
        ldpc = registry.decoder("ldpc", code, algorithm=algorithm, iterations=iterations, **shared)
        super().__init__(ldpc, {"model": model, "precision": precision}, interleaver, threads)


class TurboHybridDecoder(_Hybrid):
    """Repairs the soft bits of a turbo code or a whole transport block, and decodes them.

    Args:
        interleaver: As for `HybridDecoder`. The code's own interleavers do not count.
        model, precision: As for `SoftBitRepair`.
        algorithm, iterations, scaling, early_stop, metrics, backend, threads: As for
            `TurboDecoder`.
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
        metrics: str = "auto",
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
            metrics=metrics,
            device=device,
            threads=1,
            backend=backend,
        )
        super().__init__(turbo, {"model": model, "precision": precision}, interleaver, threads)

    @property
    def decode_checked(self) -> Callable[[SoftBits], CheckedFrames]:
        """As `TransportDecoder.decode_checked`. Only the decoder of a transport block has it."""
        if not isinstance(self.code, TransportBlock):
            raise AttributeError(f"{self.code!r} is no transport block; use decode_full")
        return partial(decode_checked, self)
