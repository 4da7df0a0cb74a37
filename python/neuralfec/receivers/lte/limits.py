"""What the LTE receiver takes: sample rates and frequencies."""

from neuralfec.captures.units import Range
from neuralfec.errors import ConfigError
from neuralfec.options import number
from neuralfec.receivers.lte.standard.carrier import SPACING

LOWEST_RATE = 1.92e6
SAMPLE_RATES = Range(0.999 * LOWEST_RATE, 250e6)  # a radio rounds the rate that it is asked for
FREQUENCIES = Range(400e6, 6e9)

_SPARE = 4  # subcarriers: the one at DC, and a margin


def checked_rate(value: object) -> float:
    """`value` as a sample rate that holds at least a cell's synchronisation signals and MIB."""
    rate = number("sample_rate", value)
    if not SAMPLE_RATES.low <= rate <= SAMPLE_RATES.high:
        raise ConfigError(
            f"sample_rate={rate:.10g} is out of range; LTE needs from {LOWEST_RATE / 1e6:g}e6 to "
            f"{SAMPLE_RATES.high / 1e6:g}e6 samples a second"
        )
    return rate


def needed_rate(prb: int) -> float:
    """The lowest sample rate that holds a cell of `prb` resource blocks at its centre."""
    return (12 * prb + _SPARE) * SPACING
