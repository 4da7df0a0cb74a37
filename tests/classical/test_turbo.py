"""The contract of the turbo decoder, on every CPU back end."""

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.codes.crc import CRCS
from neuralfec.codes.turbo.qpp import BLOCK_SIZES
from support.decoding import DISTORTIONS, distort, frame_errors, send

BACKENDS = ["vector", "reference"]


def both(code, llr, **options):
    return [nf.decoder("turbo", code, backend=b, **options).decode_soft(llr) for b in BACKENDS]


def with_crc(code, frames, ebn0_db):
    bits = CRCS[code.crc].attach(send(code, frames, 0)[0][:, : -CRCS[code.crc].length])
    other, llr = send(code, frames, ebn0_db, seed=1)
    return bits, llr * (1 - 2.0 * code.encode(bits ^ other))


def test_every_block_size_corrects_errors():
    for k in BLOCK_SIZES:
        code = nf.LteTurboCode(k, rate="1/2")
        bits, llr = send(code, 3, 5.0 if k < 500 else 3.0, seed=k)
        assert ((llr > 0) != code.encode(bits)).any()
        assert (nf.decoder("turbo", code).decode(llr) == bits).all(), k


@pytest.mark.parametrize("algorithm", ["max-log", "log-map"])
@pytest.mark.parametrize("arguments", [{}, {"n": 170, "rv": 3}, {"n": 700}, {"filler": 9}], ids=str)
def test_one_window_gives_the_reference_soft_output(arguments, algorithm):
    code = nf.LteTurboCode(104, **arguments)
    _, llr = send(code, 37, 0.0)
    fast, plain = both(code, llr, algorithm=algorithm, iterations=2)
    assert (fast[:, : code.filler] < -1e20).all()
    fast, plain = fast[:, code.filler :], plain[:, code.filler :]
    assert np.abs(fast - plain).mean() < 0.02 * np.abs(plain).mean()


@pytest.mark.parametrize(
    ("k", "rate", "ebn0_db", "tolerance"), [(6144, "1/3", 0.3, 0.04), (1056, "9/10", 3.5, 0.15)]
)
def test_windows_give_nearly_the_reference_soft_output(k, rate, ebn0_db, tolerance):
    code = nf.LteTurboCode(k, rate=rate)
    fast, plain = both(code, send(code, 2, ebn0_db)[1], iterations=2)
    assert np.abs(fast - plain).mean() < tolerance * np.abs(plain).mean()
    assert ((fast > 0) == (plain > 0)).mean() > 0.98


@pytest.mark.parametrize("fading", [False, True])
@pytest.mark.parametrize("distortion", DISTORTIONS)
def test_the_size_of_soft_bits_costs_no_errors(distortion, fading):
    code = nf.LteTurboCode(256)
    bits, llr = send(code, 40, 1.8 if fading else 0.4, fading=fading)
    fast, plain = both(code, distort(distortion, code, bits, llr), iterations=4)
    assert np.isfinite(fast).all()
    assert frame_errors(plain > 0, bits) >= 4
    assert frame_errors(fast > 0, bits) <= frame_errors(plain > 0, bits) + 2


@pytest.mark.parametrize("scaling", [0.75, 1])
def test_metrics_do_not_overflow_when_every_value_is_at_its_limit(scaling):
    code = nf.LteTurboCode(1024)
    bits = np.concatenate([send(code, 6, 0)[0], np.zeros((1, 1024), "B"), np.ones((1, 1024), "B")])
    llr = 2.0 * code.encode(bits) - 1
    llr[::2, ::17] *= -1
    assert (nf.decoder("turbo", code, iterations=20, scaling=scaling).decode(llr) == bits).all()


def test_iterations_scaling_and_log_map_each_help():
    code = nf.LteTurboCode(960)
    bits, llr = send(code, 200, 0.6)
    settings = [{"iterations": 2}, {"scaling": 1}, {}, {"algorithm": "log-map"}]
    errors = [frame_errors(nf.decoder("turbo", code, **s).decode(llr), bits) for s in settings]
    assert errors[0] > errors[1] > errors[2] > errors[3] > 0


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("algorithm", ["max-log", "log-map"])
def test_a_frame_stops_at_the_first_iteration_that_passes_its_crc(algorithm, backend):
    code = nf.LteTurboCode(384, crc="24b")
    _, llr = with_crc(code, 21, 0.7)

    def run(iterations, early_stop):
        options = {"iterations": iterations, "early_stop": early_stop, "algorithm": algorithm}
        return nf.decoder("turbo", code, backend=backend, **options).decode_soft(llr)

    after = np.stack([run(iterations, False) for iterations in range(1, 6)])
    passed = np.stack([CRCS["24b"].check(soft > 0) & soft.all(1) for soft in after])
    passed[-1] = True
    first = passed.argmax(0)
    assert len(set(first)) >= 3
    assert np.array_equal(run(5, True), after[first, np.arange(len(llr))])


def test_undecided_bits_do_not_pass_for_a_block_of_zeros():
    code = nf.LteTurboCode(512, n=1000, rv=1, crc="24a")
    bits, llr = with_crc(code, 20, 8.0)
    assert (nf.decoder("turbo", code, iterations=12).decode(llr) == bits).all()


def test_a_frame_decodes_alike_whatever_its_neighbours_and_the_threads():
    code = nf.LteTurboCode(512, rate="1/2", crc="24a")
    _, llr = with_crc(code, 101, 1.2)
    llr[::7, 5] = np.inf
    llr[3] = 0
    one, many = (nf.decoder("turbo", code, threads=threads) for threads in (1, 3))
    soft = many.decode_soft(llr)
    assert np.array_equal(soft, [one.decode_soft(frame) for frame in llr])
    assert np.array_equal(many.decode(llr), soft > 0)


@pytest.mark.parametrize(
    "option", [{"iterations": 0}, {"scaling": 1.5}, {"algorithm": "sova"}, {"metrics": "int4"}]
)
def test_bad_options_are_refused_when_built(option):
    with pytest.raises(nf.ConfigError, match=f"{next(iter(option))}="):
        nf.decoder("turbo", nf.LteTurboCode(40), **option)
