import numpy as np
import pytest

import neuralfec as nf

torch = pytest.importorskip("torch")

from neuralfec.kernels.contract import ANY, CIRCULAR  # noqa: E402
from neuralfec.kernels.device import gradients  # noqa: E402
from support.fake_cuda import fake_cuda  # noqa: E402
from support.gradients import check_gradients  # noqa: E402

SMALL = {"k": 12, "polynomials": (0o7, 0o5), "constraint_length": 3}
CASES = [
    ("bcjr", nf.WifiCode(30, "3/4"), {}),
    ("bcjr", nf.ConvolutionalCode(**SMALL, termination="truncated"), {}),
    ("bcjr", nf.ConvolutionalCode(**SMALL, termination="tail-biting"), {}),
    ("bcjr", nf.ConvolutionalCode(**{**SMALL, "k": 140}, termination="tail-biting"), {}),
    ("turbo", nf.LteTurboCode(40, n=100), {"iterations": 2}),
    ("turbo", nf.LteTransportBlock(k=13, n=200), {"iterations": 2, "early_stop": False}),
]


def noise(*shape, seed=0):
    return torch.randn(shape, generator=torch.Generator().manual_seed(seed))


@pytest.mark.parametrize("algorithm", ["max-log", "log-map"])
@pytest.mark.parametrize(("name", "code", "options"), CASES)
def test_gradients_agree_with_differences(name, code, options, algorithm):
    decoder = nf.decoder(name, code, algorithm=algorithm, backend="reference", **options)
    llr, prior = noise(2, code.n), noise(2, code.k, seed=1)

    def outputs(llr, prior):
        found = decoder.decode_full(llr.requires_grad_(), prior)
        return torch.cat([found.soft, found.extrinsic], 1).clamp(-99, 99)

    plain = decoder.decode_full(llr.numpy(), prior.numpy())
    expected = np.hstack([plain.soft, plain.extrinsic]).clip(-99, 99)
    np.testing.assert_allclose(outputs(llr.clone(), prior).detach(), expected, 1e-3, 1e-3)
    check_gradients(outputs, llr, prior, step=5e-5 if algorithm == "max-log" else 1e-3)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("ends", [(0, 0), (ANY, ANY), CIRCULAR])
def test_the_kernel_agrees_with_autograd(ends, exact):
    graph, _ = gradients.branches(CASES[1][1].trellis, ends)
    scores, found = noise(9, graph.words, 19).requires_grad_(), []
    for find in (gradients._Around.apply, gradients.plain_around):
        around = find(scores, graph, exact).log_softmax(1).clamp(-99)
        found.append((around, *torch.autograd.grad(around, scores, noise(*around.shape, seed=1))))
    torch.testing.assert_close(*found, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("algorithm", ["max-log", "log-map"])
def test_certain_and_erased_bits_leave_gradients_finite(algorithm):
    code = CASES[0][1]
    llr = noise(3, code.n)
    llr[0], llr[1, :9], llr[2, 5] = 0, torch.inf, -torch.inf
    soft = nf.decoder("bcjr", code, algorithm=algorithm).decode_soft(llr.requires_grad_())
    soft.sigmoid().sum().backward()
    assert llr.grad.isfinite().all() and llr.grad[1:].any()


def test_gradients_are_recorded_only_when_asked_for():
    code = CASES[0][1]
    decoder, llr = nf.decoder("bcjr", code), noise(code.n).requires_grad_()
    assert decoder.decode_soft(llr).requires_grad and decoder.backend == "vector"
    with torch.no_grad():
        assert not decoder.decode_soft(llr).requires_grad
    prior = torch.zeros(code.k, requires_grad=True)
    assert decoder.decode_full(llr.detach().numpy(), prior).soft.requires_grad


def test_a_subclass_that_decodes_in_its_own_way_is_still_handed_arrays():
    class Halving(type(nf.decoder("bcjr", CASES[0][1]))):
        def _decode_soft(self, llr):
            return llr[:, : self.code.k].astype(np.float32) / 2

    llr = noise(2, CASES[0][1].n).requires_grad_()
    assert torch.equal(Halving(CASES[0][1]).decode_soft(llr), llr[:, :30] / 2)


def test_the_differentiable_bcjr_never_leaves_the_gpu():
    trellis = CASES[1][1].trellis
    with fake_cuda() as cuda:
        llr = torch.zeros((3, 4, 2), device=cuda)
        found = gradients.bcjr_coded(llr, llr[..., 0], trellis, (0, 0), False)
        assert (found.outputs.device, found.outputs.shape) == (cuda, llr.shape)
