"""Rounding to integers leaves no error floor where soft bits differ widely in size."""

import numpy as np
import pytest

import neuralfec as nf


@pytest.mark.parametrize(
    ("decoder", "code", "k", "rate"),
    [
        ("viterbi", "ccsds", 120, "7/8"),
        ("turbo", "lte-turbo", 120, "5/6"),
        ("turbo", "dvb-rcs", 96, "6/7"),
        ("syndrome", "rsc", 117, "9/10"),
    ],
)
def test_a_short_code_of_high_rate_decodes_strong_fading_frames(decoder, code, k, rate):
    code = nf.code(code, k=k, rate=rate)
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, (4000, k), np.uint8)
    # Every sign is right, so the sent word is the most likely one however weak some bits are.
    llr = (2.0 * code.encode(bits) - 1) * rng.exponential(size=(4000, code.n)) ** 1.5
    assert np.array_equal(nf.decoder(decoder, code).decode(llr), bits)
