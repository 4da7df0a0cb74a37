"""A receiver for what an LTE cell broadcasts to everyone, and its transmitter."""

from neuralfec.receivers.lte.messages import Cell, Message, Mib, SystemInformation

__all__ = ["Cell", "Message", "Mib", "SystemInformation"]
