"""Messages as pcap frames that Wireshark dissects down to the RRC fields, with no setting.

A frame is an exported PDU that names the dissector of LTE's MAC. Its context has no field for a
physical cell identity, so that stands in the place of the UE id.
"""

import struct
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from neuralfec.captures.clock import NANOSECONDS
from neuralfec.captures.pcap import Frame, file_header
from neuralfec.options import number
from neuralfec.receivers.lte.messages import Broadcast, Message, Mib

EXPORTED_PDU = 252  # the link type
_DISSECTOR = struct.pack(">HH16sHH", 12, 16, b"mac-lte-framed", 0, 0)
_RADIO = {"fdd": 1, "tdd": 2}
_DOWNLINK = 1
_NO_RNTI, _SI_RNTI = (0, 0), (4, 0xFFFF)  # its kind, and its value
_PAYLOAD, _RNTI, _UE_ID, _TIMING = 1, 2, 3, 4  # tags
_LAST_START = 2**32 - 2**25  # pcap has 32 bits for seconds; a year is left for the capture


class PcapWriter:
    """Writes to an open binary `file`.

    `start_time` is the Unix time of sample 0, and overrules what a message says.
    """

    def __init__(self, file: BinaryIO, *, start_time: float = 0.0) -> None:
        self._file = file
        self._start_ns = round(number("start_time", start_time, 0, _LAST_START) * 1e6) * 1000
        file.write(file_header(EXPORTED_PDU))

    def write(self, message: Message) -> None:
        """Append a MIB or system information. A `Cell` has no bits, and is passed over."""
        for frame in pcap_frames([message], self._start_ns):
            self._file.write(frame.record())


def pcap_frames(messages: Iterable[Message], start_ns: int = 0) -> Iterator[Frame]:
    """The transport blocks, at their timestamps, or else at their times after `start_ns`."""
    for message in messages:
        if isinstance(message, Broadcast):
            time_ns = message.timestamp_ns
            if start_ns or time_ns is None:
                time_ns = start_ns + round(message.time * NANOSECONDS)
            yield Frame(time_ns, _DISSECTOR + _context(message) + message.payload)


def _context(message: Broadcast) -> bytes:
    kind, rnti = _NO_RNTI if isinstance(message, Mib) else _SI_RNTI
    tags = (_RNTI, rnti, _UE_ID, message.pci, _TIMING, message.frame << 4 | message.subframe)
    return struct.pack(">3BBHBHBHB", _RADIO[message.duplex], _DOWNLINK, kind, *tags, _PAYLOAD)
