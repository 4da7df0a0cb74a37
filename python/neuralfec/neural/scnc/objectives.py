"""What a stage of SCNC training can minimise. Each objective has its own keys in the stage."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import torch
from torch import Tensor
from torch.nn import functional

from neuralfec.errors import ConfigError
from neuralfec.neural.scnc.bcjr import Components, WindowTrellis
from neuralfec.neural.scnc.network import STREAMS, ScncNetwork, bit_patterns, unit_rms
from neuralfec.neural.scnc.trellis import (
    MAX_MEMORY,
    extract_trellises,
    inner_trellises,
    outer_trellis,
)
from neuralfec.neural.training.recipe import MAX_STEPS, Stage, as_list, as_range
from neuralfec.options import integer, number

_TRAINING_WRAP = 8


@dataclass(frozen=True)
class Batch:
    """Messages (frames, 1, positions) of -1 and +1, unit noise for their symbols, an interleaver.

    `level`, from 0 to 1, picks the Eb/N0 of each frame, (frames, 1, 1), within a range.
    """

    message: Tensor
    noise: Tensor
    level: Tensor
    permutation: Tensor

    def variance(self, ebn0_db: tuple[float, float]) -> Tensor:
        """sigma^2 = 1 / (2 R Eb/N0) of each frame, with R = 1/2."""
        return 10 ** (-(ebn0_db[0] + self.level * (ebn0_db[1] - ebn0_db[0])) / 10)

    def receive(self, network: ScncNetwork, variance: Any, relaxed: bool = False) -> Tensor:
        """y = x + n, differentiable with respect to the encoder."""
        symbols: Tensor = network.encoder(self.message, self.permutation, relaxed)
        return symbols + variance**0.5 * self.noise

    def full_precision(self) -> torch.autocast:
        """Switch mixed precision off, as the encoders and BCJR need."""
        return torch.autocast(self.noise.device.type, enabled=False)

    def cross_entropy(self, logits: Tensor) -> Tensor:
        """The mean binary cross-entropy of (frames, positions) logits against the message."""
        return functional.softplus(-logits * self.message[:, 0]).mean()


def _range(options: Mapping[str, Any], key: str, default: Any) -> tuple[float, float]:
    return as_range(key, options.get(key, default), 30)


class Objective(ABC):
    """The loss of one stage, and the parameters that it trains."""

    keys: ClassVar[tuple[str, ...]]
    trained: ClassVar[tuple[str, ...]]

    @abstractmethod
    def __init__(self, stage: Stage, network: ScncNetwork) -> None:
        """Read and check the stage's options."""

    @abstractmethod
    def loss(self, network: ScncNetwork, batch: Batch, step: int) -> Tensor:
        """The scalar to minimise."""

    def groups(self, step: int) -> tuple[str, ...]:
        """Those of "outer", "inner" and "decoder" that this step updates."""
        return self.trained


class Convolutional(Objective):
    """Fit the encoders to a convolutional code sent as BPSK, for later stages to start from.

    From random weights the BCJR decoder learns nothing of the message, and passes no gradient.
    `taps` lists the offsets that each outer output adds up. The first inner encoder also gets
    `scatter` times a random function of five neighbouring bits, as plain BPSK is a saddle point.
    """

    keys = ("taps", "scatter")
    trained = ("outer", "inner")

    def __init__(self, stage: Stage, network: ScncNetwork) -> None:
        reach = network.encoder.reach
        rows = as_list("taps", stage.options.get("taps", [[-1, 0, 1], [-1, 1]]), STREAMS)
        if len(rows) != STREAMS:
            raise ConfigError("taps must be two lists of offsets, such as [[-1, 0, 1], [-1, 1]]")
        self._taps = [
            [integer("taps", tap, -reach, reach) for tap in as_list("taps", row)] for row in rows
        ]
        scatter = number("scatter", stage.options.get("scatter", 1), 0, 10)
        table = bit_patterns(5)[:, 2] + scatter * torch.randn(32)
        self._table = table / table.std()

    def loss(self, network: ScncNetwork, batch: Batch, step: int) -> Tensor:
        bits, encoder = batch.message, network.encoder
        sums = [-torch.cat([-bits.roll(-t, 2) for t in taps], 1).prod(1) for taps in self._taps]
        window = sum((bits > 0).roll(2 - place, 2).long() << 4 - place for place in range(5))
        targets = (torch.stack(sums, 1), self._table.to(bits.device)[window], bits)
        with batch.full_precision():
            outputs = [cnn.circular(bits) for cnn in (encoder.outer, *encoder.inner)]
        return functional.mse_loss(torch.cat(outputs, 1), torch.cat(targets, 1))


class ThroughBcjr(Objective):
    """Train the inner encoders through the differentiable BCJR turbo decoder (Section IV-C).

    `memory` gives the two inner trellises' memories, and `iterations` and `ebn0` the rest. Symbols
    stay real-valued here. The weight of a penalty E[(x^2 - 1)^2], which drives them to -1 and +1,
    grows with the square of the step to `binarise`.
    """

    keys = ("ebn0", "memory", "iterations", "binarise")
    trained = ("inner",)

    def __init__(self, stage: Stage, network: ScncNetwork) -> None:
        options, most = stage.options, min(MAX_MEMORY, 2 * network.encoder.reach)
        memories = as_list("memory", options.get("memory", [3, 0]), STREAMS)
        sizes = [integer("memory", memories[i % len(memories)], 0, most) for i in range(STREAMS)]
        self._windows = [(-(memory // 2), memory) for memory in sizes]
        self._variance = 10 ** (-number("ebn0", options.get("ebn0", 3), -30, 30) / 10)
        self._iterations = integer("iterations", options.get("iterations", 2), 1, 32)
        self._penalty = number("binarise", options.get("binarise", 0), 0, 100) / stage.steps**2
        self._outer: WindowTrellis | None = None

    def loss(self, network: ScncNetwork, batch: Batch, step: int) -> Tensor:
        self._outer = self._outer or outer_trellis(network.encoder)
        with batch.full_precision():
            inner = inner_trellises(network.encoder, self._windows, relaxed=True)
            llr = 2 * batch.receive(network, self._variance, relaxed=True) / self._variance
            logits = Components(self._outer, inner, _TRAINING_WRAP).decode(
                llr, batch.permutation, self._iterations, self._variance
            )
        softness = sum((part.outputs.square() - 1).square().mean() for part in inner)
        return batch.cross_entropy(logits) + self._penalty * step**2 * softness


class Distil(Objective):
    """Teach each CNN of the decoder what its BCJR twin gives in the first `iterations`."""

    keys = ("ebn0", "iterations")
    trained = ("decoder",)

    def __init__(self, stage: Stage, network: ScncNetwork) -> None:
        _need_decoder(network)
        self._ebn0_db = _range(stage.options, "ebn0", [1, 3])
        self._iterations = integer("iterations", stage.options.get("iterations", 3), 1, 32)
        self._teacher: Components | None = None

    def loss(self, network: ScncNetwork, batch: Batch, step: int) -> Tensor:
        variance = float(batch.variance(self._ebn0_db)[0])
        with torch.no_grad(), batch.full_precision():
            received = batch.receive(network, variance)
            lessons = self._lessons(network, received, batch.permutation, variance)
        if len(network.decoder) == 1:
            lessons = [tuple(map(torch.cat, zip(*lessons, strict=True)))]
        losses = []
        for index, (symbols, prior, inner, deinterleaved, outer, message) in enumerate(lessons):
            student = network.iteration(index)
            extrinsic, logits = student.outer(deinterleaved)
            guesses = student.inner(symbols, prior)[:, :STREAMS], extrinsic[:, :STREAMS]
            for guess, target in zip((*guesses, logits), (inner, outer, message), strict=True):
                losses.append(functional.binary_cross_entropy_with_logits(guess, target.sigmoid()))
        return torch.stack(losses).mean()

    def _lessons(
        self, network: ScncNetwork, received: Tensor, permutation: Tensor, variance: float
    ) -> list[tuple[Tensor, ...]]:
        """For each iteration, the inner decoder's inputs and output, then the outer one's."""
        self._teacher = self._teacher or Components(*extract_trellises(network.encoder))
        outer = torch.zeros_like(received)
        lessons: list[tuple[Tensor, ...]] = []
        for _ in range(self._iterations):
            prior = outer[..., permutation]
            inner = self._teacher.inner(2 * received / variance, prior, variance)
            deinterleaved = inner[..., permutation.argsort()]
            outer, message = self._teacher.outer(deinterleaved)
            lessons.append((unit_rms(received), prior, inner, deinterleaved, outer, message))
        return lessons


class Alternate(Objective):
    """End to end: `encoder_steps` at `encoder_ebn0`, then `decoder_steps` at `ebn0`, in turn.

    `early_loss` is the weight of the iterations before the last; the paper gives them none.
    """

    keys = ("ebn0", "encoder_ebn0", "encoder_steps", "decoder_steps", "early_loss")
    trained = ("outer", "inner", "decoder")

    def __init__(self, stage: Stage, network: ScncNetwork) -> None:
        _need_decoder(network)
        options = stage.options
        self._decoder_db = _range(options, "ebn0", [0.5, 4])
        self._encoder_db = _range(options, "encoder_ebn0", 4)
        self._encoder = integer("encoder_steps", options.get("encoder_steps", 100), 0, MAX_STEPS)
        self._decoder = integer("decoder_steps", options.get("decoder_steps", 500), 1, MAX_STEPS)
        self._early = number("early_loss", options.get("early_loss", 0), 0, 1)

    def groups(self, step: int) -> tuple[str, ...]:
        encoders_turn = step % (self._encoder + self._decoder) < self._encoder
        return self.trained[:2] if encoders_turn else self.trained[2:]

    def loss(self, network: ScncNetwork, batch: Batch, step: int) -> Tensor:
        encoders_turn = "inner" in self.groups(step)
        variance = batch.variance(self._encoder_db if encoders_turn else self._decoder_db)
        with torch.set_grad_enabled(encoders_turn), batch.full_precision():
            received = unit_rms(batch.receive(network, variance))
        *early, last = network.decode(received, batch.permutation, network.config["iterations"])
        earlier = sum(map(batch.cross_entropy, early)) / max(len(early), 1)
        return batch.cross_entropy(last) + self._early * earlier


def _need_decoder(network: ScncNetwork) -> None:
    if not network.config["iterations"]:
        raise ConfigError("this objective trains the CNN decoder, so iterations must not be 0")


OBJECTIVES: dict[str, type[Objective]] = {
    "alternate": Alternate,
    "bcjr": ThroughBcjr,
    "distil": Distil,
    "convolutional": Convolutional,
}
