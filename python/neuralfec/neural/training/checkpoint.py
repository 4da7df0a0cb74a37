"""Checkpoints: all that a killed run needs to go on, in one safetensors file."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch

from neuralfec.errors import InputError
from neuralfec.neural.card import parse_versioned
from neuralfec.neural.models import DIGEST_KEY, check_digest, digest, open_tensors
from neuralfec.outputs import write_atomically

CHECKPOINT_VERSION = 1
_KEY = "neuralfec.checkpoint"

OptimiserState = dict[int, dict[str, torch.Tensor]]


@dataclass
class Progress:
    """How far a run has come.

    Attributes:
        recipe: The recipe's document, to tell this run from another.
        step: The steps done, over all stages.
        losses: (step, mean loss since the entry before).
        validations: (step, scores).
        scaler: The state of fp16's loss scaling.
    """

    recipe: dict[str, Any]
    step: int = 0
    cpu_seconds: float = 0.0
    wall_seconds: float = 0.0
    losses: list[tuple[int, float]] = field(default_factory=list)
    validations: list[tuple[int, list[dict[str, Any]]]] = field(default_factory=list)
    scaler: dict[str, Any] = field(default_factory=dict)


@dataclass
class Checkpoint:
    """The progress, the network's state and the optimiser's state (by parameter index)."""

    progress: Progress
    network: dict[str, torch.Tensor]
    optimiser: OptimiserState

    def save(self, path: Path) -> None:
        """Write the file atomically: a kill leaves either the old one or the new one."""
        tensors = {f"network/{name}": value for name, value in self.network.items()}
        for index, state in self.optimiser.items():
            tensors.update({f"optimiser/{index}/{name}": value for name, value in state.items()})
        tensors = {name: value.cpu().contiguous().clone() for name, value in tensors.items()}
        header = json.dumps({"version": CHECKPOINT_VERSION, "progress": asdict(self.progress)})
        metadata = {_KEY: header, DIGEST_KEY: digest(header, _bytes_of(tensors))}
        write_atomically(path, safetensors.torch.save(tensors, metadata))

    @classmethod
    def load(cls, path: Path) -> Checkpoint:
        """Read a checkpoint; `InputError` says why a file is refused."""
        with open_tensors(path, "checkpoint", "pt") as file:
            header = (file.metadata() or {}).get(_KEY)
            if header is None:
                raise InputError("it has no record of progress")
            record = parse_versioned("checkpoint", header, CHECKPOINT_VERSION)
            checkpoint = cls(Progress(**record.get("progress", {})), {}, {})
            names = file.keys()
            tensors = {name: file.get_tensor(name).clone() for name in names}
            check_digest(file, _KEY, _bytes_of(tensors))
            for key, tensor in tensors.items():
                part, _, name = key.partition("/")
                if part == "network":
                    checkpoint.network[name] = tensor
                else:
                    index, _, name = name.partition("/")
                    checkpoint.optimiser.setdefault(int(index), {})[name] = tensor
        return checkpoint


def _bytes_of(tensors: dict[str, torch.Tensor]) -> dict[str, np.ndarray]:
    """NumPy lacks some of torch's types."""
    return {name: value.reshape(-1).view(torch.uint8).numpy() for name, value in tensors.items()}
