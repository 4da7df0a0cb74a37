"""Training of serially concatenated neural codes."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from neuralfec.errors import ConfigError
from neuralfec.neural.network import Network
from neuralfec.neural.scnc.bcjr import Components
from neuralfec.neural.scnc.code import MAX_POSITIONS, MIN_POSITIONS, PAPER_POSITIONS, in_batches
from neuralfec.neural.scnc.network import STREAMS, ScncNetwork, linear_interleaver, unit_rms
from neuralfec.neural.scnc.objectives import OBJECTIVES, Batch, Objective
from neuralfec.neural.scnc.trellis import extract_trellises
from neuralfec.neural.training.recipe import MAX_BATCH, Recipe, Stage, as_list
from neuralfec.neural.training.soap import Soap
from neuralfec.neural.training.task import Score, Task
from neuralfec.options import check_keys, choice, integer, number

_COMMON_KEYS = ("objective", "interleaver", "optimiser")
_BCJR_ITERATIONS = 6


@dataclass(frozen=True)
class Messages:
    """Random messages and noise. The noise is added in the loss, where gradients pass it."""

    positions: int
    device: str
    interleaver: str = "linear"

    def draw(self, frames: int, rng: np.random.Generator) -> Batch:
        """One batch; a "random" interleaver is new in each."""
        linear = self.interleaver == "linear"
        arrays = (
            2 * rng.integers(0, 2, (frames, 1, self.positions)).astype(np.float32) - 1,
            rng.standard_normal((frames, STREAMS, self.positions), np.float32),
            rng.random((frames, 1, 1), np.float32),
            linear_interleaver(self.positions) if linear else rng.permutation(self.positions),
        )
        return Batch(*(torch.from_numpy(array).to(self.device) for array in arrays))


class ScncTask(Task):
    """Learns a code over AWGN. Each stage names its `objective`; the recipe's code has only `k`."""

    network_class = ScncNetwork
    code_keys = ()
    starts = ("random", "convolutional")
    stage_keys = (*_COMMON_KEYS, *{key: 0 for kind in OBJECTIVES.values() for key in kind.keys})
    validation_keys = ("ebn0", "frames")

    def __init__(self, recipe: Recipe, device: str) -> None:
        super().__init__(recipe, device)
        check_keys("code", recipe.code, ("name", "k"))
        choice("code", recipe.code.get("name", "scnc"), ("scnc",))
        if recipe.link:
            raise ConfigError("scnc trains on AWGN alone, so its recipe takes no link")
        k = recipe.code.get("k", PAPER_POSITIONS)
        self.positions = integer("k", k, MIN_POSITIONS, MAX_POSITIONS)
        self._objectives: dict[int, Objective] = {}

    def initialise(self, network: ScncNetwork, start: str) -> None:
        """The start "convolutional" is the first stage's work, so that stage must be there."""
        first = self.recipe.stages[0].options.get("objective")
        if start == "convolutional" and str(first).lower() != start:
            raise ConfigError("start=convolutional needs a first stage with that objective")

    def build(self) -> Network:
        network = super().build()
        assert isinstance(network, ScncNetwork)
        for stage in self.recipe.stages:
            name = choice("objective", stage.options.get("objective", "alternate"), OBJECTIVES)
            allowed = (*_COMMON_KEYS, *OBJECTIVES[name].keys)
            check_keys(f"a stage with the objective {name!r}", stage.options, allowed)
            _optimiser_name(stage)
            self._objectives[id(stage)] = OBJECTIVES[name](stage, network)
        return network

    def source(self, stage: Stage) -> Messages:
        kind = choice(
            "interleaver", stage.options.get("interleaver", "linear"), ("linear", "random")
        )
        return Messages(self.positions, self.device, kind)

    def parameter_groups(self, network: ScncNetwork) -> dict[str, list[nn.Parameter]]:
        parts = {"outer": network.encoder.outer, "inner": network.encoder.inner}
        if len(network.decoder):
            parts["decoder"] = network.decoder
        return {name: list(part.parameters()) for name, part in parts.items()}

    def optimiser(self, groups: list[dict[str, Any]], stage: Stage) -> torch.optim.Optimizer:
        if _optimiser_name(stage) == "soap":
            return Soap(groups, stage.weight_decay)
        return super().optimiser(groups, stage)

    def trained_groups(self, stage: Stage, step: int) -> Collection[str]:
        return self._objectives[id(stage)].groups(step)

    def loss(self, network: ScncNetwork, batch: Batch, stage: Stage, step: int) -> Tensor:
        return self._objectives[id(stage)].loss(network, batch, step)

    def validate(self, network: ScncNetwork) -> list[Score]:
        """Both decoders on the same frames. BCJR is left out while the memory is too long."""
        validation = self.recipe.validation
        if not validation:
            return []
        frames = integer("frames", validation.get("frames", 2000), 1, MAX_BATCH)
        batch = Messages(self.positions, self.device).draw(frames, np.random.default_rng(0))
        try:
            bcjr = Components(*extract_trellises(network.encoder))
        except ConfigError:
            bcjr = None
        scores = []
        for level in as_list("ebn0", validation.get("ebn0", 3)):
            ebn0_db = number("ebn0", level, -30, 30)
            for name, logits in _decode(network, bcjr, batch, 10 ** (-ebn0_db / 10)).items():
                wrong = logits * batch.message[:, 0] <= 0
                counts = {"bit_errors": int(wrong.sum()), "frame_errors": int(wrong.any(1).sum())}
                where = {"decoder": name, "k": self.positions, "ebn0_db": ebn0_db, "frames": frames}
                scores.append({**where, **counts, "ber": float(wrong.float().mean())})
        return scores


def _optimiser_name(stage: Stage) -> str:
    return choice("optimiser", stage.options.get("optimiser", "adam"), ("adam", "soap"))


def _decode(
    network: ScncNetwork, bcjr: Components | None, batch: Batch, variance: float
) -> dict[str, Tensor]:
    order, iterations = batch.permutation, network.config["iterations"]
    parts = in_batches(batch.receive(network, variance), len(order))
    logits = {}
    if iterations:
        logits["scnc-cnn"] = [network.decode(unit_rms(y), order, iterations)[-1] for y in parts]
    if bcjr:
        logits["scnc-bcjr"] = [
            bcjr.decode(2 * y / variance, order, _BCJR_ITERATIONS, variance) for y in parts
        ]
    return {name: torch.cat(pieces) for name, pieces in logits.items()}


TASK = ScncTask
