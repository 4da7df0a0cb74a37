"""A made-up cell as a radio would hear it: what ``lte-tx`` and the transmitter block send."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.errors import ConfigError
from neuralfec.options import call_with, check_keys, choice, integer, number, parameters
from neuralfec.receivers.lte.standard.carrier import SPACING
from neuralfec.receivers.lte.transmitter import Transmitter, make_sib1, make_sib2

_PIECE_MS = 10
_USUAL_TDD = {"tdd_config": 2, "special_subframe": 7}


def named_cell(
    network: str, tracking_area: int, cell_id: int, options: Mapping[str, Any]
) -> Transmitter:
    """A barred cell of `network`, as "001-01", that sends SIB1 and SIB2.

    `options` are those of `Transmitter`, as values or as text; `sib1` and `si` overrule the rest.
    """
    given = check_keys("the LTE transmitter", options, parameters(Transmitter))
    mcc, dash, mnc = str(network).partition("-")
    if not dash:
        raise ConfigError(f"network={network!r} must be a country and a network code, as 001-01")
    tdd = choice("duplex", given.get("duplex", "fdd"), ("fdd", "tdd")) == "tdd"
    frames: dict[str, Any] = {
        key: usual if given.get(key) is None else given[key] for key, usual in _USUAL_TDD.items()
    }
    sib1 = make_sib1(mcc, mnc, tracking_area, cell_id, **(frames if tdd else {}))
    return call_with(
        "the LTE transmitter", Transmitter, {"sib1": sib1, "si": [make_sib2()]} | given
    )


class Impairments:
    """Turns a cell's signal into a radio's samples.

    Args:
        amplitude: their RMS if the cell were fully loaded, noise included.
        snr_db: a subcarrier's symbol energy over the noise in that subcarrier; None is no noise.
        frequency_error: Hz by which the cell lies above the radio's tuning.
    """

    def __init__(
        self,
        cell: Transmitter,
        amplitude: float,
        snr_db: float | None,
        frequency_error: float,
        seed: int,
    ) -> None:
        self._cell, rate, variance = cell, cell.sample_rate, 0.0
        if snr_db is not None:
            oversampling = rate / (cell.carrier.width * SPACING)
            variance = oversampling * 10 ** (-number("snr", snr_db, -100, 200) / 10)
        self._gain = number("amplitude", amplitude, 0, 1e9) / math.sqrt(1 + variance)
        self._deviation = self._gain * math.sqrt(variance / 2)
        self._turn = number("frequency_error", frequency_error, -rate / 2, rate / 2) / rate
        self._rng = np.random.default_rng([integer("seed", seed, 0), 1])

    def pieces(self, count: float) -> Iterator[Samples]:
        """The next `count` samples, which may be infinite."""
        done = 0
        while done < count:
            x = self._gain * self._cell.heard(_PIECE_MS)
            x = x[: int(min(count - done, len(x)))]
            if self._turn:
                x = x * np.exp(
                    2j * np.pi * (done * self._turn % 1 + self._turn * np.arange(len(x)))
                )
            if self._deviation:
                noise = self._rng.standard_normal(2 * len(x), np.float32).view(np.complex64)
                x = x + self._deviation * noise
            done += len(x)
            yield x.astype(np.complex64, copy=False)
