"""The limits on the size of a repair network, and the weights that a model must hold."""

from __future__ import annotations

from itertools import pairwise

from neuralfec.errors import ConfigError, InputError
from neuralfec.neural.card import ModelCard
from neuralfec.neural.hybrid.layout import GROUP, Sizes
from neuralfec.neural.models import Weights
from neuralfec.options import call_with, integer

MAX_WIDTH = 128


def checked_sizes(probes: int, hidden: int, channels: int, width: int, latent: int) -> Sizes:
    """Return the sizes, each of which must be even: the kernel computes two units at a time."""
    given = Sizes(probes, hidden, channels, width, latent)._asdict()
    sizes = {name: integer(name, value, 2, MAX_WIDTH) for name, value in given.items()}
    for name, value in sizes.items():
        if value % 2:
            raise ConfigError(f"{name}={value} must be even, such as {value - 1} or {value + 1}")
    return Sizes(**sizes)


def sizes_of(card: ModelCard, weights: Weights) -> Sizes:
    """Return the sizes of a stored model, whose weights the kernel will read unchecked."""
    try:
        sizes = call_with("network", checked_sizes, card.network)
    except ConfigError as error:
        raise InputError(f"model {card.name!r} has a faulty card: {error}") from None
    wanted: dict[str, tuple[int, ...]] = {"probe": (sizes.probes, GROUP + 1)}
    for tuner, widths in sizes.tuners().items():
        for i, (inputs, outputs) in enumerate(pairwise(widths)):
            wanted[f"{tuner}.layers.{i}.weight"] = (outputs, inputs)
            wanted[f"{tuner}.layers.{i}.bias"] = (outputs,)
    found = {name: value.shape for name, value in weights.items()}
    for name in sorted(wanted.keys() | found.keys()):
        if wanted.get(name) != found.get(name):
            raise InputError(
                f"model {card.name!r} does not match its card: weight {name!r} has shape "
                f"{found.get(name)}, not {wanted.get(name)}"
            )
    return sizes
