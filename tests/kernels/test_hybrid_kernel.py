"""The fused repair kernel against the same network in torch."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from neuralfec.neural.hybrid import kernel as hybrid
from neuralfec.neural.hybrid.layout import Sizes
from neuralfec.neural.hybrid.network import RepairNetwork


def random_network(**sizes):
    torch.manual_seed(0)
    network = RepairNetwork(**sizes).requires_grad_(False)
    for parameter in network.parameters():
        parameter += 0.03 * torch.randn_like(parameter)
    return network, hybrid.RepairKernel(Sizes(**network.config), network.weights())


@pytest.fixture(scope="module")
def pair():
    return random_network()


def check(network, kernel, n, seed):
    rng = np.random.default_rng(seed)
    llr = (rng.normal(2, 3, (4, n)) * 10 ** rng.uniform(-6, 9, (4, 1))).astype(np.float32)
    llr[0, rng.integers(n, size=4)] = np.nan, np.inf, 0, -1e20
    llr[1, n // 2 :] *= 30
    order = rng.permutation(n).astype(np.int32)
    inverse, out = np.argsort(order).astype(np.int32), np.empty_like(llr)
    assert kernel(llr, out, None) == np.isnan(llr).any()
    np.testing.assert_allclose(out, network(torch.from_numpy(llr)), rtol=1e-3, atol=1e-30)
    shuffled = np.empty_like(llr)
    kernel(np.ascontiguousarray(llr[:, inverse]), shuffled, (order, inverse))
    assert np.array_equal(shuffled[:, order], out)


@given(st.integers(1, 600) | st.sampled_from([255, 256, 257, 1932, 20_001]), st.integers(0, 99))
def test_kernel_equals_the_network_at_any_length(pair, n, seed):
    check(*pair, n, seed)


def test_narrow_registers_and_other_sizes(monkeypatch):
    monkeypatch.setattr(hybrid, "register_bytes", lambda: 16)
    network, kernel = random_network(probes=2, hidden=4, channels=4, width=6, latent=10)
    for n in (3, 64, 65, 700):
        check(network, kernel, n, n)


def test_frames_do_not_affect_each_other(pair):
    llr = np.random.default_rng(0).normal(2, 2, (3, 301)).astype(np.float32)
    llr[0], llr[1, ::2] = np.inf, 1e25
    together, alone = np.empty_like(llr), np.empty_like(llr[2:])
    assert not pair[1](llr, together, None)
    pair[1](llr[2:], alone, None)
    assert np.array_equal(together[2:], alone)
