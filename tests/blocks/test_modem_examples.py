"""The examples that decode behind stock modems."""

import runpy

import numpy as np
import pytest

from neuralfec.blocks.companion import compile_flowgraphs
from neuralfec.resources import data_dir
from support import flowgraphs as fg

LEAST_DECODED = {"single_carrier": 37, "ofdm_fixed_length": 39, "ofdm_stock_receiver": 10}


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    sources = [data_dir("examples") / f"{name}.grc" for name in LEAST_DECODED]
    return {
        path.stem: path for path in compile_flowgraphs(sources, tmp_path_factory.mktemp("grcc"))
    }


@pytest.mark.parametrize("name", LEAST_DECODED)
def test_an_example_decodes_behind_frequency_timing_and_multipath_errors(scripts, name):
    top, last = runpy.run_path(str(scripts[name]))[name](frames=40), fg.sink(np.uint8)
    sent = fg.sink(np.uint8)
    top.connect(top.decoder, last)
    top.connect(top.head, sent)
    fg.finish(top)
    sent, received = (set(map(bytes, np.uint8(s.data()).reshape(-1, 936))) for s in (sent, last))
    assert received <= sent
    assert len(received) >= LEAST_DECODED[name]
