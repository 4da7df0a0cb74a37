"""What the Viterbi, BCJR and turbo decoders promise alike."""

import multiprocessing
import tracemalloc

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.classical.viterbi import ViterbiDecoder
from support.decoding import send

CASES = [
    ("viterbi", nf.WifiCode(120, "3/4"), {}),
    ("viterbi", nf.WifiCode(900), {"traceback": 20}),
    ("viterbi", nf.LteTailBitingCode(40, n=200), {}),
    ("bcjr", nf.WifiCode(120), {}),
    ("turbo", nf.LteTurboCode(104), {}),
    ("turbo", nf.LteTurboCode(104, n=500), {}),
]


@pytest.mark.parametrize("backend", ["vector", "reference"])
@pytest.mark.parametrize(("name", "code", "options"), CASES, ids=repr)
def test_nan_is_an_erasure_with_one_warning(name, code, options, backend):
    bits, llr = send(code, 5, 8.0)
    llr[1:, ::11] = np.nan
    given = llr.copy()
    decoder = nf.decoder(name, code, backend=backend, **options)
    with pytest.warns(nf.NeuralFecWarning, match="NaN") as caught:
        assert (decoder.decode(llr) == bits).all()
        assert (decoder.decode(llr) == bits).all()
    assert len(caught) == 1
    assert np.array_equal(llr, given, equal_nan=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "code", "options"), CASES, ids=repr)
def test_extreme_values_decode_without_a_warning(name, code, options):
    bits, llr = send(code, 3, 30.0)
    decoder = nf.decoder(name, code, **options)
    for size in (1e-42, 1e-35, 1e29, 3e38, np.inf):
        assert (decoder.decode(np.sign(llr) * np.float32(size)) == bits).all(), size
    contradictory = np.random.default_rng(0).choice([-np.inf, np.inf], llr.shape)
    assert decoder.decode(contradictory).max() == 1
    assert not decoder.has_soft_output or np.isfinite(decoder.decode_soft(contradictory)).all()


@pytest.mark.parametrize(
    ("name", "code"), [("viterbi", nf.WifiCode(960, "3/4")), ("turbo", nf.LteTurboCode(960))]
)
def test_a_batch_needs_little_memory_beside_its_bits(name, code):
    bits, llr = send(code, 1000, 6.0)
    decoder = nf.decoder(name, code, threads=1)
    decoder.decode(llr[:9])
    tracemalloc.start()
    decoded = decoder.decode(llr)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert decoded.nbytes <= peak < decoded.nbytes + 500_000
    assert (decoded == bits).mean() > 0.9999


def _count_errors(decoder, llr, bits, results):
    results.put(int((decoder.decode(llr) != bits).sum()))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_work_in_a_forked_child():
    code = nf.WifiCode(960)
    bits, llr = send(code, 300, 8.0)
    decoder = nf.decoder("viterbi", code, threads=2)
    decoder.decode(llr)
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    child = context.Process(target=_count_errors, args=(decoder, llr, bits, results), daemon=True)
    child.start()
    assert results.get(timeout=60) == 0
    child.join()


def test_a_code_of_another_family_is_refused():
    with pytest.raises(nf.ConfigError, match="needs a convolutional code"):
        ViterbiDecoder(nf.LteTurboCode(40))
