"""A receiver for packets of one length from GNU Radio's OFDM transmitter."""

from neuralfec.receivers.ofdm.format import OfdmFormat
from neuralfec.receivers.ofdm.receiver import OfdmPackets, Receiver

__all__ = ["OfdmFormat", "OfdmPackets", "Receiver"]
