"""One contract for the decoders of circular codes, on every back end."""

import numpy as np
import pytest

import neuralfec as nf
from neuralfec.bench.workload import make_workload

DVB = nf.code("dvb-rcs", k=96, rate="2/5")
ARP = nf.code("arp-turbo", k=120, rate="5/6")
RSC = nf.code("rsc", k=75, rate="5/6")
VECTOR = [("turbo", DVB), ("turbo", ARP), ("syndrome", ARP), ("syndrome", RSC)]
ALL = [*VECTOR, ("multi-binary", RSC)]


def cases(pairs):
    return pytest.mark.parametrize(("name", "code"), pairs, ids=[f"{n}-{c.name}" for n, c in pairs])


def noisy(code, frames, better=0):
    return make_workload(code, frames, (2 if code is DVB else 4.5) + better)


@cases(VECTOR)
def test_both_vector_kernels_follow_the_plain_form(name, code):
    llr = noisy(code, 70).llr
    in_floats = np.arange(70) % 3 == 0
    llr[in_floats, 5] = np.nan
    with pytest.warns(nf.NeuralFecWarning, match="NaN"):
        found = nf.decoder(name, code, iterations=2).decode_soft(llr)
    wanted = nf.decoder(name, code, iterations=2, backend="reference").decode_soft(
        np.nan_to_num(llr)
    )
    np.testing.assert_allclose(found[in_floats], wanted[in_floats], atol=2e-3)
    assert 0 < abs(found - wanted)[~in_floats].mean() < 0.01 * abs(wanted).mean()


@cases(VECTOR)
def test_a_frame_decodes_alike_in_any_batch_and_thread(name, code):
    llr = noisy(code, 3000).llr
    llr[::7, 0] *= 1e6
    decoder = nf.decoder(name, code, threads=1)
    whole = decoder.decode_soft(llr)
    np.testing.assert_array_equal(nf.decoder(name, code, threads=3).decode_soft(llr), whole)
    np.testing.assert_array_equal(decoder.decode(llr), whole > 0)
    for frame in (0, 33, 2999):
        np.testing.assert_array_equal(decoder.decode_soft(llr[frame]), whole[frame])


@cases(ALL)
@pytest.mark.parametrize("scale", [1e-3, 1e9])
def test_the_scale_of_the_soft_bits_matters_little(name, code, scale):
    work, decoder = noisy(code, 1000, better=-0.5), nf.decoder(name, code)
    plain, scaled = (work.errors(decoder.decode(work.llr * s))[0] for s in (1, scale))
    assert plain > 5
    assert scaled < 1.25 * plain + 5


@cases(ALL)
def test_certain_bits_help_and_hurt_no_other(name, code):
    work, decoder = noisy(code, 500), nf.decoder(name, code)
    certain = np.where(code.encode(work.sent), np.inf, -np.inf)
    known = np.random.default_rng(1).random(certain.shape) < 0.3
    soft = decoder.decode_soft(np.where(known, certain, work.llr))
    assert np.isfinite(soft).all()
    assert work.errors(soft > 0)[0] < 0.75 * work.errors(decoder.decode(work.llr))[0]
    np.testing.assert_array_equal(decoder.decode(certain), work.sent)
    assert np.isfinite(decoder.decode_soft(np.where(known, -certain, certain))).all()
    assert not decoder.decode_soft(np.zeros(code.n)).any()


@cases(VECTOR)
def test_integers_do_not_overflow_at_full_scale(name, code):
    rng = np.random.default_rng(2)
    sent = rng.integers(0, 2, (40, code.k))
    llr = 2.0 * code.encode(sent) - 1
    decoder = nf.decoder(name, code, iterations=100)
    np.testing.assert_array_equal(decoder.decode(llr), sent)


@cases(ALL)
def test_the_code_without_rate_matching_decodes_alike(name, code):
    work = noisy(code, 20, better=3)
    found = nf.decoder(name, code.unmatched()).decode(code.rate_recover(work.llr))
    np.testing.assert_array_equal(found, work.sent)


@cases(ALL)
def test_torch_equals_numpy(name, code):
    torch = pytest.importorskip("torch")
    llr = noisy(code, 5).llr
    found = nf.decoder(name, code, backend="torch").decode_soft(torch.from_numpy(llr))
    wanted = nf.decoder(name, code, backend="reference").decode_soft(llr)
    np.testing.assert_allclose(found.cpu().numpy(), wanted, atol=1e-2)


@pytest.mark.parametrize(
    ("name", "code", "options"),
    [
        ("turbo", nf.code("arp-turbo", k=8, stride=3, shifts=0), {"iterations": 1}),
        ("syndrome", nf.code("rsc", k=16), {"iterations": 1}),
        ("multi-binary", nf.code("rsc", k=16), {}),
    ],
)
def test_no_tensor_strays_from_the_gpu(name, code, options):
    torch = pytest.importorskip("torch")
    from support.fake_cuda import fake_cuda

    with fake_cuda() as cuda:
        decoder = nf.decoder(name, code, device="cuda", **options)
        bits = decoder.decode(torch.empty((3, code.n), device=cuda))
    assert (bits.device.type, bits.shape, bits.dtype) == ("cuda", (3, code.k), torch.uint8)


@cases(ALL)
def test_it_runs_in_a_flowgraph(name, code):
    pytest.importorskip("gnuradio")
    from neuralfec import blocks
    from support.flowgraphs import through

    work = noisy(code, 40)
    decoded, _ = through(work.llr, blocks.Decoder(code, name))
    np.testing.assert_array_equal(decoded, nf.decoder(name, code).decode(work.llr).ravel())
