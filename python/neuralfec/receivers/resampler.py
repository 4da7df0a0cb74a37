"""Lower the sample rate of a stream by any ratio."""

import math

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.kernels.ofdm.resample import interpolate

_HALF_SPAN = 14  # output samples on each side: flat to 0.445 of the output rate, -50 dB from 0.555
_KAISER_BETA = 4.6
_PHASES = 1024  # in the time of one output sample


class Resampler:
    """Windowed-sinc resampling without delay: the first output lies on the first input."""

    def __init__(self, input_rate: float, output_rate: float) -> None:
        self._step = input_rate / output_rate
        self._half = math.ceil(_HALF_SPAN * self._step)
        fractions = np.linspace(0, 1, math.ceil(_PHASES / self._step) + 1)[:, None]
        lag = np.arange(1 - self._half, self._half + 1) - fractions
        bank = np.sinc(lag / self._step) * np.i0(
            _KAISER_BETA * np.sqrt(1 - (lag / self._half) ** 2)
        )
        self._bank = (bank / bank.sum(axis=1, keepdims=True)).astype(np.float32)
        self._held = np.zeros(self._half - 1, np.complex64)
        self._position = 0.0

    def push(self, samples: Samples) -> Samples:
        """The complex64 output that these complex64 `samples` complete."""
        if self._step == 1:
            return samples
        x = np.concatenate([self._held, samples])
        count = max(math.floor((len(x) - 2 * self._half - self._position) / self._step) + 1, 0)
        real, imag = np.ascontiguousarray(x.real), np.ascontiguousarray(x.imag)
        out = interpolate(real, imag, self._bank, self._position, self._step, count)
        used, self._position = divmod(self._position + count * self._step, 1)
        self._held = x[int(used) :]
        return out

    def flush(self) -> Samples:
        """The output that still waits for later input, taking that to be zero."""
        return self.push(np.zeros(0 if self._step == 1 else self._half + 1, np.complex64))
