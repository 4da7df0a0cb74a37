"""Train the learned receiver through the decoder, on a mixture of links."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch

from neuralfec import registry
from neuralfec.arrays import Array, Bits, to_tensor
from neuralfec.codes import Code
from neuralfec.decoding import Decoder
from neuralfec.errors import ConfigError
from neuralfec.link import Link, Reception, iteration, receiver
from neuralfec.link.records import Estimate
from neuralfec.neural.training.data import Frames
from neuralfec.neural.training.recipe import Stage, as_list, as_range, section
from neuralfec.neural.training.soap import Soap
from neuralfec.neural.training.task import Score, Task, count_errors
from neuralfec.neural.unfolded.network import ReceiverNetwork
from neuralfec.options import integer, number


class Batch(NamedTuple):
    """Frames of one link, and the estimator's first result for them."""

    link: Link
    decoder: Decoder
    bits: Bits
    reception: Reception
    found: Estimate


class Point:
    """The settings of a `Link`, with some more.

    They are `ebn0`, a number or a range [low, high]; `share`, how often the point is drawn;
    `code` and `decoder`, each a mapping with a name; and `name`. Its `detector`, by default EP, is
    the classical rival, whose `declip` the network shares.
    """

    def __init__(self, entry: Mapping[str, Any], code: Code, device: str) -> None:
        options = dict(entry)
        if "ebn0" not in options:
            raise ConfigError(f"each of links needs ebn0; one has only {', '.join(options)}")
        self.ebn0_db = as_range("ebn0", options.pop("ebn0"))
        self.share = number("share", options.pop("share", 1), 1e-6, 1e6)
        self.name = str(options.pop("name", "link"))
        if given := section("code", options.pop("code", None)):
            code = registry.code(given.pop("name", None), **given)
        given = section("decoder", options.pop("decoder", None))
        name = given.pop("name", "bcjr" if code.family == "convolutional" else "turbo")
        self.decoder = registry.decoder(name, code, device=device, **given)
        self.link = Link.from_options({"detector": "ep", **options})
        if not (self.decoder.has_gradients and self.decoder.has_extrinsics):
            raise ConfigError(f"decoder={name} has no gradients for {code!r}; use bcjr or turbo")

    def send(self, frames: int, rng: np.random.Generator) -> tuple[Bits, Reception]:
        """Return random data bits, and how they are received."""
        code = self.decoder.code
        bits = rng.integers(0, 2, (frames, code.k), dtype=np.uint8)
        ebn0_db = rng.uniform(*self.ebn0_db, frames).astype(np.float32)
        return bits, self.link.send(code.encode(bits), ebn0_db, code.rate, rng)


class Mixture:
    """Draws a link, and `surplus` times the frames that are needed, of which it keeps hard ones.

    A frame that the rival gets right in two passes teaches little.
    """

    def __init__(self, points: list[Point], surplus: int) -> None:
        self._points, self._surplus = points, surplus
        self._shares = np.array([point.share for point in points])

    def draw(self, frames: int, rng: np.random.Generator) -> Batch:
        """Return frames of one link."""
        point = self._points[rng.choice(len(self._points), p=self._shares / self._shares.sum())]
        bits, reception = point.send(frames * self._surplus, rng)
        found = receiver.estimate(point.link, reception)
        quick = point.link.replace(passes=2)
        *_, last = iteration.each_pass(quick, reception, point.decoder, found)
        right: Array = last.bits == bits
        kept = np.zeros(len(bits), bool)
        kept[np.argsort(right.all(1), kind="stable")[:frames]] = True
        rows = iteration.rows_of(tuple(vars(reception).values()), kept)
        found = Estimate(*iteration.rows_of(found, kept))
        return Batch(point.link, point.decoder, bits[kept], Reception(*rows), found)


class ReceiverTask(Task):
    """A stage has `links`, a list of `Point`, and `surplus`. Validation has `links` and `frames`.

    A frame's loss in a pass is log(1 + the summed cross-entropy of its data bits), so that frames
    beyond rescue do not drown the rest. Pass p, from 1, has the weight p².
    """

    network_class = ReceiverNetwork
    code_keys = ()
    starts = ("ep",)
    stage_keys = ("links", "surplus")
    validation_keys = ("links", "frames")

    def source(self, stage: Stage) -> Mixture:
        surplus = integer("surplus", stage.options.get("surplus", 1), 1, 64)
        return Mixture(self._points(stage.options), surplus)

    def optimiser(self, groups: list[dict[str, Any]], stage: Stage) -> torch.optim.Optimizer:
        return Soap(groups, stage.weight_decay)

    def parameter_groups(self, network: Any) -> dict[str, list[torch.nn.Parameter]]:
        return {name: [value] for name, value in network.named_parameters() if value.numel()}

    def loss(self, network: Any, batch: Batch, stage: Stage, step: int) -> torch.Tensor:
        link = _links(batch.link, network)["learned"]
        reception = Reception(*map(self._moved, vars(batch.reception).values()))
        found = Estimate(*map(self._moved, batch.found))
        against = 1 - 2 * to_tensor(batch.bits, self.device).float()
        losses = [
            torch.nn.functional.softplus(against * decoded.soft).sum(1).log1p().mean()
            for decoded in iteration.each_pass(link, reception, batch.decoder, found)
        ]
        weights = torch.arange(1, len(losses) + 1, device=self.device) ** 2
        return (torch.stack(losses) * weights).sum() / weights.sum()

    def validate(self, network: Any) -> list[Score]:
        if not self.recipe.validation:
            return []
        scores, draw = [], self.validation_draw()
        for point in self._points(self.recipe.validation):
            bits, reception = point.send(*draw)
            where = {"link": point.name, "ebn0_db": sum(point.ebn0_db) / 2}
            for name, link in _links(point.link, network).items():
                decoded = Frames(point.decoder.code, bits, link.decode(reception, point.decoder))
                scores.append({"decoder": name, **where, **count_errors(decoded, np.asarray)})
        return scores

    def _points(self, options: Mapping[str, Any]) -> list[Point]:
        entries = [section("links", entry) for entry in as_list("links", options.get("links"))]
        return [Point({**self.recipe.link, **entry}, self.code, self.device) for entry in entries]

    def _moved(self, value: Any) -> Any:
        return to_tensor(value, self.device) if isinstance(value, np.ndarray) else value


def _links(link: Link, network: Any) -> dict[str, Link]:
    """The link with the network as its detector, and with the classical rival that it names."""
    rival = link.replace(passes=network.shape.passes)
    learned = rival.replace(detector=network.detector(link.parts.detector.declip))
    return {"learned": learned, link.name_of("detector"): rival}


TASK = ReceiverTask
