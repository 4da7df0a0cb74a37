"""The CNE decoders."""

from __future__ import annotations

import copy
from collections.abc import Hashable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
import torch

from neuralfec.arrays import like
from neuralfec.classical.viterbi_stream import ViterbiStream, Windows
from neuralfec.codes import Code
from neuralfec.errors import ConfigError
from neuralfec.kernels.contract import Paths
from neuralfec.neural.base import NeuralDecoder
from neuralfec.neural.cne.engine import Engine, EngineFunction
from neuralfec.neural.cne.networks import MAX_ITERATIONS, CneNetwork, TurboCneNetwork
from neuralfec.neural.cne.trellis_start import start_from_trellis, trellis_arguments
from neuralfec.neural.cne.windows import OVERLAP, Windowed
from neuralfec.neural.network import Network
from neuralfec.neural.sharing import derived
from neuralfec.options import choice, integer
from neuralfec.torch_state import plain_torch

_BACKENDS = ("auto", "sparse", "torch")
#: Steps in the network at once: about 150 MB of activations on a CPU thread, 2 GB on a GPU.
_CPU_STEPS, _SPARSE_STEPS, _GPU_STEPS = 1 << 14, 1 << 17, 1 << 18
_SPARSE_BELOW = 0.25


class CneDecoder(NeuralDecoder):
    """The CNE for a convolutional code, at any rate, length and termination.

    Args:
        model: As for any neural decoder, or "trellis": the untrained network, initialised from
            the code's trellis, which serves any code up to constraint length 9.
        backend: "torch" runs the stock LSTM. "sparse" runs only the non-zero weights in a vector
            kernel, on the CPU in fp32. "auto" takes that where most weights are zero.
    """

    architecture = "cne"
    network_class: ClassVar[Any] = CneNetwork

    @plain_torch()
    def __init__(
        self,
        code: Code,
        *,
        model: str | Path | Network | None = None,
        backend: str = "auto",
        precision: str = "fp32",
        device: str = "auto",
        threads: int = 0,
    ) -> None:
        super().__init__(code, model=model, precision=precision, device=device, threads=threads)
        self.backend = self._choose_backend(choice("backend", backend, _BACKENDS))
        self._engines = [self._runner(engine) for engine in self.network.engines]

    def stream(self) -> ViterbiStream:
        """A decoder for the endless stream that `code.stream_encoder()` sends."""
        code: Any = self.code
        if code.family != "convolutional":
            raise ConfigError(f"a {code.family} code is sent in blocks, and has no stream")
        pattern = code.sent_pattern
        windows = Windows(self._find, code.trellis, pattern, (OVERLAP, OVERLAP), align=False)
        return ViterbiStream(windows, self)

    def _find(
        self, llr: torch.Tensor, selection: np.ndarray, steps: int, ends: tuple[Any, Any], _: int
    ) -> Paths:
        """Decode windows of a stream, each as a truncated frame.

        All but the first start in an unknown state, not 0, which is forgotten within the overlap.
        """
        code: Any = self.code
        mother = llr.new_zeros(len(llr), steps * code.trellis.outputs)
        mother[:, like(selection.astype(np.int64), mother)] = llr
        window = SimpleNamespace(
            k=steps, trellis=code.trellis, termination="truncated", continuous=False
        )
        with self._inference():
            return Paths(
                (self.network.logits(window, mother, self._engines) > 0).byte(), None, None
            )

    def _infer(self, llr: torch.Tensor) -> torch.Tensor:
        logits: torch.Tensor = self.network.logits(
            self.code, self.code.rate_recover(llr), self._engines
        )
        return logits

    def _source(self, model: str | Path | None) -> Hashable:
        trellis = self.code.trellis  # type: ignore[attr-defined]
        if str(model).lower() == "trellis":
            return trellis  # type: ignore[no-any-return]
        try:
            return super()._source(model), trellis.outputs
        except ConfigError:
            return None  # Loading tells why.

    def _load(self, model: str | Path | None) -> Network:
        trellis = self.code.trellis  # type: ignore[attr-defined]
        if str(model).lower() != "trellis":
            return self._load_trained(model, trellis.outputs)
        turbo = self.network_class is TurboCneNetwork
        with torch.random.fork_rng(devices=[]):
            network = self.network_class(
                **trellis_arguments(trellis, {"inputs": trellis.outputs, "shared": turbo}, turbo)
            )
        start_from_trellis(network, trellis, exact=turbo)
        return network  # type: ignore[no-any-return]

    def _load_trained(self, model: str | Path | None, inputs: int) -> Network:
        try:
            network = super()._load(model)
        except ConfigError as error:
            raise ConfigError(f"{error}; model='trellis' needs no training") from None
        if network.config["inputs"] != inputs:
            raise ConfigError(
                f"model {str(model)!r} takes {network.config['inputs']} soft bits a step, "
                f"and this code has {inputs}"
            )
        return network

    def _choose_backend(self, backend: str) -> str:
        possible = self.device == "cpu" and self.dtype == torch.float32
        if backend == "sparse" and not possible:
            raise ConfigError("backend='sparse' needs device='cpu' and precision='fp32'")
        if backend != "auto" or not possible:
            return backend if possible else "torch"
        return "sparse" if derived(self.network, _is_sparse) else "torch"

    def _runner(self, engine: Engine) -> EngineFunction:
        if self.backend == "torch":
            return Windowed(engine, _CPU_STEPS if self.device == "cpu" else _GPU_STEPS)
        from neuralfec.neural.cne.sparse import SparseEngine

        sparse = copy.copy(derived(engine, SparseEngine))
        sparse.threads = self.threads
        return Windowed(sparse, _SPARSE_STEPS * self.threads)


def _is_sparse(network: Network) -> bool:
    weights = list(network.parameters())
    used = sum(int(weight.count_nonzero()) for weight in weights)
    return used < _SPARSE_BELOW * sum(map(torch.numel, weights))


class TurboCneDecoder(CneDecoder):
    """The CNE for the LTE turbo code, at any rate and block size.

    Args:
        iterations: By default as many as the model was trained with, which is 3.
    """

    architecture = "cne-turbo"
    network_class = TurboCneNetwork

    @plain_torch()
    def __init__(
        self,
        code: Code,
        *,
        iterations: int | None = None,
        model: str | Path | Network | None = None,
        backend: str = "auto",
        precision: str = "fp32",
        device: str = "auto",
        threads: int = 0,
    ) -> None:
        super().__init__(
            code, model=model, backend=backend, precision=precision, device=device, threads=threads
        )
        wanted = self.network.config["iterations"] if iterations is None else iterations
        self.iterations = integer("iterations", wanted, 1, MAX_ITERATIONS)
        self._engines = TurboCneNetwork.schedule(self._engines, self.iterations)
