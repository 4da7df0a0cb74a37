"""Training of the repair network, on simulated channels and on recordings."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch.nn.functional import softplus

from neuralfec import registry
from neuralfec.arrays import to_numpy, to_tensor
from neuralfec.codes.interleaver import Interleaver
from neuralfec.errors import ConfigError
from neuralfec.neural.hybrid.channels import MIXTURE_KEYS, Mixture
from neuralfec.neural.hybrid.network import RepairNetwork
from neuralfec.neural.training.data import DATA_KEYS, Frames, LinkData
from neuralfec.neural.training.recipe import Stage, as_list, section
from neuralfec.neural.training.recorded import RecordedData, as_frames
from neuralfec.neural.training.soap import Soap
from neuralfec.neural.training.task import Score, Task, count_errors
from neuralfec.options import check_keys

#: Beyond this margin the loss grows like cross-entropy, so that no one soft bit rules a step.
_EXPONENTIAL_REACH = 8.0
_LOSS_FLOOR = 0.01
_SCALES = np.geomspace(1 / 16, 16, 25)


def chernoff_loss(margins: torch.Tensor) -> torch.Tensor:
    """Return the mean over frames of √B, where B is a frame's mean of exp(-margin / 2).

    B^d bounds the chance that a decoder prefers a word at distance d, so this lowers the error
    rate of any code with no decoder in the loop. Like cross-entropy, it is least when the soft
    bits are true log-likelihood ratios. The root keeps clean frames from counting for nothing.
    """
    near = margins.clamp(-_EXPONENTIAL_REACH, _EXPONENTIAL_REACH)
    beyond = math.cosh(_EXPONENTIAL_REACH / 2) * (softplus(-margins) - softplus(-near))
    return ((torch.exp(near / -2) + beyond).mean(1) + _LOSS_FLOOR).sqrt().mean()


def _margins(frames: Frames, interleaver: Interleaver | None) -> np.ndarray:
    """The soft bits in channel order, positive where they are right."""
    margins = np.where(frames.code.encode(frames.bits), frames.llr, -frames.llr)
    return interleaver.interleave(margins) if interleaver else margins


class _Margins:
    """A stage's batches: lists of (frames, n) margins from its channels and its recordings."""

    def __init__(
        self, options: Mapping[str, Any], seed: int, recorded: RecordedData | None
    ) -> None:
        if not options.keys() & {"channels", "recordings"}:
            raise ConfigError("a stage of the hybrid decoder needs channels, recordings or both")
        self._mixture = Mixture(options, seed) if "channels" in options else None
        self._recorded = recorded

    def draw(self, frames: int, rng: np.random.Generator) -> list[np.ndarray]:
        batches = [self._mixture.draw(frames, rng)] if self._mixture else []
        for group, interleaver in self._recorded.sample(frames, rng) if self._recorded else ():
            batches.append(_margins(group, interleaver))
        return batches


class HybridTask(Task):
    """Trains a `RepairNetwork`, which serves every code. The recipe's code is for validation.

    A stage has `channels` (see `Mixture`), `recordings`, or both. Validation has `frames` and a
    list of `points`, each with the keys of `LinkData`.
    """

    network_class = RepairNetwork
    code_keys = ()
    stage_keys = (*MIXTURE_KEYS, "recordings")
    validation_keys = ("frames", "points", "decoders")
    validation_stream = 3 << 20

    def source(self, stage: Stage) -> _Margins:
        files = stage.options.get("recordings")
        recorded = None if files is None else self.recordings.for_training(files)
        return _Margins(stage.options, self.recipe.seed, recorded)

    def held_out_losses(self, network: Any) -> np.ndarray:
        """The losses at the scale that suits the network best, as scale alone decodes no frame."""
        losses = []
        for frame in self.recordings.held_out:
            margins = to_tensor(_margins(as_frames([frame]), frame.interleaver), self.device)
            repaired = network.magnitudes(margins) * margins.sign()
            losses.append([chernoff_loss(repaired * float(scale)).item() for scale in _SCALES])
        return np.array(losses)[:, np.mean(losses, 0).argmin()]

    def optimiser(self, groups: list[dict[str, Any]], stage: Stage) -> Soap:
        return Soap(groups, stage.weight_decay)

    def loss(self, network: Any, batch: list[np.ndarray], stage: Stage, step: int) -> torch.Tensor:
        losses = []
        for frames in batch:
            margins = to_tensor(frames, self.device)
            losses.append(len(frames) * chernoff_loss(network.magnitudes(margins) * margins.sign()))
        return torch.stack(losses).sum() / sum(map(len, batch))

    def validate(self, network: Any) -> list[Score]:
        validation = self.recipe.validation
        if not validation:
            return []
        scores, draw = [], self.validation_draw()
        for entry in as_list("points", validation.get("points", [])):
            options = check_keys("point", section("point", entry), ("name", *DATA_KEYS))
            data = LinkData(self.code, self.recipe.link, options)
            for frames, rate, ebn0_db in data.at_each_point(*draw):
                where = {"channel": options.get("name", data.link.channel), "ebn0_db": ebn0_db}
                interleaver = data.link.interleaver_for(frames.code.n)
                for name, counts in self._compare(network, frames, interleaver).items():
                    scores.append({"decoder": name, **where, "rate": rate, **counts})
        return scores

    def _compare(
        self, network: Any, frames: Frames, interleaver: Interleaver | None
    ) -> dict[str, Score]:
        name = registry.decoder_names(frames.code)[0]
        decode = registry.decoder(name, frames.code, device="cpu", threads=1).decode
        order = interleaver or Interleaver(np.arange(frames.code.n))

        def hybrid(llr: np.ndarray) -> np.ndarray:
            parts = to_tensor(order.interleave(llr), self.device).split(32)
            return decode(order.deinterleave(to_numpy(torch.cat([*map(network, parts)]))))

        decoders = {"hybrid": hybrid, name: decode} | self.named_decoders(frames.code)
        return {label: count_errors(frames, each) for label, each in decoders.items()}


TASK = HybridTask
