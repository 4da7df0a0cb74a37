"""The decoders of a scenario, each with its options, its receiver and its label."""

from __future__ import annotations

import re
import reprlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from neuralfec import registry
from neuralfec.arrays import SoftBits
from neuralfec.codes import Code
from neuralfec.decoding import Decoder
from neuralfec.errors import ConfigError
from neuralfec.link import Link
from neuralfec.link.settings import RECEIVER_SETTINGS
from neuralfec.options import check_keys
from neuralfec.simulation.values import (
    MAX_TEXT,
    OPTION,
    from_text,
    mapping,
    one_line,
    part,
    with_options,
)

MAX_DECODERS = 64
LINK_PARTS = {
    "channel": registry.CHANNELS,
    "csi": registry.ESTIMATORS,
    "detector": registry.DETECTORS,
    "grid": registry.GRIDS,
}


@dataclass(frozen=True)
class Receiver:
    """One curve of a sweep: the link as this decoder receives it, and the decoder."""

    label: str
    decoder: str | Decoder | Callable[[SoftBits], Any]
    options: Mapping[str, Any]
    link: Link

    def build(self, code: Code, device: str) -> Decoder:
        """Build the decoder for one thread, telling it the link's interleaver if it asks."""
        if isinstance(self.decoder, Decoder):
            return self.decoder
        accepted = registry.decoder_options(self.decoder, code)
        implied = {"device": device, "threads": 1, "interleaver": self.link.interleaver_for(code.n)}
        options = {name: value for name, value in implied.items() if name in accepted}
        return registry.decoder(self.decoder, code, **{**options, **self.options})

    def spec(self, link: Link) -> dict[str, Any]:
        """Return the entry that gives this receiver in a scenario with `link`."""
        own, shared = self.link.spec(), link.spec()
        changed = {
            key: own.get(key) for key in RECEIVER_SETTINGS if own.get(key) != shared.get(key)
        }
        return {"name": _name(self.decoder), "label": self.label, **self.options, **changed}


def _name(decoder: Any) -> str:
    if isinstance(decoder, str):
        return decoder
    return getattr(decoder, "__name__", type(decoder).__name__)


def parse_entries(value: Any) -> list[dict[str, Any]]:
    """Return a mapping for each decoder of a list, or of text like "turbo:iterations=3,cne"."""
    items = list(value) if isinstance(value, list | tuple) else [value]
    entries: list[dict[str, Any]] = []
    for item in items:
        if isinstance(item, str):
            texts = filter(str.strip, re.split(f",(?!{OPTION})", item))
            entries += [from_text("a decoder", text) for text in texts]
        elif callable(item) or isinstance(item, Decoder):
            entries.append({"name": item})
        else:
            entries.append(_from_mapping(mapping("a decoder", item, "name")))
    if not 1 <= len(entries) <= MAX_DECODERS:
        raise ConfigError(f"decoders has {len(entries)} entries; give 1 to {MAX_DECODERS}")
    return entries


def _from_mapping(entry: dict[str, Any]) -> dict[str, Any]:
    if "name" in entry:
        return entry
    if len(entry) == 1:  # the form "turbo: {iterations: 3}"
        [(name, options)] = entry.items()
        if not isinstance(options, str):
            return {**mapping(f"the decoder {name!r}", options, ""), "name": name}
    raise ConfigError(f"the decoder {reprlib.repr(entry)} needs a name, as in 'name: viterbi'")


def make_receivers(value: Any, code: Code, link: Link, shared: Any = None) -> tuple[Receiver, ...]:
    """Check the `decoders` of a scenario. `shared` options go to every decoder that has them."""
    if value is None and not (value := registry.decoder_names(code)[:1]):
        raise ConfigError(f"no decoder serves the code {code!r}; register one for its family")
    entries = parse_entries(value)
    accepted = [_options_of(entry, code) for entry in entries]
    everything = sorted({name for names in accepted for name in names})
    shared = check_keys("decoder_options", mapping("decoder_options", shared, ""), everything)
    receivers, seen = [], Counter[str]()
    for entry, names in zip(entries, accepted, strict=True):
        own = {name: option for name, option in shared.items() if name in names}
        receiver = _receiver(entry, own, names, link)
        label = receiver.label
        while seen[label]:
            seen[receiver.label] += 1
            label = f"{receiver.label} #{seen[receiver.label]}"
        seen[label] += 1
        receivers.append(replace(receiver, label=label))
    return tuple(receivers)


def _options_of(entry: dict[str, Any], code: Code) -> list[str]:
    """Bring the entry's name to its registry spelling, and return the options that it takes."""
    if isinstance(entry["name"], Decoder) and entry["name"].code != code:
        raise ConfigError(f"the decoder {entry['name']!r} is not for the scenario's code {code!r}")
    if isinstance(entry["name"], Decoder):
        return []
    if not callable(entry["name"]):
        entry["name"] = registry.DECODERS.name(entry["name"])
    return list(registry.decoder_options(entry["name"], code))


def _receiver(
    entry: dict[str, Any], shared: dict[str, Any], accepted: list[str], link: Link
) -> Receiver:
    name = _name(entry["name"])
    given = check_keys(
        f"the decoder {name!r}", entry, ["name", "label", *accepted, *RECEIVER_SETTINGS]
    )
    decoder, label = given.pop("name"), given.pop("label", None)
    given = {**shared, **given}
    if label is None:
        label = " ".join([name, *_details(given)])[: MAX_TEXT - 10]
    changes = {key: given.pop(key) for key in RECEIVER_SETTINGS if key in given}
    for key in LINK_PARTS.keys() & changes.keys():
        changes[key] = with_options(link.spec().get(key), part(key, changes[key]))
    own = link.replace(**changes) if changes else link
    return Receiver(one_line("label", label) or name, decoder, given, own)


def _details(options: Mapping[str, Any]) -> Iterator[str]:
    """The words of a label, such as "detector=k-best k=64"."""
    for key, value in options.items():
        if isinstance(value, Mapping):
            rest = dict(value)
            yield from _details({key: rest.pop("name", None), **rest})
        elif isinstance(value, str | int | float):
            yield f"{key}={value}"
