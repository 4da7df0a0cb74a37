"""Channels: what happens to the symbols between the antennas."""

from neuralfec.link.channels.base import Channel
from neuralfec.link.channels.fading import MimoChannel, rayleigh
from neuralfec.link.channels.tdl import TdlChannel
from neuralfec.link.channels.thermal import awgn, noise_variance

__all__ = ["Channel", "MimoChannel", "TdlChannel", "awgn", "noise_variance", "rayleigh"]
