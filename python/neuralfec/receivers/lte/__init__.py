"""A receiver for what an LTE cell broadcasts to everyone, and its transmitter."""

from neuralfec.receivers.lte.messages import Cell, CellState, Message, Mib, SystemInformation
from neuralfec.receivers.lte.pcap import PcapWriter
from neuralfec.receivers.lte.receiver import Receiver, receive
from neuralfec.receivers.lte.rrc import read_sib1
from neuralfec.receivers.lte.transmitter import Transmitter, make_sib1, make_sib2, transmit

__all__ = [
    "Cell",
    "CellState",
    "Message",
    "Mib",
    "PcapWriter",
    "Receiver",
    "SystemInformation",
    "Transmitter",
    "make_sib1",
    "make_sib2",
    "read_sib1",
    "receive",
    "transmit",
]
