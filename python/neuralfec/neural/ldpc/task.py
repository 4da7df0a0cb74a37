"""Training of the learned min-sum decoder, on the int8 kernel itself.

The gradient comes from pairs of opposite random changes (an evolution strategy). The kernel is so
much faster than torch that this beats back-propagation, and it allows for the rounding too.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch

from neuralfec import registry
from neuralfec.classical.ldpc import LdpcDecoder
from neuralfec.codes import Code
from neuralfec.errors import ConfigError
from neuralfec.kernels.graph.layers import Rule
from neuralfec.kernels.graph.rings import integer_rules
from neuralfec.neural.ldpc.network import RuleNetwork
from neuralfec.neural.ldpc.rules import (
    ARCHITECTURE,
    FEATURES,
    TRAINED_ITERATIONS,
    features,
    rules_of,
)
from neuralfec.neural.training.data import DATA_KEYS, Frames, LinkData
from neuralfec.neural.training.recipe import Stage, as_list, section
from neuralfec.neural.training.task import DecodeFunction, Task
from neuralfec.options import number

#: The data bits on which each change is tried.
_TRIAL_BITS = 8192
#: What one more iteration costs, beside the logarithm of a frame's bit errors.
_ITERATION_COST = 0.3


class Trial(NamedTuple):
    """Frames of one code, and the changes to try, each on its share of them."""

    frames: Frames
    changes: np.ndarray


class _Trials:
    """A stage's batches: for each of its codes, as many changes as `batch` says."""

    def __init__(self, task: Task, options: Mapping[str, Any]) -> None:
        self._spread = number("spread", options.get("spread", 0.03), 1e-4, 1)
        self._data = []
        for entry in as_list("codes", options.get("codes")):
            given = section("codes", entry)
            levels: dict[str, Any] = {
                key: given.pop(key) for key in ("ebn0", "link") if key in given
            }
            code = registry.code(given.pop("name", None), **given) if given else task.code
            if code.family != "ldpc":
                raise ConfigError(f"{ARCHITECTURE} trains on LDPC code blocks, not on {code.name}")
            self._data.append(LinkData(code, task.recipe.link, levels or options))

    def draw(self, frames: int, rng: np.random.Generator) -> list[Trial]:
        return [
            Trial(part, self._spread * rng.standard_normal((frames, FEATURES, len(Rule._fields))))
            for data in self._data
            for part in data.draw(frames * max(1, _TRIAL_BITS // data.points[0][0].code.k), rng)
            if len(part.bits) >= frames
        ]


class _Judge(LdpcDecoder):
    """The cost of coefficients on frames of one code."""

    def __init__(self, code: Any) -> None:
        super().__init__(
            code, iterations=TRAINED_ITERATIONS, schedule="sorted", device="cpu", threads=1
        )
        self._described = features(self._graph.kinds, TRAINED_ITERATIONS)

    def cost(self, coefficients: np.ndarray, llr: np.ndarray, bits: np.ndarray) -> float:
        self._ring_decoder(None).rules = integer_rules(rules_of(self._described, coefficients))
        found: Any = self._decode_full(llr, None, frozenset({"bits"}), None)
        errors = np.array([np.count_nonzero(row) for row in found.bits != bits])
        return float((np.log1p(errors) + (errors > 0) + _ITERATION_COST * found.iterations).mean())


class LearnedLdpcTask(Task):
    """A stage may have `codes`, each with its `name`, arguments, `ebn0` and `link`; and `spread`.

    Without `codes` it trains on the recipe's code.
    """

    network_class = RuleNetwork
    code_keys = ("family",)
    stage_keys = (*DATA_KEYS, "codes", "spread")

    def source(self, stage: Stage) -> _Trials:
        self._judges: dict[Code, _Judge] = {}
        return _Trials(self, stage.options)

    def loss(self, network: Any, batch: list[Trial], stage: Stage, step: int) -> torch.Tensor:
        centre = network.weights()["coefficients"].astype(np.float64)
        costs, slopes = [], []
        for frames, changes in batch:
            if frames.code not in self._judges:
                self._judges[frames.code] = _Judge(frames.code)
            shares = (np.array_split(x, len(changes)) for x in (frames.llr, frames.bits))
            for change, llr, bits in zip(changes, *shares, strict=True):
                cost = self._judges[frames.code].cost
                up, down = cost(centre + change, llr, bits), cost(centre - change, llr, bits)
                costs.append((up + down) / 2)
                slopes.append((up - down) / 2 * change / changes.var())
        along = (network.coefficients * network.coefficients.new_tensor(np.mean(slopes, 0))).sum()
        return along - along.detach() + float(np.mean(costs))  # type: ignore[no-any-return]

    def decoders(self, network: Any, code: Code) -> dict[str, DecodeFunction]:
        rivals = {
            name: registry.decoder(
                "ldpc", code, algorithm=name, schedule="sorted", device="cpu"
            ).decode
            for name in ("min-sum", "sum-product")
        }
        ours = registry.decoder(ARCHITECTURE, code, model=network, device="cpu")
        return {ARCHITECTURE: ours.decode, **rivals}


TASK = LearnedLdpcTask
