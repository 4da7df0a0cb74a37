"""What to simulate, from Python, from a YAML file or from flags."""

from __future__ import annotations

import copy
import dataclasses
import json
import os
import uuid
import weakref
from collections.abc import Iterator, Mapping
from typing import Any

from neuralfec import registry
from neuralfec.codes import Code
from neuralfec.errors import ConfigError
from neuralfec.link import Link
from neuralfec.link.backend import MAX_SEED
from neuralfec.link.settings import IMPAIRMENTS
from neuralfec.options import check_keys, flag, integer, load_yaml, parameters
from neuralfec.registry.shipping import Parcel, pack, unpack
from neuralfec.simulation.receivers import LINK_PARTS, make_receivers
from neuralfec.simulation.values import mapping, one_line, parse_ebn0, part, with_options

VERSION = 1
MAX_FRAMES = 10**15
MAX_CHANNEL_VALUES = 2**25
"""The most complex channel entries that one frame may need: 256 MiB of them."""

CODE_KEYS = ("k", "n", "rate", "rv", "polynomials", "feedback", "termination", "puncture")
"""Arguments of the code that may stand at the top level, as they do among the flags."""
_LINK_KEYS = tuple(field.name for field in dataclasses.fields(Link))
_WORDS = {
    "awgn": "AWGN",
    "rayleigh": "Rayleigh",
    "mimo": "Rayleigh",
    "ls": "LS estimate",
    "perfect": "true channel",
}
_ALIASES = {"decoder": "decoders", "ebn0_db": "ebn0"}
_pickled: weakref.WeakValueDictionary[str, Scenario] = weakref.WeakValueDictionary()


class Scenario:
    """A code, a link, decoders, Eb/N0 values, and when to stop. All of it is checked here.

    Args:
        code: a `Code`, or a mapping of its registry `name` and arguments.
        link: a `Link`, a mapping of its settings, or None for BPSK on AWGN.
        decoders: a list. An entry is a name, "name:option=value:…", or a mapping of `name`,
            `label`, the decoder's options, and the link's `csi`, `detector`, `demapper`, `passes`
            and `genie` as this decoder should have them. In Python a name may also be a `Decoder`
            or a function, which all threads then share, or a torch module.
        ebn0: values in dB: a list, or "start:stop:step" with the stop included.
        frame_errors, max_frames: a point ends when it has that many of either.
        paired: whether all decoders go on until the best has its errors, and so decode
            exactly the same frames. If not, each stops at its own count.
        decoder_options: options for every decoder that takes them.
    """

    def __init__(
        self,
        code: Code | Mapping[str, Any],
        link: Link | Mapping[str, Any] | None = None,
        decoders: Any = None,
        ebn0: Any = (),
        *,
        frame_errors: int = 100,
        max_frames: int = 100_000,
        paired: bool = True,
        seed: int = 0,
        decoder_options: Mapping[str, Any] | None = None,
        title: str = "",
    ) -> None:
        self.ebn0 = parse_ebn0(ebn0)
        self.frame_errors = integer("frame_errors", frame_errors, 1, MAX_FRAMES)
        self.max_frames = integer("max_frames", max_frames, 1, MAX_FRAMES)
        self.paired = flag("paired", paired)
        self.seed = integer("seed", seed, 0, MAX_SEED)
        self.title = one_line("title", title)
        if not isinstance(link, Link):
            link = Link.from_options(_with_parts(mapping("link", link, "channel")))
        self.link = link
        self.code = code if isinstance(code, Code) else _code(_code_section(code))
        _check_size(self.code, link)
        self.receivers = make_receivers(decoders, self.code, link, decoder_options)

    def __copy__(self) -> Scenario:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled scenario brings the users' parts to the process that loads it."""
        token = uuid.uuid4().hex
        _pickled[token] = self
        return _restore, (token, pack((type(self), vars(self))))

    @classmethod
    def from_options(cls, options: Mapping[str, Any], **overrides: Any) -> Scenario:
        """Build from the keys of a scenario file. `overrides` have the same keys, and win."""
        merged = _sections(options)
        for key, value in _sections(overrides).items():
            merged[key] = _override(key, merged.get(key), value)
        if integer("version", merged.pop("version", VERSION), 1) > VERSION:
            raise ConfigError(f"the scenario's version is above {VERSION}; upgrade neuralfec")
        return cls(**merged)

    @classmethod
    def load(cls, path: str | os.PathLike[str], **overrides: Any) -> Scenario:
        """Read a YAML scenario."""
        options = load_yaml(path)
        try:
            return cls.from_options(options, **overrides)
        except ConfigError as error:
            raise ConfigError(f"{os.fspath(path)}: {error}") from error

    def spec(self) -> dict[str, Any]:
        """Return the scenario as JSON data, which `from_options` reads."""
        spec = {
            "version": VERSION,
            "title": self.title,
            "code": self.code.spec(),
            "link": self.link.spec(),
            "decoders": [receiver.spec(self.link) for receiver in self.receivers],
            "ebn0": self.ebn0,
            "frame_errors": self.frame_errors,
            "max_frames": self.max_frames,
            "paired": self.paired,
            "seed": self.seed,
        }
        return json.loads(json.dumps(spec, default=_describe))

    def files(self) -> list[str]:
        """Return the files that the options of its parts name, such as models."""
        spec = self.spec()
        texts = _texts([spec["decoders"], spec["link"], spec["code"]])
        return [path for path in map(os.path.expanduser, texts) if os.path.isfile(path)]

    def describe(self) -> str:
        """Return the code and the link in a few words."""
        code, link = self.code, self.link
        channel, csi, detector = map(link.name_of, ("channel", "csi", "detector"))
        words = [f"{code.name} k={code.k} n={code.n}", link.constellation.name.upper()]
        words.append(f"{link.antennas or ''} {_WORDS.get(channel, channel)}".strip())
        if link.grid is not None:
            words.append(f"{link.name_of('grid')} grid")
        if link.parts.channel.fades:
            words.append(_WORDS.get(csi, f"{csi} estimate"))
        if link.detector != "auto":
            words.append(f"{detector} detector")
        if link.passes > 1:
            words.append(f"{link.passes} passes")
        words += [name for name in IMPAIRMENTS if getattr(link, name)]
        if link.demapper != "max-log":
            words.append(f"{link.demapper} demapper")
        return ", ".join(words)


def _restore(token: str, parcel: Parcel) -> Scenario:
    if token in _pickled:  # This process has the parts themselves.
        return copy.copy(_pickled[token])
    kind, attributes = unpack(parcel)
    scenario = object.__new__(kind)
    vars(scenario).update(attributes)
    return scenario


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _texts([item for key, item in value.items() if key not in ("name", "label")])
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item)


def _with_parts(link: dict[str, Any]) -> dict[str, Any]:
    return {key: part(key, value) if key in LINK_PARTS else value for key, value in link.items()}


def _code_section(value: Any) -> dict[str, Any]:
    section = mapping("code", value, "name")
    named = part("code", section.get("name"))
    return section | named if isinstance(named, dict) else section


def _describe(value: Any) -> Any:
    """Stand in for an option that JSON cannot hold."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else type(value).__name__


def _code(arguments: dict[str, Any]) -> Code:
    name = arguments.pop("name", None)
    if name is None:
        raise ConfigError(f"code needs a name; allowed: {', '.join(registry.code_names())}")
    return registry.code(name, **{k: v for k, v in arguments.items() if v is not None})


def _check_size(code: Code, link: Link) -> None:
    if link.grid_in_use is not None and link.frame_values(code.n) > MAX_CHANNEL_VALUES:
        raise ConfigError(
            f"n={code.n} on {link.grid_in_use} needs {link.frame_values(code.n)} channel values "
            f"a frame; the limit is {MAX_CHANNEL_VALUES}"
        )
    if link.mimo:
        values = link.vectors(code.n) * max(link.mimo.tx * link.mimo.rx, link.mimo.taps)
        if values > MAX_CHANNEL_VALUES:
            raise ConfigError(
                f"n={code.n} with antennas={link.antennas} and taps={link.taps} needs {values} "
                f"channel values a frame; the limit is {MAX_CHANNEL_VALUES}"
            )


def _sections(options: Mapping[str, Any]) -> dict[str, Any]:
    """Check the top-level keys, and move those of the code and the link into their sections."""
    allowed = [*parameters(Scenario), "version", *CODE_KEYS, *_LINK_KEYS, *_ALIASES]
    given = {k: v for k, v in check_keys("a scenario", options, allowed).items() if v is not None}
    sections = {
        "code": _code_section(given.pop("code", None)),
        "link": _with_parts(mapping("link", given.pop("link", None), "channel")),
    }
    for key, value in _with_parts(given).items():
        home = sections["code"] if key in CODE_KEYS else sections["link"]
        home = home if key in CODE_KEYS + _LINK_KEYS else sections
        if key in LINK_PARTS and isinstance(home.get(key), Mapping) and "name" not in home[key]:
            value = with_options(value, home.pop(key))
        if _ALIASES.get(key, key) in home:
            raise ConfigError(f"{_ALIASES.get(key, key)} is given twice")
        home[_ALIASES.get(key, key)] = value
    return sections


def _override(key: str, old: Any, new: Any) -> Any:
    if key in LINK_PARTS:
        return with_options(old, new)
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)):
        return new
    if key == "code" and {"n", "rate"} & new.keys():
        old = {name: value for name, value in old.items() if name not in ("n", "rate")}
    return {**old, **{name: _override(name, old.get(name), value) for name, value in new.items()}}
