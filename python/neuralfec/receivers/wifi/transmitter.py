"""Baseband 802.11a/g and single-stream 802.11n (mixed format) packets at 20 MS/s."""

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.codes.convolutional.wifi import WifiCode, scrambler_sequence
from neuralfec.errors import ConfigError, InputError
from neuralfec.kernels.ofdm import layout
from neuralfec.link import Constellation
from neuralfec.options import choice, flag, integer, number
from neuralfec.receivers.wifi import signal
from neuralfec.receivers.wifi.modes import HT, LEGACY, SERVICE_BITS, TAIL_BITS, Header, Mode

_MAX_HT_LENGTH = 65535


class Transmitter:
    """Sends at `rate_mbps` (802.11a/g: 6 to 54) or at `mcs` (802.11n: 0 to 7); 6 Mb/s by default.

    `scrambler` (1 to 127) is the next packet's scrambler state. It goes up by one a packet.
    """

    def __init__(
        self,
        rate_mbps: int | None = None,
        *,
        mcs: int | None = None,
        short_gi: bool = False,
        scrambler: int = 93,
    ) -> None:
        self._short_gi = flag("short_gi", short_gi)
        self.scrambler = integer("scrambler", scrambler, 1, 127)
        if mcs is not None and rate_mbps is not None:
            raise ConfigError(f"rate_mbps={rate_mbps} and mcs={mcs} are both given; choose one")
        if mcs is not None:
            self._mode = HT[integer("mcs", mcs, 0, len(HT) - 1)]
        elif self._short_gi:
            raise ConfigError("short_gi=True needs an 802.11n mode; give mcs, from 0 to 7")
        else:
            rate = number("rate_mbps", 6 if rate_mbps is None else rate_mbps)
            self._mode = LEGACY[int(choice("rate_mbps", f"{rate:g}", map(str, LEGACY)))]

    def modulate(self, psdu: bytes, *, aggregated: bool = False) -> Samples:
        """One packet as complex64 samples of unit mean power.

        `psdu` is sent as it is: a frame from `append_fcs`, or if `aggregated` one from `aggregate`.
        """
        header = self._header(len(psdu), aggregated)
        fields = [
            _field(layout.SHORT_TRAINING, 160, 0),
            _field(layout.TRAINING[0], 160, 2 * layout.GUARD),
            _signal_field(signal.build_signal(header), signal.SIGNAL_BITS, 0),
        ]
        if self._mode.ht:
            fields += [
                _signal_field(signal.build_ht_signal(header), signal.HT_SIGNAL_BITS, 1),
                _field(layout.SHORT_TRAINING, layout.SYMBOL, layout.GUARD),
                _field(layout.TRAINING[1] * np.sqrt(52 / 56), layout.SYMBOL, layout.GUARD),
            ]
        coded = self._encode(psdu, header)
        spectra = _spectra(coded, self._mode, 3 if self._mode.ht else 1)
        fields.append(_field(spectra, layout.SIZE + header.guard, header.guard))
        self.scrambler = self.scrambler % 127 + 1
        return _join(fields)

    def _header(self, length: int, aggregated: bool) -> Header:
        if aggregated and not self._mode.ht:
            raise ConfigError("aggregated=True needs an 802.11n mode; give mcs, from 0 to 7")
        header = Header(self._mode, length, self._short_gi, bool(aggregated))
        symbols = (signal.MAX_DURATION - header.data_at) // (layout.SIZE + header.guard)
        fitting = (symbols * self._mode.data_bits - SERVICE_BITS - TAIL_BITS) // 8
        most = min(fitting, _MAX_HT_LENGTH if self._mode.ht else signal.MAX_LEGACY_LENGTH)
        if not 0 < length <= most:
            raise InputError(
                f"psdu has {length} bytes; at {header.rate_mbps:g} Mb/s it may have 1 to {most}"
            )
        return header

    def _encode(self, psdu: bytes, header: Header) -> np.ndarray:
        bits = np.zeros(header.symbols * self._mode.data_bits, np.uint8)
        end = SERVICE_BITS + 8 * len(psdu)
        bits[SERVICE_BITS:end] = np.unpackbits(np.frombuffer(psdu, np.uint8), bitorder="little")
        bits ^= scrambler_sequence(self.scrambler, len(bits))
        bits[end : end + TAIL_BITS] = 0
        return WifiCode(len(bits), self._mode.code_rate, "truncated").encode(bits)


def _spectra(coded: np.ndarray, mode: Mode, first: int, rotation: complex = 1) -> np.ndarray:
    """Interleave and map coded bits to (symbols, 64) spectra, from symbol number `first` on."""
    sent = coded.reshape(-1, mode.coded_bits)[:, mode.permutation]
    spectra = np.zeros((len(sent), layout.SIZE), np.complex128)
    spectra[:, layout.IS_DATA[int(mode.ht)]] = Constellation(mode.modulation).map(sent) * rotation
    spectra[:, layout.PILOTS] = layout.pilot_values(mode.ht, first, len(sent))
    return spectra * np.sqrt(52 / 56) if mode.ht else spectra


def _signal_field(word: int, length: int, first: int) -> np.ndarray:
    """SIGNAL (symbol 0), or HT-SIG (from symbol 1), which lies on the quadrature axis."""
    bits = np.array([word >> i & 1 for i in range(length)], np.uint8)
    spectra = _spectra(WifiCode(length).encode(bits), LEGACY[6], first, 1j if first else 1)
    return _field(spectra, layout.SYMBOL, layout.GUARD)


def _field(spectra: np.ndarray, length: int, guard: int) -> np.ndarray:
    """Symbols (count, length + 1) in time: `guard` samples of prefix, and one sample to overlap."""
    bodies = np.fft.ifft(np.fft.ifftshift(np.atleast_2d(spectra), axes=1))
    return bodies[:, (np.arange(length + 1) - guard) % layout.SIZE] * (layout.SIZE / np.sqrt(52))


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
