"""An 802.11a/g/p and 802.11n receiver, and its transmitter."""

from neuralfec.receivers.wifi.mac import aggregate, append_fcs
from neuralfec.receivers.wifi.packet import Packet
from neuralfec.receivers.wifi.pcap import PcapWriter
from neuralfec.receivers.wifi.receiver import Receiver, receive
from neuralfec.receivers.wifi.transmitter import Transmitter

__all__ = ["Packet", "PcapWriter", "Receiver", "Transmitter", "aggregate", "append_fcs", "receive"]
