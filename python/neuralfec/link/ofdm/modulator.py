"""From symbols to the samples that the antennas send."""

from __future__ import annotations

from neuralfec.arrays import Bits, Samples, as_bits, like, namespace, zeros
from neuralfec.errors import ConfigError, InputError
from neuralfec.link import transmission, waveform
from neuralfec.link.backend import cast
from neuralfec.link.ofdm.preamble import SYMBOLS, Preamble
from neuralfec.link.settings import LinkSettings
from neuralfec.options import integer

GAP = 64
_MAX_SAMPLES = 1 << 25


class OfdmFormat:
    """What both ends agree on: a preamble of two symbols, the link's grid, and then a gap.

    Args:
        link: gives the grid and the antennas. Its channel and its impairments are not used.
        length: the coded bits in a frame.
        gap: samples of silence after each frame.

    Attributes:
        period: Samples from the start of one frame to that of the next.
    """

    def __init__(self, link: LinkSettings, length: int, gap: int = GAP) -> None:
        if not isinstance(link, LinkSettings):
            raise ConfigError(f"link is a {type(link).__name__}; give a Link that has a grid")
        if link.grid_in_use is None:
            raise ConfigError("OFDM needs a link with a grid, such as grid='wifi', 'lte' or 'nr'")
        self.link, self.grid = link, link.grid_in_use
        self.length = integer("length", length, 1, _MAX_SAMPLES)
        self.gap = integer("gap", gap, 0, _MAX_SAMPLES)
        self.layout = link.layout(link.order(self.length).vectors)
        self.preamble = Preamble(self.grid, link.streams)
        self.period = (SYMBOLS + self.layout.symbols) * self.preamble.step + self.gap


class OfdmModulator(OfdmFormat):
    """Puts the pilots among the data, and the preamble before both.

    The transform is unitary: noise of variance N0 on the samples is N0 on each subcarrier.
    """

    def send(self, coded: Bits) -> Samples:
        """Interleave, map and modulate (frames, length) bits; return (tx, samples)."""
        bits, _ = as_bits("coded", coded, self.length)
        frames = self.modulate(transmission.mapped(self.link, bits))
        return frames.swapaxes(0, 1).reshape(self.link.streams, len(bits) * self.period)

    def modulate(self, symbols: Samples) -> Samples:
        """Turn symbols (frames, vectors, tx) into samples (frames, tx, period)."""
        symbols, shape = cast(symbols, "complex64"), (len(self.layout.data), self.link.streams)
        if tuple(symbols.shape[1:]) != shape:
            raise InputError(
                f"symbols has shape {tuple(symbols.shape)}; expected frames of shape {shape}"
            )
        xp, rows = namespace(symbols), (len(symbols), shape[1])
        spectra = waveform.to_spectra(self.layout, waveform.joined(self.layout, symbols))
        lead = like(self.preamble.spectra, symbols)
        spectra = xp.concatenate([xp.broadcast_to(lead, (*rows, *lead.shape[1:])), spectra], axis=2)
        bodies = waveform.transform(spectra, inverse=True)
        prefixes = bodies[..., self.grid.subcarriers - self.grid.prefix :]
        frames = xp.concatenate([prefixes, bodies], axis=3).reshape(*rows, self.period - self.gap)
        return xp.concatenate([frames, zeros(frames, (*rows, self.gap))], axis=2)
