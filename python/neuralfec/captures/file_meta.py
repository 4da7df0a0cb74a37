"""The files of GNU Radio's File Meta Sink: a header for each segment, inline or in a .hdr file.

A header is a PMT dictionary of fixed size, and then one of the stream's other tags.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from neuralfec.captures.clock import NANOSECONDS, Mark, radio_hertz, radio_time_ns
from neuralfec.captures.encoding import Encoding
from neuralfec.captures.pmt_bytes import PmtReader
from neuralfec.captures.recording import MAX_CHANNELS, ByteStream, Layout, Recording, warn
from neuralfec.errors import InputError

DETACHED = ".hdr"

_FIXED = 149  # bytes
_MAX_HEADER = 1 << 24
_START = re.compile(rb"[\x07\x09]\x07\x02\x00.(strt|bytes|rx_rate|rx_time|cplx|type|size|version)")
_TYPES = {0: "cs8", 1: "cs16", 2: "cs32", 3: "cs32", 5: "cf32", 6: "cf64"}
_ROUNDING_NS = 2


class _Header(NamedTuple):
    fields: dict[str, Any]
    size: int  # bytes of samples
    mark: Mark


def is_header(stream: ByteStream) -> bool:
    """Whether a header comes next."""
    return _START.match(stream.peek(12)) is not None


def read(samples: ByteStream, headers: ByteStream, encoding: Encoding | None) -> Recording:
    """Read the first header. The two streams are one if the headers are inline."""
    try:
        first = _header(headers)
    except ValueError as error:
        raise InputError(f"{headers.name} has no File Meta Sink header: {error}") from None
    encoding, channels = _items(first.fields, headers.name, encoding)
    return Recording(Layout(encoding, first.mark, channels), _parts(samples, headers, first))


def _header(stream: ByteStream) -> _Header:
    fields = PmtReader(stream.peek(_FIXED)).dictionary()
    length, size, item = (fields.get(key) for key in ("strt", "bytes", "size"))
    if not (isinstance(length, int) and isinstance(size, int) and isinstance(item, int)):
        raise ValueError("it lacks strt, bytes or size")
    if not _FIXED <= length <= _MAX_HEADER or size < 0 or item < 1:
        raise ValueError(f"strt={length}, bytes={size} or size={item} is out of range")
    extra = stream.read(length)[_FIXED:]
    tags = PmtReader(extra).dictionary() if length > _FIXED else {}
    mark = Mark(
        radio_time_ns(fields.get("rx_time")),
        radio_hertz(tags.get("rx_freq")),
        radio_hertz(fields.get("rx_rate")),
    )
    return _Header(fields, size, mark)


def _items(fields: dict[str, Any], name: str, given: Encoding | None) -> tuple[Encoding, int]:
    """The encoding, and the channels: a vector of complex items has one for each."""
    stated = Encoding.named(_TYPES.get(fields.get("type"), ""))  # type: ignore[arg-type]
    channels, rest = divmod(fields["size"], stated.size) if stated else (0, 0)
    if given:
        return given, channels if given == stated and 0 < channels <= MAX_CHANNELS else 1
    if stated is None or rest or not 0 < channels <= MAX_CHANNELS:
        raise InputError(
            f"{name} has items of {fields['size']} bytes and type {fields.get('type')}, which are "
            "not complex samples; if I and Q alternate in it, give --format"
        )
    return stated, channels


def _parts(samples: ByteStream, headers: ByteStream, header: _Header) -> Iterator[bytes | Mark]:
    """The sink writes a segment's size when it ends, so a killed one leaves 0 in the last."""
    while True:
        end = samples.position + header.size
        yield from samples.pieces(header.size)
        if samples.position < end:
            warn(f"{samples.name} ends {end - samples.position} bytes before its segment does")
            return
        if not is_header(headers):
            break
        try:
            previous, header = header, _header(headers)
        except ValueError as error:
            warn(f"{headers.name} has a damaged header before byte {headers.position}: {error}")
            break
        yield _news(previous, header)
    if samples.peek(1):
        warn(f"{samples.name} goes on after its last whole segment; the rest is read too")
        yield from samples.pieces()


def _news(previous: _Header, header: _Header) -> Mark:
    """The header's mark, without a time that only the sink has made up.

    At a tag other than rx_time the sink repeats the last time, and at a full segment it adds that
    segment's length to it. Both are behind from the first such tag on.
    """
    before, now, rate = previous.mark.time_ns, header.mark.time_ns, previous.mark.sample_rate
    if before is None or now is None or rate is None:
        return header.mark
    length_ns = previous.size / previous.fields["size"] / rate * NANOSECONDS
    made_up = now == before or abs(now - before - length_ns) <= _ROUNDING_NS
    return header.mark._replace(time_ns=None) if made_up else header.mark
