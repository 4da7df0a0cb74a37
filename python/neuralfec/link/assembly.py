"""Build a link's channel and impairments from its settings."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from neuralfec.errors import ConfigError
from neuralfec.link.channels import Channel
from neuralfec.link.distortions import Adc, Amplifier, Interferer
from neuralfec.link.impairments import Bursts, Clipping, Impulses
from neuralfec.options import call_with, flag, parameters
from neuralfec.registry import link as registry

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


def built_channel(wanted: Any, **settings: Any) -> Channel:
    """Build the channel, with those of the link's settings that it takes."""
    given = {name: value for name, value in settings.items() if value is not None}
    if isinstance(wanted, Channel):
        for name, value in given.items():
            raise ConfigError(f"{name}={value} cannot change a channel object; build it so")
        return wanted
    options = dict(wanted) if isinstance(wanted, Mapping) else {"name": wanted}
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
