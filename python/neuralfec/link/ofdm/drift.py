"""The last of a frequency offset, by how the pilots of each subcarrier turn through a frame."""

from __future__ import annotations

import numpy as np

from neuralfec.link.backend import power
from neuralfec.link.layout import Layout

_STEPS = 65
_LARGEST = 0.15
"""In radians a symbol."""


class Drift:
    """Finds the rate of turn with which the soundings of each subcarrier add up best."""

    def __init__(self, layout: Layout) -> None:
        group, antenna = np.nonzero(abs(layout.sent).sum(2))
        keys = layout.pilots.carrier[group, 0] * layout.sent.shape[1] + antenna
        _, series, counts = np.unique(keys, return_inverse=True, return_counts=True)
        again = counts[series] > 1
        self._group, self._sent = group[again], layout.sent[group, antenna][again].conj()
        _, self._series = np.unique(series[again], return_inverse=True)
        self._times, self._row = np.unique(
            layout.pilots.symbol[self._group, 0], return_inverse=True
        )

    def rate(self, pilots: np.ndarray) -> float:
        """Return radians a symbol, for received pilots (groups, rx, slots)."""
        if len(self._times) < 2:
            return 0.0
        table = np.zeros((len(self._times), self._series.max() + 1, pilots.shape[1]), complex)
        table[self._row, self._series] = np.einsum("grs,gs->gr", pilots[self._group], self._sent)
        table = table.reshape(len(table), -1)
        best, reach = 0.0, min(_LARGEST, np.pi / np.diff(self._times).max())
        for steps in (max(_STEPS, int(2 * reach * self._times[-1]) | 1), 17):
            rates = best + np.linspace(-reach, reach, steps)
            fits = power(np.exp(-1j * np.outer(rates, self._times)) @ table).sum(1)
            best, reach = float(rates[fits.argmax()]), rates[1] - rates[0]
        return best
