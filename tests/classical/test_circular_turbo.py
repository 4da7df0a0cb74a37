"""Symbol-wise turbo decoding: against brute force, its plain form, and the reference curve."""

import csv
import itertools

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.bench.workload import make_workload
from neuralfec.codes.turbo.dvb_rcs import PATTERNS, SIZES, DvbRcsCode
from neuralfec.kernels.turbo.symbol_turbo_arrays import _pass


@pytest.mark.parametrize("k", SIZES)
def test_every_size_and_rate_corrects_noise(k):
    for rate in PATTERNS:
        work = make_workload(DvbRcsCode(k, rate), 8, 7 if rate == "6/7" else 6)
        assert ((work.llr > 0) != work.code.encode(work.sent)).any()
        np.testing.assert_array_equal(nf.decoder("turbo", work.code).decode(work.llr), work.sent)


def test_one_pass_finds_the_best_path_through_each_symbol():
    code, steps, rng = DvbRcsCode(96), 4, np.random.default_rng(0)
    informed, parity = rng.normal(size=(2, 4, steps, 1))
    edges = tuple(rng.normal(size=(2, 8, 1)))
    best = np.full((4, steps), -np.inf)
    for state, *symbols in itertools.product(range(8), *[range(4)] * steps):
        score = edges[0][state, 0]
        for t, symbol in enumerate(symbols):
            score += informed[symbol, t, 0] + parity[code.output[state, symbol] >> 2, t, 0]
            state = code.next_state[state, symbol]
        path = symbols, range(steps)
        best[path] = np.maximum(best[path], score + edges[1][state, 0])
    found = (_pass(code, informed, parity, edges)[0] + informed)[..., 0]
    np.testing.assert_allclose(found - found.max(0), best - best.max(0), atol=1e-9)


def test_error_rate_is_within_0_15_db_of_the_reference_curve(reference):
    path = reference / "curves" / "turbo_db_n3008_k1504_bcjr_i8_ref_dvb-rcs1_awgn.csv"
    rows = list(csv.DictReader(path.read_text().splitlines()))
    ebn0, fer = (np.array([float(row[key]) for row in rows]) for key in ("ebn0_db", "fer"))
    work = make_workload(DvbRcsCode(1504, "1/2"), 2000, 1.2 + 10 * np.log10(1472 / 1504))
    errors, frames = work.errors(nf.decoder("turbo", work.code).decode(work.llr))
    low, high = np.exp(np.interp([1.35, 1.05], ebn0, np.log(fer)))
    assert low < errors / frames < high


def test_scores_of_couples_improve_with_iterations_and_scaling():
    work = make_workload(DvbRcsCode(424, "1/2"), 1000, 1.6)
    errors = [
        work.errors(nf.decoder("turbo", work.code, **options).decode(work.llr))[0]
        for options in ({}, {"scaling": 1}, {"iterations": 2})
    ]
    assert 0 < errors[0] < errors[1] < errors[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"iterations": 0}, "iterations=0"),
        ({"scaling": 2}, "scaling=2"),
        ({"backend": "triton"}, "allowed: auto, vector"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(nf.ConfigError, match=message):
        nf.decoder("turbo", DvbRcsCode(96), **options)


CIRCULAR = [DvbRcsCode(96, "1/3"), DvbRcsCode(96, "2/3"), nf.ArpTurboCode(120)]


@pytest.mark.parametrize("code", CIRCULAR, ids=repr)
def test_extrinsics_agree_with_the_plain_form_and_with_the_posterior(code):
    work, k = make_workload(code, 6, 2.0), code.k
    llr, prior = work.llr.copy(), np.random.default_rng(0).normal(size=work.sent.shape)
    llr[5, -1] = np.inf * (2.0 * code.encode(work.sent)[5, -1] - 1)
    ours, plain = (
        nf.decoder("turbo", code, iterations=2, backend=backend).decode_full(llr, prior)
        for backend in ("vector", "reference")
    )
    assert np.abs(ours.extrinsic - plain.extrinsic).mean() < 0.03 * np.abs(plain.extrinsic).mean()
    np.testing.assert_allclose(ours.extrinsic[5], plain.extrinsic[5], atol=1e-3)
    np.testing.assert_allclose((plain.extrinsic + llr)[:, :k], plain.soft, atol=1e-3)


@pytest.mark.parametrize("code", CIRCULAR, ids=repr)
def test_extrinsics_restore_the_bits_that_were_erased(code):
    work = make_workload(code, 3, 9.0)
    llr = work.llr * (np.arange(code.n) % 13 > 0)
    found = nf.decoder("turbo", code).decode_full(llr)
    assert np.array_equal(found.extrinsic > 0, code.encode(work.sent))
