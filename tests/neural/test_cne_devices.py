"""The CNE off the CPU: on fake CUDA tensors everywhere, and on a GPU where there is one."""

import numpy as np
import pytest
import torch

import neuralfec as nf
from neuralfec.errors import ConfigError
from neuralfec.neural.cne.networks import CneNetwork, TurboCneNetwork
from neuralfec.neural.cne.windows import Windowed
from support.fake_cuda import fake_cuda

CODES = [
    nf.WifiCode(k=1500, rate="3/4"),
    nf.WifiCode(k=24, termination="tail-biting"),
    nf.LteTurboCode(k=1504, n=2000, filler=8),
]


@pytest.mark.parametrize("code", CODES)
def test_no_cpu_tensor_strays_round_the_engine(code):
    kind = TurboCneNetwork if code.family == "turbo" else CneNetwork
    network = kind(embedding=2, hidden=2, normalisation="calibrated")
    engine = Windowed(lambda soft, sent: (soft * sent).sum(-1), 4096)
    with fake_cuda() as cuda:
        llr = torch.zeros(5, code.n, device=cuda)
        logits = network.logits(code, code.rate_recover(llr), [engine])
    assert (logits.device, logits.shape) == (cuda, (5, code.k))


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU")
def test_cuda_without_a_gpu_is_a_clear_error():
    with pytest.raises(ConfigError, match="cuda"):
        nf.decoder("cne", CODES[0], device="cuda")


@pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no GPU")
@pytest.mark.parametrize("precision", ["fp32", "fp16", "bf16"])
@pytest.mark.parametrize("code", CODES)
def test_a_gpu_decodes(code, precision):
    bits = np.random.default_rng(0).integers(0, 2, (4, code.k), dtype=np.uint8)
    bits[:, :8] = 0
    llr = nf.Link().transmit(code.encode(bits), 7.0, code.rate, 0)
    decoder = nf.decoder("cne", code, device="cuda", precision=precision)
    decoded = decoder.decode(torch.tensor(llr, device="cuda"))
    assert decoded.is_cuda
    np.testing.assert_array_equal(decoded.cpu(), bits)
