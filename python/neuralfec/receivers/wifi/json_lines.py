"""Packets as lines of JSON."""

import functools
import json
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from neuralfec.receivers.wifi.packet import (
    OWN_FIELDS,
    Packet,
    own_values,
    shared_metadata,
    shared_values,
)

_STEPS, _MOST = 1000, 9999  # a value has three decimals and one digit before them
_OWN = "".join(f', "{name}": %s' for name in OWN_FIELDS)
_PAIR = len("[-0.123,-0.456],")


@functools.cache
def _texts() -> np.ndarray:
    """Each real part and then each imaginary part as 8 characters: formatting is too slow."""
    values = [f"{step / _STEPS:6.3f}" for step in range(-_MOST, _MOST + 1)]
    text = "".join(form.format(value) for form in ("[{},", "{}],") for value in values)
    return np.frombuffer(text.encode(), np.uint64)


def json_lines(packets: Sequence[Packet], more: Mapping[str, object]) -> Iterator[str]:
    """Each packet's metadata, `more`, `psdu` in hex, and `csi` as a flat list of [real, imag]."""
    parts = np.frombuffer(b"".join(packet.channel_state for packet in packets), np.float32)
    places = np.rint(parts * _STEPS).clip(-_MOST, _MOST).astype(np.intp) + _MOST
    places[1::2] += 2 * _MOST + 1
    text, end = _texts().take(places, mode="clip").tobytes().decode(), 0
    rest = "".join(f", {json.dumps(key)}: {json.dumps(value)}" for key, value in more.items())
    for packet in packets:
        start, end = end, end + len(packet.channel_state) // 8 * _PAIR
        stamp = "" if packet.timestamp_ns is None else f', "timestamp_ns": {packet.timestamp_ns}'
        yield (
            f"{_shared(shared_values(packet), len(packet.psdu))}{_OWN % own_values(packet)}{stamp}"
            f'{rest}, "psdu": "{packet.psdu.hex()}", "csi": [{text[start : max(end - 1, start)]}]}}'
        )


@functools.lru_cache(maxsize=1024)
def _shared(values: tuple[object, ...], length: int) -> str:
    return json.dumps(shared_metadata(values, length))[:-1]
