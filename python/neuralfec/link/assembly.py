"""Build a link's channel and impairments from its settings, and check that they fit its grid."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from neuralfec.errors import ConfigError
from neuralfec.link.channels import Channel
from neuralfec.link.distortions import Adc, Amplifier, Interferer
from neuralfec.link.impairments import Bursts, Clipping, Impulses
from neuralfec.options import call_with, flag, parameters
from neuralfec.registry import link as registry

if TYPE_CHECKING:
    from neuralfec.link.settings import LinkSettings

IMPAIRMENTS = {
    "bursts": Bursts,
    "impulses": Impulses,
    "clipping": Clipping,
    "amplifier": Amplifier,
    "adc": Adc,
    "interferer": Interferer,
}
_CHANNEL_SETTINGS = {"antennas": "tx", "taps": "taps", "subcarriers": "subcarriers"}
"""The settings that go to a channel, each with the argument that it must have to take it."""


def built_channel(link: LinkSettings) -> Channel:
    """Build the channel, with those of the link's settings that it takes."""
    given = {name: getattr(link, name) for name in _CHANNEL_SETTINGS}
    given = {name: value for name, value in given.items() if value is not None}
    if isinstance(link.channel, Channel):
        for name, value in given.items():
            raise ConfigError(f"{name}={value} cannot change a channel object; build it so")
        return link.channel
    options = dict(link.channel) if isinstance(link.channel, Mapping) else {"name": link.channel}
    if "name" in options:
        takes = parameters(registry.CHANNELS.part(options["name"]))
        for name in (name for name in given if _CHANNEL_SETTINGS[name] not in takes):
            raise ConfigError(f"{name}={given[name]} needs channel=mimo, not {options['name']}")
    if "antennas" in given:
        given["tx"], given["rx"] = _antennas(given.pop("antennas"))
    for name in (name for name in given.keys() & options if str(options[name]) != str(given[name])):
        raise ConfigError(f"the link has {name}={given[name]}, but its channel {options[name]}")
    channel: Channel = registry.CHANNELS.build({**options, **given})
    return channel


def check_grid(link: LinkSettings) -> None:
    """Refuse settings that do not go with the link's grid, or with its lack of one."""
    if link.grid_in_use is None:
        if link.in_time:
            raise ConfigError(
                "domain=time, frequency_offset and phase_noise need a grid, such as grid=nr"
            )
        return
    link.grid_in_use.vectors(link.streams)
    link.parts.channel.check(link.grid_in_use)
    if link.subcarriers is not None:
        raise ConfigError(
            f"subcarriers={link.subcarriers} cannot go with a grid, which has its own"
        )
    if link.name_of("channel") == "rayleigh" and (link.in_time or link.name_of("csi") != "perfect"):
        raise ConfigError(
            "channel=rayleigh fades each element of a grid on its own, so it has no pilots or "
            "time domain; channel=tdl is flat fading that has"
        )
    if link.domain == "frequency" and link.in_time:
        raise ConfigError("frequency_offset and phase_noise need domain=time, not frequency")


def _antennas(value: Any) -> tuple[Any, Any]:
    parts = value if isinstance(value, tuple | list) else re.split("[xX×]", str(value))
    if len(parts) not in (1, 2):
        raise ConfigError(f"antennas={value!r} is not allowed; write transmit x receive, as in 2x4")
    return parts[0], parts[-1]


def built_impairment(name: str, value: Any) -> Any:
    """Return the impairment that a setting describes, or None if it is off."""
    kind = IMPAIRMENTS[name]
    if value is None or isinstance(value, kind):
        return value
    if isinstance(value, Mapping):
        return call_with(name, kind, value)
    return kind() if flag(name, value) else None
