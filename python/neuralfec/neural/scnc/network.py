"""The serial turbo autoencoder: CNN encoders and an iterative CNN decoder (Fig. 2 to 4).

Tensors are (frames, channels, positions), and bits are -1 and +1.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from neuralfec.errors import ConfigError
from neuralfec.neural.network import Network
from neuralfec.neural.scnc.bcjr import SOFT_LIMIT
from neuralfec.options import flag, integer

STREAMS = 2
MAX_ITERATIONS = 256

_KERNEL = 5
_EXPORTED_LENGTH = 64
_LLR_UNIT = 3.0
"""The decoder's CNNs work on soft values divided by this."""


@lru_cache(maxsize=32)
def linear_interleaver(length: int) -> np.ndarray:
    """The permutation i -> a i mod length, with the stride a that spreads neighbours the most."""
    gaps = np.arange(1, math.isqrt(2 * length) + 1)

    def spread(stride: int) -> int:
        moved = stride * gaps % length
        return int((gaps + np.minimum(moved, length - moved)).min())

    stride = max((a for a in range(1, length) if math.gcd(a, length) == 1), key=spread)
    return stride * np.arange(length) % length


def bit_patterns(width: int, limit: int | None = None) -> Tensor:
    """All words of `width` bits in order, (count, width); past `limit`, a fixed random sample."""
    if limit is not None and 1 << width > limit:
        bits = torch.from_numpy(np.random.RandomState(0).randint(0, 2, (limit, width)))
    else:
        bits = torch.arange(1 << width)[:, None] >> torch.arange(width - 1, -1, -1) & 1
    return 2.0 * bits - 1


def binarise(values: Tensor) -> Tensor:
    """The sign, with the gradient of the saturated straight-through estimator (Eq. 1)."""
    linear = values.clamp(-1, 1)
    return torch.where(values > 0, 1.0, -1.0) + (linear - linear.detach())


def wrap(sequence: Tensor, reach: int) -> Tensor:
    """Pad the last axis circularly by `reach` at each end."""
    length = sequence.shape[-1]
    return sequence[..., torch.arange(-reach, length + reach, device=sequence.device) % length]


def unit_rms(received: Tensor) -> Tensor:
    """Scale each frame to the RMS of 1 that the CNN decoder expects."""
    return received * received.square().mean((1, 2), keepdim=True).clamp(min=1e-12).rsqrt()


class Cnn(nn.Module):
    """Convolutions of kernel size 5 and a linear head. The output lacks `reach` at each end.

    A layer is ELU(conv(x)) as in the paper, or if `gated`, x + conv(x) tanh(conv'(x)). The
    product lets a small network learn parities of soft values.
    """

    def __init__(self, inputs: int, outputs: int, filters: int, layers: int, gated: bool) -> None:
        super().__init__()
        self.gated = gated
        self.reach = layers * (_KERNEL // 2)
        self.layers = nn.ModuleList(
            nn.Conv1d(filters if layer else inputs, filters * (1 + gated), _KERNEL)
            for layer in range(layers)
        )
        self.head = nn.Conv1d(filters, outputs, 1)

    def forward(self, values: Tensor) -> Tensor:
        """(frames, inputs, positions + 2 reach) -> float32 (frames, outputs, positions)."""
        values = values.to(self.head.weight.dtype)
        for depth, layer in enumerate(self.layers):
            if self.gated:
                linear, gate = layer(values).chunk(2, 1)
                product = linear * gate.tanh()
                values = product + values[..., _KERNEL // 2 : -(_KERNEL // 2)] if depth else product
            else:
                values = functional.elu(layer(values))
        return self.head(values).float()  # type: ignore[no-any-return]

    def circular(self, values: Tensor) -> Tensor:
        """The same on a tail-biting sequence, whose length is kept."""
        return self.forward(wrap(values, self.reach))


class SerialEncoder(nn.Module):
    """An outer CNN with two binary outputs, an interleaver, and an inner CNN for each of them."""

    probes: Tensor

    def __init__(self, filters: int, layers: int, gated: bool, binary: bool) -> None:
        super().__init__()
        self.binary = binary
        self.outer = Cnn(1, STREAMS, filters, layers, gated)
        self.inner = nn.ModuleList(Cnn(1, 1, filters, layers, gated) for _ in range(STREAMS))
        self.reach = self.outer.reach
        probes = bit_patterns(2 * self.reach + 1, limit=2048)[:, None].expand(-1, STREAMS, -1)
        self.register_buffer("probes", probes, persistent=False)

    def forward(self, message: Tensor, permutation: Tensor, relaxed: bool = False) -> Tensor:
        """(frames, 1, positions) bits -> (frames, 2, positions) symbols."""
        coded = binarise(self.outer.circular(message))
        return self.symbols(wrap(coded[..., permutation], self.reach), relaxed)

    def symbols(self, coded: Tensor, relaxed: bool = False) -> Tensor:
        """The inner encoders: (frames, 2, positions + 2 reach) bits -> (frames, 2, positions).

        Symbols have zero mean and unit power, measured on fixed inputs so that a codeword does
        not depend on its batch. A binary encoder sends their signs, unless `relaxed`.
        """
        probed = self._inner(self.probes)
        variance, mean = torch.var_mean(probed, 0, correction=0)
        power = variance if self.binary else variance.mean()
        symbols = (self._inner(coded) - mean) * (power + 1e-12).rsqrt()
        return binarise(symbols) if self.binary and not relaxed else symbols

    def _inner(self, coded: Tensor) -> Tensor:
        return torch.cat([cnn(coded[:, stream, None]) for stream, cnn in enumerate(self.inner)], 1)


class DecoderIteration(nn.Module):
    """An inner and an outer CNN. They exchange `features` soft values for each position."""

    def __init__(self, features: int, filters: int, layers: int, gated: bool) -> None:
        super().__init__()
        self.features = features
        self.inner_cnn = Cnn(STREAMS + features, features, filters, layers, gated)
        self.outer_cnn = Cnn(features, features + 1, filters, layers, gated)
        with torch.no_grad():
            # Features beyond the code bits' own start silent, so distillation can leave them out.
            for head in (self.inner_cnn.head, self.outer_cnn.head):
                for parameter in head.parameters():
                    parameter[STREAMS:features] = 0

    def inner(self, received: Tensor, prior: Tensor) -> Tensor:
        """Received symbols of unit RMS and interleaved features -> extrinsic features."""
        return _LLR_UNIT * self.inner_cnn.circular(torch.cat([received, self._input(prior)], 1))

    def outer(self, prior: Tensor) -> tuple[Tensor, Tensor]:
        """Features -> extrinsic features, and the message's (frames, positions) logits."""
        values = _LLR_UNIT * self.outer_cnn.circular(self._input(prior))
        return values[:, :-1], values[:, -1]

    def _input(self, prior: Tensor) -> Tensor:
        padded = functional.pad(prior, (0, 0, 0, self.features - prior.shape[1]))
        return padded.clamp(-SOFT_LIMIT, SOFT_LIMIT) / _LLR_UNIT


class ScncNetwork(Network):
    """A learned code of rate 1/2 and its CNN decoder.

    Args:
        binary: Send the sign of each symbol, which makes it a code from bits to bits.
        gated: The kind of layer; see `Cnn`.
        features: Soft values for each position that the decoder's halves exchange.
        iterations: Of the CNN decoder; 0 gives an encoder alone, for BCJR decoding.
        shared: Whether all iterations have the same weights.
    """

    def __init__(
        self,
        *,
        binary: bool = True,
        gated: bool = True,
        encoder_filters: int = 16,
        encoder_layers: int = 2,
        decoder_filters: int = 32,
        decoder_layers: int = 4,
        features: int = 4,
        iterations: int = 6,
        shared: bool = True,
    ) -> None:
        super().__init__(
            binary=flag("binary", binary),
            gated=(gated := flag("gated", gated)),
            encoder_filters=integer("encoder_filters", encoder_filters, 1, 256),
            encoder_layers=integer("encoder_layers", encoder_layers, 1, 8),
            decoder_filters=integer("decoder_filters", decoder_filters, 1, 256),
            decoder_layers=integer("decoder_layers", decoder_layers, 1, 8),
            features=integer("features", features, STREAMS, 64),
            iterations=integer("iterations", iterations, 0, 16),
            shared=flag("shared", shared),
        )
        config = self.config
        self.encoder = SerialEncoder(
            config["encoder_filters"], config["encoder_layers"], gated, config["binary"]
        )
        size = (config["features"], config["decoder_filters"], config["decoder_layers"])
        count = min(config["iterations"], 1) if config["shared"] else config["iterations"]
        self.decoder = nn.ModuleList(DecoderIteration(*size, gated) for _ in range(count))

    def example_inputs(self) -> dict[str, Tensor]:
        if not self.decoder:
            raise ConfigError("this model is an encoder alone: it has no CNN decoder to export")
        return {"soft": torch.randn(2, _EXPORTED_LENGTH, STREAMS)}

    def exported(self, *inputs: Tensor) -> Tensor:
        """The CNN decoder's last logits, for the paper's frame length."""
        permutation = torch.from_numpy(linear_interleaver(_EXPORTED_LENGTH))
        received = unit_rms(inputs[0].transpose(1, 2))
        return self.decode(received, permutation, self.config["iterations"])[-1]

    def iteration(self, index: int) -> DecoderIteration:
        """The weights of an iteration; those of the last serve any that follow."""
        return self.decoder[min(index, len(self.decoder) - 1)]  # type: ignore[return-value]

    def decode(self, received: Tensor, permutation: Tensor, iterations: int) -> list[Tensor]:
        """(frames, 2, positions) of unit RMS -> (frames, positions) logits of every iteration."""
        inverse = permutation.argsort()
        extrinsic = torch.zeros_like(received)
        logits = []
        for iteration in map(self.iteration, range(iterations)):
            prior = iteration.inner(received, extrinsic[..., permutation])
            extrinsic, message = iteration.outer(prior[..., inverse])
            logits.append(message)
        return logits
