"""What a decoding network is given of a recording that repeats one message."""

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.neural.recording import RecordedFrame
from neuralfec.neural.training.recorded import RecordedData


@pytest.mark.parametrize("code", [nf.WifiCode(64, "3/4"), nf.LteTransportBlock(72, 600, rv=2)])
def test_it_gets_any_message_with_the_recorded_errors(code):
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, code.k, np.uint8)
    signs = 2.0 * code.encode(bits) - 1
    llr = (signs + rng.normal(size=code.n)).astype(np.float32)
    (batch,) = RecordedData("x", [RecordedFrame(code, llr, bits, None)]).draw(20, rng)
    assert len(np.unique(batch.bits, axis=0)) == 20
    assert (batch.llr * (2.0 * code.encode(batch.bits) - 1) == llr * signs).all()
