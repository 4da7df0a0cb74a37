"""Baseband 802.11a/g/p and 802.11n (mixed format) packets."""

from bisect import bisect_left

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.codes.convolutional.wifi import WifiCode
from neuralfec.errors import ConfigError, InputError
from neuralfec.kernels.ofdm import layout
from neuralfec.link import Constellation
from neuralfec.options import choice, flag, integer, number
from neuralfec.receivers.wifi import signal
from neuralfec.receivers.wifi.mimo import coding, waveform
from neuralfec.receivers.wifi.mimo.modes import LAST_MCS, ht_mode, most_stbc
from neuralfec.receivers.wifi.modes import LEGACY, SAMPLE_RATE, Header, Mode, checked_bandwidth

_MAX_HT_LENGTH = 65535
_NEEDS_HT = f"needs an 802.11n mode; give mcs, from 0 to {LAST_MCS}"


class Transmitter:
    """Sends at `rate_mbps` (802.11a/g: 6 to 54) or at `mcs` (802.11n: 0 to 31); 6 Mb/s by default.

    `stbc` is how many spatial streams are space-time coded. A `bandwidth` of 10e6 (802.11p) or
    5e6 halves or quarters the rates; at 40e6 a legacy packet is sent in both halves.
    `scrambler` (1 to 127) is the next packet's scrambler state. It goes up by one a packet.

    Attributes:
        sample_rate: of the output; it is the bandwidth.
        chains: transmit antennas, one for each space-time stream.
    """

    def __init__(
        self,
        rate_mbps: float | None = None,
        *,
        mcs: int | None = None,
        short_gi: bool = False,
        scrambler: int = 93,
        stbc: int = 0,
        ldpc: bool = False,
        bandwidth: float = SAMPLE_RATE,
    ) -> None:
        self._short_gi, ldpc = flag("short_gi", short_gi), flag("ldpc", ldpc)
        self.scrambler = integer("scrambler", scrambler, 1, 127)
        self.sample_rate = checked_bandwidth(bandwidth)
        if mcs is not None and rate_mbps is not None:
            raise ConfigError(f"rate_mbps={rate_mbps} and mcs={mcs} are both given; choose one")
        if mcs is None:
            for name, value in (("short_gi", self._short_gi), ("stbc", stbc), ("ldpc", ldpc)):
                if value:
                    raise ConfigError(f"{name}={value} {_NEEDS_HT}")
            self._mode = _legacy_mode(rate_mbps, min(self.sample_rate / SAMPLE_RATE, 1))
        else:
            mcs = integer("mcs", mcs, 0, LAST_MCS)
            stbc = integer("stbc", int(stbc) if stbc is True else stbc, 0, most_stbc(mcs // 8 + 1))
            self._mode = ht_mode(mcs, self.sample_rate > SAMPLE_RATE, stbc, ldpc)
        self.chains = self._mode.chains

    def modulate(self, psdu: bytes, *, aggregated: bool = False) -> Samples:
        """One packet as complex64 samples, (n,) or (chains, n), of unit mean power in all.

        `psdu` is sent as it is: a frame from `append_fcs`, or if `aggregated` one from `aggregate`.
        """
        header = self._header(len(psdu), aggregated)
        plain = self._mode.plain and self.sample_rate <= SAMPLE_RATE
        samples = self._plain(psdu, header) if plain else self._chained(psdu, header)
        self.scrambler = self.scrambler % 127 + 1
        return samples

    def _plain(self, psdu: bytes, header: Header) -> Samples:
        fields = [
            _field(layout.SHORT_TRAINING, 160, 0),
            _field(layout.TRAINING[0], 160, 2 * layout.GUARD),
            _field(_signal_spectra(header), layout.SYMBOL, layout.GUARD),
        ]
        if self._mode.ht:
            fields += [
                _field(layout.SHORT_TRAINING, layout.SYMBOL, layout.GUARD),
                _field(layout.TRAINING[1] * np.sqrt(52 / 56), layout.SYMBOL, layout.GUARD),
            ]
        coded = coding.encode(psdu, header, self.scrambler)
        spectra = _spectra(coded, self._mode, 3 if self._mode.ht else 1)
        return _join([*fields, _field(spectra, layout.SIZE + header.guard, header.guard)])

    def _chained(self, psdu: bytes, header: Header) -> Samples:
        """A packet for several chains, with LDPC or in 40 MHz."""
        signals = _signal_spectra(header)
        coded, wide = coding.encode(psdu, header, self.scrambler), self.sample_rate > SAMPLE_RATE
        parts, step = list(waveform.parts(header, signals, coded, wide)), 1 + wide
        rows = [
            _join([_field(p.spectra[..., chain], step * p.length, step * p.guard) for p in parts])
            for chain in range(self.chains)
        ]
        return rows[0] if self.chains == 1 else np.stack(rows)

    def _header(self, length: int, aggregated: bool) -> Header:
        if aggregated and not self._mode.ht:
            raise ConfigError(f"aggregated=True {_NEEDS_HT}")
        header = Header(self._mode, length, self._short_gi, bool(aggregated))
        limit = _MAX_HT_LENGTH if self._mode.ht else signal.MAX_LEGACY_LENGTH

        def too_long(length: int) -> bool:
            return header._replace(length=length).duration > signal.MAX_DURATION

        if not 0 < length <= limit or too_long(length):
            most = bisect_left(range(1, limit + 1), True, key=too_long)
            rate = header.rate_at(min(self.sample_rate, SAMPLE_RATE))
            raise InputError(f"psdu has {length} bytes; at {rate:g} Mb/s it may have 1 to {most}")
        return header


def _legacy_mode(rate_mbps: float | None, share: float) -> Mode:
    """The mode with that rate in a channel that has a `share` of 20 MHz."""
    modes = {f"{rate * share:g}": mode for rate, mode in LEGACY.items()}
    rate = number("rate_mbps", 6 if rate_mbps is None else rate_mbps)
    return modes[choice("rate_mbps", f"{rate:g}", modes)]


def _spectra(coded: np.ndarray, mode: Mode, first: int, rotation: complex = 1) -> np.ndarray:
    """Interleave and map coded bits to (symbols, 64) spectra, from symbol number `first` on."""
    sent = coded.reshape(-1, mode.coded_bits)[:, mode.permutation]
    spectra = np.zeros((len(sent), layout.SIZE), np.complex128)
    spectra[:, layout.IS_DATA[int(mode.ht)]] = Constellation(mode.modulation).map(sent) * rotation
    spectra[:, layout.PILOTS] = layout.pilot_values(mode.ht, first, len(sent))
    return spectra * np.sqrt(52 / 56) if mode.ht else spectra


def _signal_spectra(header: Header) -> np.ndarray:
    """SIGNAL, and for 802.11n HT-SIG, which lies on the quadrature axis."""
    words = [(signal.build_signal(header), signal.SIGNAL_BITS)]
    if header.mode.ht:
        words.append((signal.build_ht_signal(header), signal.HT_SIGNAL_BITS))
    spectra = []
    for first, (word, length) in enumerate(words):
        bits = np.array([word >> i & 1 for i in range(length)], np.uint8)
        spectra.append(_spectra(WifiCode(length).encode(bits), LEGACY[6], first, 1j**first))
    return np.concatenate(spectra)


def _field(spectra: np.ndarray, length: int, guard: int) -> np.ndarray:
    """Symbols (count, length + 1) in time: `guard` samples of prefix, and one sample to overlap."""
    bodies = np.fft.ifft(np.fft.ifftshift(np.atleast_2d(spectra), axes=1))
    size = bodies.shape[1]
    return bodies[:, (np.arange(length + 1) - guard) % size] * (size / np.sqrt(52))


def _join(fields: list[np.ndarray]) -> np.ndarray:
    """Overlap neighbouring symbols by one sample at half weight, as the standard's example does."""
    samples = np.zeros(sum(field[:, 1:].size for field in fields) + 1, np.complex64)
    start = 0
    for field in fields:
        field[:, [0, -1]] *= 0.5
        step, end = field.shape[1] - 1, start + field[:, 1:].size
        samples[start:end] += field[:, :-1].ravel()
        samples[start + step : end + 1 : step] += field[:, -1]
        start = end
    return samples
