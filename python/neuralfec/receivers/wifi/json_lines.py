"""Packets as lines of JSON."""

import functools
import json
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from neuralfec.receivers.wifi.packet import Packet

_STEPS, _MOST = 1000, 9999  # a value has three decimals and one digit before them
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
    for packet in packets:
        fields = packet.metadata()
        fields.update(more, psdu=packet.psdu.hex())
        start, end = end, end + len(packet.channel_state) // 8 * _PAIR
        yield f'{json.dumps(fields)[:-1]}, "csi": [{text[start : max(end - 1, start)]}]}}'
