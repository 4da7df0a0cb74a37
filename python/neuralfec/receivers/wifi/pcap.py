"""Packets as pcap frames with radiotap headers, for Wireshark and tshark."""

import struct
from typing import BinaryIO

from neuralfec.captures.pcap import Frame, file_header
from neuralfec.captures.units import centre_frequency
from neuralfec.options import number
from neuralfec.receivers.wifi.modes import FREQUENCIES
from neuralfec.receivers.wifi.packet import Packet

RADIOTAP = 127  # the link type
_TIMER, _FLAGS, _RATE, _CHANNEL, _SIGNAL_DB, _NOISE_DB, _MCS, _AMPDU = 0, 1, 2, 3, 12, 13, 19, 20
_SIGNAL_DBM, _VENDOR = 5, 30
_NARROW = {10e6: 0x4000, 5e6: 0x8000}  # half and quarter rate
_CSI_SPACE = b"\x02NF\0"  # a locally administered OUI, and its namespace 0
_HAS_FCS, _BAD_FCS = 0x10, 0x40
_OFDM, _BAND_2GHZ, _BAND_5GHZ = 0x40, 0x80, 0x100
_MCS_KNOWN = 0x7F  # bandwidth, index, guard interval, format, code, STBC and extension streams
_HT_PREAMBLES = {1: 36, 2: 40, 3: 48, 4: 48}  # µs
MAX_START_TIME = 2**32 - 2**25  # pcap has 32 bits for seconds; a year is left for the capture


class PcapWriter:
    """Writes to an open binary `file`.

    `start_time` is the Unix time of sample 0, and `frequency` the channel's centre in Hz. Either
    overrules what a packet says.
    """

    def __init__(
        self, file: BinaryIO, *, start_time: float = 0.0, frequency: float | None = None
    ) -> None:
        self._file = file
        self._start_ns = round(number("start_time", start_time, 0, MAX_START_TIME) * 1e6) * 1000
        self._frequency = centre_frequency("frequency", frequency, FREQUENCIES)
        file.write(file_header(RADIOTAP))

    def write(self, packet: Packet) -> None:
        """Append a frame with its FCS. One that fails it is marked so."""
        if self._start_ns:
            packet = packet._replace(timestamp_ns=self._start_ns + round(packet.time * 1e9))
        if self._frequency:
            packet = packet._replace(frequency=self._frequency)
        self._file.write(pcap_frame(packet).record())


def pcap_frame(packet: Packet) -> Frame:
    """The packet at its timestamp, or without one at its time after the start of 1970."""
    elapsed = max(round(packet.time * 1e9), 0)
    header = _radiotap(packet, elapsed // 1000 % 2**63, round((packet.frequency or 0) / 1e6))
    time_ns = elapsed if packet.timestamp_ns is None else packet.timestamp_ns
    return Frame(time_ns, header + packet.psdu)


def _radiotap(packet: Packet, microseconds: int, mhz: int) -> bytes:
    """The fields in the order of their bits, each aligned to its size."""
    present = 1 << _TIMER | 1 << _FLAGS | 1 << _SIGNAL_DB | 1 << _NOISE_DB | 1 << _SIGNAL_DBM
    preamble = 20 if packet.mcs is None else _HT_PREAMBLES[packet.streams + packet.stbc]
    preamble *= round(20e6 / min(packet.bandwidth, 20e6))  # the timer counts to the first bit
    flags = _HAS_FCS if packet.fcs_ok else _HAS_FCS | _BAD_FCS
    body = struct.pack("<QB", microseconds + preamble, flags)
    if packet.mcs is None:
        present |= 1 << _RATE
        body += bytes([round(2 * packet.rate_mbps)])
    if 0 < mhz < 1 << 16:
        present |= 1 << _CHANNEL
        band = _BAND_2GHZ if mhz < 3000 else _BAND_5GHZ
        body += bytes(len(body) % 2) + struct.pack(
            "<HH", mhz, _OFDM | band | _NARROW.get(packet.bandwidth, 0)
        )
    body += struct.pack("b", min(max(round(packet.signal_dbfs), -128), 127))
    body += bytes([min(max(round(packet.snr_db), 0), 255), 0])
    if packet.mcs is not None:
        present |= 1 << _MCS
        how = (packet.bandwidth == 40e6) | 4 * packet.short_gi | 16 * packet.ldpc | packet.stbc << 5
        body += bytes([_MCS_KNOWN, how, packet.mcs])
    if packet.ampdu_index is not None:
        present |= 1 << _AMPDU
        body += bytes(-len(body) % 4) + struct.pack("<II", microseconds % 2**32, 0)
    if state := packet.channel_state:
        present |= 1 << _VENDOR
        shape = struct.pack("<HBB", 2 + len(state), packet.antennas, packet.streams + packet.stbc)
        body += bytes(len(body) % 2) + _CSI_SPACE + shape + state
    return struct.pack("<HHI", 0, 8 + len(body), present) + body
