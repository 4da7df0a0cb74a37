"""What an architecture supplies to the trainer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np
import torch

from neuralfec import registry
from neuralfec.codes import Code
from neuralfec.errors import ConfigError
from neuralfec.neural.card import describe_code
from neuralfec.neural.models import load_model
from neuralfec.neural.network import Network
from neuralfec.neural.training.data import DATA_KEYS, Frames, LinkData
from neuralfec.neural.training.recipe import MAX_BATCH, Recipe, Stage, as_list
from neuralfec.neural.training.recorded import Recordings, as_frames, recording_paths
from neuralfec.options import call_with, check_keys, integer

Score = dict[str, Any]
DecodeFunction = Callable[[np.ndarray], np.ndarray]


class Source(Protocol):
    """Where a stage's batches come from: the link, or a recording."""

    def draw(self, frames: int, rng: np.random.Generator) -> Any:
        """One batch, in the form that the task's `loss` takes, using no randomness but `rng`."""


class Task(ABC):
    """Builds a network, draws its batches, and gives its loss and its scores.

    A subclass sets `network_class` and implements `loss` and `decoders`; the rest has defaults.
    `neuralfec.register_architecture` gives it the name that recipes use.
    """

    network_class: ClassVar[type[Network]]
    #: The entries of `describe_code` that tie a trained model to its codes.
    code_keys: ClassVar[tuple[str, ...]] = ("family", "trellis")
    #: The values of `start` that `initialise` knows. Any other is a model to continue from.
    starts: ClassVar[tuple[str, ...]] = ("random",)
    #: The keys that a stage may have, beside the trainer's own.
    stage_keys: ClassVar[tuple[str, ...]] = DATA_KEYS
    #: The keys that the recipe's validation may have, beside `every`.
    validation_keys: ClassVar[tuple[str, ...]] = (*DATA_KEYS, "frames", "decoders")
    #: Beside the recipe's seed, what sets the frames of validation apart from those of training.
    validation_stream: ClassVar[int] = 1 << 20

    def __init__(self, recipe: Recipe, device: str) -> None:
        self.recipe = recipe
        self.device = device

    @cached_property
    def code(self) -> Code:
        """The recipe's code."""
        arguments = dict(self.recipe.code)
        if "name" not in arguments:
            raise ConfigError("the recipe needs a code with a name, such as {name: wifi, k: 120}")
        return registry.code(arguments.pop("name"), **arguments)

    @cached_property
    def recordings(self) -> Recordings:
        """The recordings of all stages. A stage's source takes its frames from `for_training`."""
        return Recordings(self.recording_files())

    def recording_files(self) -> list[str]:
        """The files that the stages name as `recordings`."""
        named = (s.options["recordings"] for s in self.recipe.stages if "recordings" in s.options)
        return [path for recordings in named for path in recording_paths(recordings)]

    def held_out_losses(self, network: Any) -> np.ndarray:
        """The loss of each recorded frame that is held out, by which the better model is chosen."""
        stage = [stage for stage in self.recipe.stages if "recordings" in stage.options][-1]
        batches = ([as_frames([frame])] for frame in self.recordings.held_out)
        return np.array([self.loss(network, batch, stage, 0).item() for batch in batches])

    def code_signature(self) -> dict[str, Any]:
        """The card's `code`: what a code must have for the model to serve it."""
        described = describe_code(self.code) if self.code_keys else {}
        return {key: described[key] for key in self.code_keys if key in described}

    def network_arguments(self) -> dict[str, Any]:
        """The network's arguments: the recipe's, and any that follow from the code."""
        return self.recipe.network

    def initialise(self, network: Any, start: str) -> None:  # noqa: B027
        """Set the weights of a new, random network for `start`, which is one of `starts`."""

    def build(self) -> Network:
        """The network as training starts, on the CPU."""
        start = self.recipe.start
        if start.lower() not in self.starts:
            return self._continue_from(start)
        network: Network = call_with("network", self.network_class, self.network_arguments())
        self.initialise(network, start.lower())
        return network

    def source(self, stage: Stage) -> Source:
        """The batches of a stage; by default each is a list of `Frames`, one for each rate."""
        return LinkData(self.code, self.recipe.link, stage.options)

    @abstractmethod
    def loss(self, network: Any, batch: Any, stage: Stage, step: int) -> torch.Tensor:
        """The scalar to minimise. `step` counts from 0 in each stage."""

    def parameter_groups(self, network: Any) -> dict[str, list[torch.nn.Parameter]]:
        """The groups that a stage's `learning_rate` can name; by default, the network's parts."""
        groups: dict[str, list[torch.nn.Parameter]] = {}
        for name, parameter in network.named_parameters():
            groups.setdefault(name.partition(".")[0], []).append(parameter)
        return groups

    def optimiser(self, groups: list[dict[str, Any]], stage: Stage) -> torch.optim.Optimizer:
        """A stage's optimiser, whose state must be all tensors. The trainer sets its rates."""
        return torch.optim.AdamW(groups, weight_decay=stage.weight_decay)

    def trained_groups(self, stage: Stage, step: int) -> Collection[str] | None:
        """The groups that this step updates, or None for all: the way to alternate optimisers."""
        return None

    def decoders(self, network: Any, code: Code) -> dict[str, DecodeFunction]:
        """For validation: the network's decoder and its classical rivals, soft bits to bits."""
        raise NotImplementedError

    def named_decoders(self, code: Code) -> dict[str, DecodeFunction]:
        """The further rivals that the recipe's validation names, such as a plug-in's."""
        names = self.recipe.validation.get("decoders")
        names = as_list("decoders", names) if names else []
        return {str(name): registry.decoder(name, code).decode for name in names}

    def validation_draw(self) -> tuple[int, np.random.Generator]:
        """The frames for each point of a validation, and the same new generator at every call."""
        count = integer("frames", self.recipe.validation.get("frames", 200), 1, MAX_BATCH)
        return count, np.random.default_rng([self.recipe.seed, self.validation_stream])

    def validate(self, network: Any) -> list[Score]:
        """Count each decoder's errors on the same frames, which are the same at every call."""
        if not self.recipe.validation:
            return []
        data = LinkData(self.code, self.recipe.link, self.recipe.validation)
        scores = []
        for frames, rate, ebn0_db in data.at_each_point(*self.validation_draw()):
            where = {"k": frames.code.k, "rate": rate, "ebn0_db": ebn0_db}
            decoders = self.decoders(network, frames.code) | self.named_decoders(frames.code)
            for name, decode in decoders.items():
                scores.append({"decoder": name, **where, **count_errors(frames, decode)})
        return scores

    def _continue_from(self, model: str) -> Network:
        code = self.code if self.code_keys else None
        try:
            card, weights = load_model(self.recipe.architecture, code, model)
        except ConfigError as error:
            raise ConfigError(f"start is {', '.join(self.starts)} or a model: {error}") from None
        check_keys("network, when starting from a model,", self.recipe.network, ())
        return self.network_class.from_model(card, weights)


def count_errors(frames: Frames, decode: DecodeFunction) -> Score:
    """The counts of a score: frames, bit errors, frame errors, and the bit error rate."""
    wrong = np.asarray(decode(frames.llr)) != frames.bits
    return {
        "frames": len(wrong),
        "bit_errors": int(wrong.sum()),
        "frame_errors": int(wrong.any(axis=1).sum()),
        "ber": float(wrong.mean()),
    }
