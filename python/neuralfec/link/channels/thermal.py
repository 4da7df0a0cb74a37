"""Thermal noise. Symbols are complex64; a variance is that of a complex sample."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from neuralfec.arrays import Reals, Samples, is_tensor
from neuralfec.errors import ConfigError
from neuralfec.link.backend import Seed, as_variance, cast
from neuralfec.link.randomness import with_noise
from neuralfec.options import parse_rate

MIN_EBN0_DB = -100.0


def noise_variance(
    ebn0_db: Reals | float, rate: float | Fraction | str, bits_per_symbol: int = 1, tx: int = 1
) -> Reals | float:
    """Return N0 = tx / (Eb/N0 · rate · bits_per_symbol) for symbols of unit energy.

    `rate` is k / n. With `tx` antennas and unit-power channel entries, the divisor is the SNR
    at each receive antenna. `ebn0_db` may be an array; infinity gives 0.
    """
    ratio = float(parse_rate(rate) if isinstance(rate, str) else rate)
    if not 0 < ratio < math.inf:
        raise ConfigError(f"rate={rate} is not allowed; it is k / n, above 0")
    if isinstance(ebn0_db, float | int) and ebn0_db >= MIN_EBN0_DB:
        ebn0_db = np.float64(ebn0_db)
    elif not is_tensor(ebn0_db):
        ebn0_db = np.asarray(ebn0_db, dtype=np.float64)
        if not (ebn0_db >= MIN_EBN0_DB).all():
            raise ConfigError(
                f"ebn0_db={ebn0_db.min()} is not allowed; it is {MIN_EBN0_DB:g} dB or more"
            )
    return tx / (ratio * bits_per_symbol) * 10.0 ** (-ebn0_db / 10)


def awgn(symbols: Samples, variance: Reals | float, rng: Seed = None) -> Samples:
    """Add CN(0, variance) noise; `variance` broadcasts against `symbols`.

    Calls on the pieces of a stream, with one generator, give what one call on the whole does.
    """
    symbols = cast(symbols, "complex64")
    return with_noise(symbols, as_variance("variance", variance, symbols), rng)
