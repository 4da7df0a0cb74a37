"""A transmitter of what an LTE cell broadcasts, for tests and examples."""

from neuralfec.receivers.lte.transmitter.cell import Transmitter, transmit
from neuralfec.receivers.lte.transmitter.payloads import make_sib1, make_sib2

__all__ = ["Transmitter", "make_sib1", "make_sib2", "transmit"]
