"""Record the soft bits of packets whose checks show what was sent."""

from __future__ import annotations

from typing import TYPE_CHECKING

from neuralfec.arrays import Bits, SoftBits
from neuralfec.codes.convolutional.wifi import WifiCode
from neuralfec.receivers.wifi import mac
from neuralfec.receivers.wifi.modes import Header
from neuralfec.receivers.wifi.packet import Packet
from neuralfec.receivers.wifi.payload import packet_interleaver

if TYPE_CHECKING:
    from neuralfec.neural.recording import RecordingWriter


def verified(header: Header, psdu: bytes, frames: list[Packet]) -> bool:
    """Whether checks cover the whole PSDU: in an A-MPDU a frame can be lost with its delimiter."""
    if not all(frame.fcs_ok for frame in frames):
        return False
    return not header.aggregated or mac.aggregate(frame.psdu for frame in frames) == psdu


def record(writer: RecordingWriter, header: Header, soft: SoftBits, bits: Bits) -> None:
    """Add one packet: (1, symbols, coded bits) soft bits in channel order, and its bits."""
    code = WifiCode(len(bits), header.mode.code_rate)
    llr = header.mode.deinterleave(soft)[0, : code.n]
    writer.add(llr, bits, code, packet_interleaver(header.mode, code.n))
