"""Messages as plain values, for lines of JSON and for the metadata of PDUs."""

import functools
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from neuralfec.receivers.lte.messages import Broadcast, Message
from neuralfec.receivers.lte.rrc import first_sib_type, read_sib1

_DECIMALS = {"time": 9, "sinr_db": 1, "level_db": 1, "frequency_error": 1, "frequency_error_ppm": 3}


def metadata(message: Message) -> dict[str, Any]:
    """All that is known of a message but its payload and symbols. What is not known is left out."""
    entries = {
        key: _plain(key, value)
        for key, value in vars(message).items()
        if key not in ("payload", "symbols")
    }
    if isinstance(message, Broadcast) and message.type == "sib1":
        entries |= _sib1_entries(message.payload)
    elif isinstance(message, Broadcast) and message.type == "si":
        entries["sib"] = first_sib_type(message.payload)
    return {key: value for key, value in entries.items() if value is not None}


def json_lines(messages: Iterable[Message], more: Mapping[str, object]) -> Iterator[str]:
    """Each message's metadata, `more`, and its `payload` in hex."""
    for message in messages:
        payload = {"payload": message.payload.hex()} if isinstance(message, Broadcast) else {}
        yield json.dumps({**metadata(message), **more, **payload})


def _plain(key: str, value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return round(value, _DECIMALS.get(key, 3)) if math.isfinite(value) else None
    return value


@functools.lru_cache(maxsize=64)
def _sib1_entries(payload: bytes) -> dict[str, Any]:
    if (sib1 := read_sib1(payload)) is None:
        return {}
    return {
        "mcc": sib1.plmns[0].mcc,
        "mnc": sib1.plmns[0].mnc,
        **vars(sib1),
        "plmns": tuple(map(str, sib1.plmns)),
        "schedule": tuple(entry._asdict() for entry in sib1.schedule),
        "enb": sib1.enb,
        "sector": sib1.sector,
    }
