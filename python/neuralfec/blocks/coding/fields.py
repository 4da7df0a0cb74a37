"""Turn the fields of a decoder block in Companion into the decoder's options."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from neuralfec.errors import ConfigError


def decoder_options(
    decoder: str, others: object, interleaver: str = "none", **fields: Any
) -> dict[str, Any]:
    """The fields that are not left at 0 or empty, and the dictionary ``others``."""
    if not isinstance(others, Mapping):
        raise ConfigError(
            f"Other options is {others!r}; write a dictionary, such as {{'algorithm': 'log-map'}}"
        )
    if interleaver != "none" and str(decoder).lower() == "hybrid":
        fields["interleaver"] = interleaver
    return {**{name: value for name, value in fields.items() if value}, **others}
