"""A grid's waveform on the air: with a preamble at the sender, and found again by it."""

from neuralfec.link.ofdm.demodulator import OfdmDemodulator, OfdmFrame
from neuralfec.link.ofdm.modulator import OfdmModulator

__all__ = ["OfdmDemodulator", "OfdmFrame", "OfdmModulator"]
