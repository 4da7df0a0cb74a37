"""A receiver for what an LTE cell broadcasts to everyone, and its transmitter."""

from neuralfec.receivers.lte.messages import Cell, Message, Mib, SystemInformation
from neuralfec.receivers.lte.pcap import PcapWriter
from neuralfec.receivers.lte.receiver import Receiver, receive
from neuralfec.receivers.lte.transmitter import Transmitter, make_sib1, make_sib2, transmit

__all__ = [
    "Cell",
    "Message",
    "Mib",
    "PcapWriter",
    "Receiver",
    "SystemInformation",
    "Transmitter",
    "make_sib1",
    "make_sib2",
    "receive",
    "transmit",
]
