"""The hybrid decoder of each family of code: the repair network, then its classical decoder."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from neuralfec import registry
from neuralfec.arrays import SoftBits
from neuralfec.classical.transport import CheckedFrames, decode_checked
from neuralfec.codes import Code, TransportBlock
from neuralfec.decoding import Decoder
from neuralfec.neural.hybrid.base import Hybrid
from neuralfec.neural.hybrid.stream import HybridStream


class HybridDecoder(Hybrid):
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


class PolarHybridDecoder(Hybrid):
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


class LdpcHybridDecoder(Hybrid):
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


class TurboHybridDecoder(Hybrid):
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
