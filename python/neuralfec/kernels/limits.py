"""The ranges within which the link's kernels and their references work. It loads no Numba."""

MIN_VARIANCE = 1e-9
"""Smaller noise variances count as this, so that soft bits stay finite."""
MAX_AMPLITUDE = 1e3
"""Larger coordinates count as this: float32 could no longer tell the levels apart."""
MAX_PRIOR = 1e3
"""Larger priors count as this, so that one can be taken out of a sum again."""

REGULARISER = 1e-6
"""λ of Eq. 20 of the CNE paper. Every detector adds it, relative to the channel's power."""
MIN_GAIN = 1e-12
"""A stream whose gain through a detector's filter is below this counts as lost."""
MIN_POWER = 1e-30
"""A weaker channel counts as this."""
MAX_NOISE = 1e12
"""More noise, relative to the channel's power, counts as this."""
