"""The careful equaliser for any 802.11n mode: `kernels.ofdm.restore`, on several chains at once.

It alternates between detecting the streams and fitting the channel, the phase and the noise to
the decisions. Blanked samples are rebuilt on the way. A row is a training or a data symbol.
"""

import numpy as np

from neuralfec.arrays import Reals, Samples, SoftBits
from neuralfec.kernels.ofdm.antennas import Pilots, follow_pilots
from neuralfec.kernels.ofdm.channel import BACK_OFF
from neuralfec.kernels.ofdm.decisions import DAMPING
from neuralfec.kernels.ofdm.excision import BINS, WINDOW, Excised
from neuralfec.kernels.ofdm.fitting import map_noise
from neuralfec.kernels.ofdm.layout import HT_TRAINING_AT, SIZE, SYMBOL
from neuralfec.kernels.ofdm.restore import BURST, NOTCHED
from neuralfec.kernels.ofdm.survey import HOP
from neuralfec.link import Constellation, detect_soft, pilot_matrix
from neuralfec.link.decisions import soft_symbols
from neuralfec.receivers.wifi.excision import Stretch
from neuralfec.receivers.wifi.headers import Found
from neuralfec.receivers.wifi.mimo import space_time
from neuralfec.receivers.wifi.mimo.paths import PathFit
from neuralfec.receivers.wifi.mimo.preamble import Sightings
from neuralfec.receivers.wifi.mimo.symbols import Symbols
from neuralfec.receivers.wifi.mimo.tones import tones
from neuralfec.receivers.wifi.modes import Header, Mode

_TRAINING_FITS, _STEPS = 4, 4
_FIRST_NOISE, _LEAST_NOISE = 0.5, 1e-4  # of the training's power
_COOLING = 0.4  # the most by which the noise falls in a fit to the training


def _passed(stream: Excised, middles: np.ndarray, bins: np.ndarray) -> Reals:
    """(rows, carriers): the notch's gain about these bins, between the frames of each window."""
    frames, offsets = np.divmod(middles, HOP)
    near = (bins[:, None] + np.arange(-1, 2)) % BINS
    earlier, later = (
        np.where(stream.notched[at, None], stream.gains[at], 1)[:, near].mean(axis=2)
        for at in (frames - 1, frames)
    )
    return earlier + (later - earlier) * WINDOW[offsets, None] ** 2  # type: ignore[no-any-return]


def promise_of(soft: SoftBits, mode: Mode) -> float:
    """The information in soft bits, if they are as sure as they claim, over the data rate."""
    wrong = 1 / (1 + np.exp(np.minimum(np.abs(soft), 15)))
    entropy = -np.mean(wrong * np.log2(wrong) + (1 - wrong) * np.log2(1 - wrong))
    return float(1 - entropy) * mode.coded_bits / mode.data_bits


class Refiner:
    """One packet in cleaned samples, as a `careful.DataField` has several.

    What is received is (rows, carriers, rx), and what is sent (rows, carriers, chains).
    """

    def __init__(self, stretch: Stretch, header: Header, found: Found) -> None:
        mode = self._mode = header.mode
        on = self._on = tones(True, mode.wide)
        self._points, training = Constellation(mode.modulation), pilot_matrix(mode.chains).T
        self._slots, step = len(training), on.oversampling
        starts = np.array([found.start - stretch.origin // step])
        rough = Symbols(Sightings(stretch.samples, starts, np.array([found.turn])), [header], False)
        turn, move = rough.seen.turns[0] / step, rough.training.moves[0]
        data = header.data_at + header.guard + (SIZE + header.guard) * np.arange(header.symbols)
        bodies = np.r_[HT_TRAINING_AT + SYMBOL * np.arange(self._slots), data]
        self._times = bodies - bodies[: self._slots].mean()
        firsts = step * (found.start + bodies + move - BACK_OFF) - stretch.origin
        at = firsts[:, None] + np.arange(on.size)
        turned = np.exp(-1j * turn * (at - at[0, 0]))
        samples = np.stack([each.x[at] * turned for each in stretch.antennas], axis=2)
        levels = np.mean(np.abs(samples[: self._slots]) ** 2, axis=(0, 1)) * on.size
        self._samples = samples / np.sqrt(levels + 1e-100)
        self._kept = np.stack([each.blanked[at] == 0 for each in stretch.antennas], axis=2)
        bins = np.rint((on.carriers / on.size + turn / (2 * np.pi)) * BINS).astype(int)
        self._passed = np.stack(
            [_passed(a, at[:, on.size // 2], bins) for a in stretch.antennas], 2
        )
        self._known = np.zeros((len(bodies), len(on.carriers), mode.chains), complex)
        self._known[: self._slots] = on.training[:, None] * training[:, None]
        self._known[self._slots :, on.pilots] = on.pilot_values(mode.chains, 3, header.symbols)
        self._turns = np.ones((*self._known.shape[:2], 1), np.complex64)
        self._noise = np.full(self._passed.shape, _FIRST_NOISE)
        self._fit = PathFit(on, mode.chains, header.smoothing)
        self._channel = np.zeros((len(on.carriers), len(stretch.antennas), mode.chains), complex)
        self._train()
        self._soft = self._detect(np.zeros((header.symbols, mode.coded_bits), np.float32))

    def soft_bits(self) -> SoftBits:
        """(1, symbols, coded bits) in channel order, without help from the code."""
        return self.soft_bits_again(0, np.zeros_like(self._soft))

    def soft_bits_again(self, _: int, extrinsic: SoftBits) -> SoftBits:
        """The same, given a decoder's (symbols, coded bits) extrinsics."""
        self._refit(self._soft + extrinsic)
        self._soft = self._detect(extrinsic)
        return self._soft[None]

    def promise(self, _: int) -> float:
        """What the soft bits could carry, over the packet's data rate."""
        return promise_of(self._soft, self._mode)

    def _detect(self, prior: SoftBits) -> SoftBits:
        """(symbols, coded bits) soft bits. A decoder's extrinsics help to rebuild samples."""
        guess = self._expected(*self._sent(prior))[0]
        for _ in range(1 if self._kept.all() else _STEPS):
            self._fill(guess)
            soft = self._detected()
            mean, variance = self._expected(*self._sent(soft + prior))
            echo = np.minimum(np.mean(variance / self._all_noise, axis=1, keepdims=True), 0.9)
            guess = guess + (mean - guess - (self._received - guess) * echo) * DAMPING / (1 - echo)
        return soft

    def _refit(self, posterior: SoftBits) -> None:
        """Fit the phase, the channel and the noise to what is believed of the coded bits."""
        sent, doubt = self._sent(posterior)
        self._follow(sent)
        self._fit_channel(slice(None), sent, doubt)
        mean, variance = self._expected(sent, doubt)
        residual = np.abs(self._received - mean) ** 2 + variance
        usual = self._noise.mean(axis=1, keepdims=True)
        self._map_noise(residual * usual / (usual + self._added))

    @property
    def _all_noise(self) -> Reals:
        return np.maximum(self._noise, NOTCHED * self._passed * (1 - self._passed)) + self._added  # type: ignore[no-any-return]

    def _train(self) -> None:
        rows, nothing = slice(self._slots), np.zeros(self._known.shape)
        for _ in range(_TRAINING_FITS):
            self._fill(self._expected(self._known, nothing)[0])
            self._fit_channel(rows, self._known, nothing)
            residual = np.abs(self._received - self._expected(self._known, nothing)[0])[rows] ** 2
            self._noise = np.maximum(2 * np.median(residual, axis=(0, 1)), self._noise * _COOLING)
        self._follow(self._known)

    def _sent(self, soft: SoftBits) -> tuple[Samples, Reals]:
        """The mean and the variance."""
        mode, data = self._mode, np.s_[self._slots :, self._on.data]
        mean, variance = soft_symbols(soft, self._points, mode.streams)
        sent, doubt = self._known.copy(), np.zeros(self._known.shape)
        sent[data] = space_time.encode(mean, mode.stbc)
        doubt[data] = np.abs(space_time.encode(variance, mode.stbc))
        return sent, doubt

    def _expected(self, sent: Samples, doubt: Reals) -> tuple[Samples, Reals]:
        """The mean and the variance of what is received, without noise."""
        mean = np.einsum("kat,skt->ska", self._channel, sent) * self._passed * self._turns
        return mean, np.einsum("kat,skt->ska", np.abs(self._channel) ** 2, doubt) * self._passed**2

    def _fill(self, guess: Samples) -> None:
        """The spectra, with a guess in place of the blanked samples, and the noise that it adds."""
        whole = np.zeros(self._samples.shape, complex)
        whole[:, self._on.carriers] = guess
        share = np.maximum(self._kept.mean(axis=1, keepdims=True), 0.05)
        news = np.fft.fft((self._samples - np.fft.ifft(whole, axis=1)) * self._kept / share, axis=1)
        self._received = guess + news[:, self._on.carriers]
        self._added = (1 - share) * np.mean(np.abs(news) ** 2, axis=1, keepdims=True)

    def _detected(self) -> SoftBits:
        mode, data = self._mode, np.s_[self._slots :, self._on.data]
        white = self._all_noise**-0.5
        received = (self._received * white)[data]
        channel = (self._passed * self._turns * white)[data][..., None] * self._channel[data[1]]
        if mode.stbc:
            rx, pairs = received.shape[2], space_time.paired_channel(channel, mode.stbc)
            received = space_time.paired_samples(received)
            channel = np.concatenate([pairs[::2, :, :rx], pairs[1::2, :, rx:]], axis=2)
        soft = detect_soft(
            received, channel, 1.0, self._points, "ep" if mode.streams > 1 else "mmse"
        )
        return space_time.unpaired(soft, mode) if mode.stbc else soft

    def _fit_channel(self, rows: slice, sent: Samples, doubt: Reals) -> None:
        gains = (self._passed * self._turns)[rows]
        weights = np.abs(gains) ** 2 / self._all_noise[rows]
        self._channel = self._fit.fit(
            self._received[rows] / (gains + 1e-12), weights, sent[rows], doubt[rows]
        )

    def _follow(self, sent: Samples) -> None:
        """The phase and the clock: every subcarrier serves as a pilot, as far as it is known."""
        data, carriers = np.s_[self._slots :], self._on.carriers
        expected = np.einsum("kat,skt->ska", self._channel, sent) * self._passed
        matched = expected.conj() / self._all_noise
        seen, worth = ((each * matched).sum(axis=2)[data] for each in (self._received, expected))
        undone = np.ones_like(self._turns[data])
        follow_pilots(
            undone, carriers, Pilots(seen.copy(), worth.real.copy(), carriers, self._times[data])
        )
        self._turns[data] = undone.conj()

    def _map_noise(self, residual: Reals) -> None:
        """For each antenna, and each 20 MHz."""
        halves, places = np.divmod(self._on.carriers + self._on.size // 2, SIZE)
        rows, noise = np.zeros((2, len(residual), SIZE), np.float32)
        for half in range(self._on.oversampling):
            own, used = halves == half, np.zeros(SIZE, np.float32)
            used[places[own]] = 1
            for antenna in range(residual.shape[2]):
                rows[:, places[own]] = residual[:, own, antenna]
                map_noise(rows, np.ones(len(rows)), used, noise)
                self._noise[:, own, antenna] = np.maximum(noise[:, places[own]], _LEAST_NOISE)
        ratios = np.mean(residual / self._noise, axis=1, keepdims=True)
        self._noise *= np.where(ratios > BURST, ratios, 1)
