"""The settings of a link, checked and brought to one spelling."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, TypeVar

from neuralfec.codes.interleaver import KINDS
from neuralfec.errors import ConfigError
from neuralfec.link.channels import MimoChannel
from neuralfec.link.constellation import Constellation
from neuralfec.link.demapping import demapper_name
from neuralfec.link.detection import detector_name
from neuralfec.link.impairments import Bursts, Clipping, Impulses
from neuralfec.options import call_with, check_keys, choice, flag

_IMPAIRMENTS = {"bursts": Bursts, "impulses": Impulses, "clipping": Clipping}
_SHORTHANDS = {"bursts": "bursts", "impulsive": "impulses", "clipping": "clipping"}
CHANNELS = ("awgn", "rayleigh", "mimo", *_SHORTHANDS)
INTERLEAVERS = ("auto", *KINDS)
RECEIVER_SETTINGS = ("csi", "detector", "demapper", "genie")
"""Settings that change only the receiver, and so leave the channel and the noise as they are."""

Self = TypeVar("Self", bound="LinkSettings")
Switch = Mapping[str, Any] | bool | str | None


@dataclass(frozen=True)
class LinkSettings:
    """The arguments of `Link`, which describes them."""

    modulation: str | None = None
    channel: str = "awgn"
    _: KW_ONLY
    labelling: str = "wifi"
    interleaver: str | None = "auto"
    antennas: str | tuple[int, int] | None = None
    taps: int | None = None
    subcarriers: int | None = None
    bursts: Bursts | Switch = None
    impulses: Impulses | Switch = None
    clipping: Clipping | Switch = None
    csi: str = "perfect"
    detector: str = "auto"
    demapper: str = "max-log"
    genie: bool = False

    def __post_init__(self) -> None:
        channel = choice("channel", self.channel, CHANNELS)
        if channel in _SHORTHANDS:
            name, channel = _SHORTHANDS[channel], "awgn"
            self._set(**{name: getattr(self, name) or True})
        self._set(channel=channel, **{n: _impairment(n, getattr(self, n)) for n in _IMPAIRMENTS})
        self._set(
            modulation=self.constellation.modulation,
            labelling=self.constellation.labelling,
            csi=_csi(self.csi, channel),
            detector=detector_name(self.detector, "auto"),
            demapper=demapper_name(self.demapper),
            genie=flag("genie", self.genie),
        )
        self._set(interleaver=self._interleaver_kind())
        if mimo := self.mimo:
            antennas = f"{mimo.tx}x{mimo.rx}"
            self._set(antennas=antennas, taps=mimo.taps, subcarriers=mimo.subcarriers)

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _interleaver_kind(self) -> str:
        kind = choice("interleaver", self.interleaver or "none", INTERLEAVERS)
        if kind != "auto":
            return kind
        related = self.channel == "mimo" or self.bursts or self.constellation.bits_per_symbol > 2
        return "random" if related else "none"

    @cached_property
    def constellation(self) -> Constellation:
        """The constellation in use."""
        default = "16qam" if self.channel == "mimo" else "bpsk"
        return Constellation(self.modulation or default, self.labelling)

    @cached_property
    def mimo(self) -> MimoChannel | None:
        """The MIMO channel, or None with one antenna."""
        given: dict[str, Any] = {
            name: getattr(self, name)
            for name in ("antennas", "taps", "subcarriers")
            if getattr(self, name) is not None
        }
        if self.channel != "mimo":
            for name, value in given.items():
                raise ConfigError(f"{name}={value} needs channel=mimo, not {self.channel}")
            return None
        if "antennas" in given:
            given["tx"], given["rx"] = _antennas(given.pop("antennas"))
        return MimoChannel(**given)

    @property
    def detector_in_use(self) -> str:
        """The detector, with "auto" resolved: Eq. 23 is defined on the output of Eq. 20."""
        if self.detector != "auto":
            return self.detector
        return "mmse-paper" if self.demapper == "distance" else "mmse"

    @property
    def streams(self) -> int:
        """The number of transmit antennas."""
        return self.mimo.tx if self.mimo else 1

    @classmethod
    def from_options(cls: type[Self], options: Mapping[str, Any]) -> Self:
        """Build from a mapping such as `spec()` gives or a YAML file holds; values may be text."""
        options = check_keys("link", options, [entry.name for entry in dataclasses.fields(cls)])
        if options.get("interleaver", "") is None:
            options["interleaver"] = "none"
        return cls(**{key: value for key, value in options.items() if value is not None})

    def spec(self) -> dict[str, Any]:
        """Return the settings as plain data for `from_options`."""
        return {key: value for key, value in dataclasses.asdict(self).items() if value is not None}

    def replace(self: Self, **changes: Any) -> Self:
        """Return a copy with some settings changed."""
        return self.from_options({**self.spec(), **changes})


def _antennas(value: Any) -> tuple[Any, Any]:
    parts = value if isinstance(value, tuple | list) else re.split("[xX×]", str(value))
    if len(parts) not in (1, 2):
        raise ConfigError(f"antennas={value!r} is not allowed; write transmit x receive, as in 2x4")
    return parts[0], parts[-1]


def _csi(value: Any, channel: str) -> str:
    name = choice("csi", "perfect" if str(value).lower() == "true" else value, ("perfect", "ls"))
    if name == "ls" and channel == "awgn":
        raise ConfigError("csi=ls needs a channel to estimate: channel=rayleigh or mimo, not awgn")
    return name


def _impairment(name: str, value: Any) -> Any:
    kind = _IMPAIRMENTS[name]
    if value is None or isinstance(value, kind):
        return value
    if isinstance(value, Mapping):
        return call_with(name, kind, value)
    return kind() if flag(name, value) else None
