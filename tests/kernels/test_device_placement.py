"""Every registered decoder stays on the GPU: on fake CUDA tensors, and on a real GPU if present."""

import contextlib
from unittest import mock

import numpy as np
import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensor, unset_fake_temporarily
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves, tree_map

import neuralfec as nf
from neuralfec import registry
from neuralfec.devices import resolve_device
from support.fake_cuda import fake_cuda

#: A short code of each family. Every trellis step on a fake tensor takes milliseconds.
CODES = {
    "convolutional": {"name": "wifi", "k": 6, "rate": "3/4"},
    "turbo": {"name": "lte-turbo", "k": 40, "n": 100},
    "transport": {"name": "lte-transport", "k": 16, "n": 200},
    "duo-binary": {"name": "dvb-rcs", "k": 96},
    "circular-turbo": {"name": "arp-turbo", "k": 120},
    "ldpc": {"name": "nr-ldpc", "k": 20, "n": 36},
    "scnc": {"name": "scnc"},
    "uncoded": {"name": "uncoded", "k": 8},
}
#: Decoders that take only some codes of their family.
OWN_CODES = {
    ("snnd", "convolutional"): {"name": "convolutional", "k": 8, "polynomials": "7,5"},
    ("syndrome", "convolutional"): {"name": "rsc", "k": 16},
    ("multi-binary", "convolutional"): {"name": "rsc", "k": 16},
}
CPU_ONLY = {"polar", "list-viterbi"}
ENTRIES = [
    (name, kind)
    for name, serves in registry.DECODERS.items()
    for kind in serves
    if not {name, kind} & CPU_ONLY
]
every_decoder = pytest.mark.parametrize(("name", "family"), [*ENTRIES, ("turbo", "transport")])


def build_code(name, family):
    return nf.code(**OWN_CODES.get((name, family), CODES[family]))


class Launch:
    """Stands in for a Triton kernel, which cannot read fake tensors, and checks its arguments."""

    def __init__(self):
        self.calls = 0

    def __getitem__(self, grid):
        return self.run

    def run(self, *arguments, **constants):
        tensors = [x for x in tree_leaves(arguments) if isinstance(x, torch.Tensor)]
        assert tensors and all(x.is_cuda and x.is_contiguous() for x in tensors)
        self.calls += 1


def is_gpu(x):
    return isinstance(x, FakeTensor) or (isinstance(x, str | torch.device) and "cuda" in str(x))


class Uploads(TorchFunctionMode):
    """Does the GPU's work on the host, and returns fake tensors that remember their values."""

    def __init__(self, fake):
        super().__init__()
        self.fake = fake

    def __torch_function__(self, function, types, args=(), kwargs=None):
        given = args, kwargs or {}
        if any(map(is_gpu, tree_leaves(given))):
            args, kwargs = tree_map(lambda x: getattr(x, "host", "cpu") if is_gpu(x) else x, given)
            result = function(*args, **kwargs)
            if any(map(torch.is_tensor, tree_leaves(result))):
                return tree_map(self.upload, result)
        return function(*given[0], **given[1])

    def upload(self, host):
        fake = self.fake.new_empty(host.shape, dtype=host.dtype)
        fake.host = host
        return fake


def build(cuda, name, code, **options):
    """Build a decoder with real values, which it may compute with."""
    fake = torch.empty(0, device=cuda)
    with unset_fake_temporarily(), Uploads(fake):
        return nf.decoder(name, code, device=str(cuda), **options)


def move_parameters(module, move, recurse=True):
    """`Module.to` by plain replacement: torch would swap each tensor, which fake ones refuse."""
    for child in module.children():
        child._apply(move)
    for name, value in module.named_parameters(recurse=False):
        setattr(module, name, torch.nn.Parameter(move(value.detach()), requires_grad=False))
    for name, value in module.named_buffers(recurse=False):
        setattr(module, name, move(value))
    return module


def recurrent(layer, x, state=None):
    """Stands in for LSTM and GRU, whose CUDA kernels a CPU build lacks, and checks the devices."""
    assert all(t.is_cuda for t in [x, *layer.parameters(), *tree_leaves(state)] if t is not None)
    return x.new_empty((*x.shape[:2], layer.hidden_size * (1 + layer.bidirectional))), state


@contextlib.contextmanager
def fake_gpu():
    kernels = pytest.importorskip("neuralfec.kernels.device.triton_kernels")
    launch = Launch()
    with (
        fake_cuda() as cuda,
        mock.patch.multiple(kernels, viterbi=launch, bcjr=launch),
        mock.patch("torch.cuda.device", lambda device: contextlib.nullcontext()),
        mock.patch("torch.nn.Module._apply", move_parameters),
        mock.patch("torch.Tensor.new_tensor", lambda x, data: x.new_empty(np.shape(data))),
        mock.patch("torch.backends.cudnn.is_acceptable", return_value=False),
        mock.patch("torch.nn.LSTM.forward", recurrent),
        mock.patch("torch.nn.GRU.forward", recurrent),
    ):
        yield cuda, launch


def assert_stays_on(cuda, decoder, soft=False):
    llr = torch.zeros((2, decoder.code.n), device=cuda)
    out = decoder.decode_soft(llr) if soft else decoder.decode(llr)
    assert (out.device, out.shape) == (cuda, (2, decoder.code.k))
    assert out.dtype == (torch.float32 if soft else torch.uint8)


@every_decoder
def test_no_tensor_strays_from_the_gpu(name, family):
    code = build_code(name, family)
    brief = {"iterations": 1} if "iterations" in nf.decoder_options(name, code) else {}
    with fake_gpu() as (cuda, _):
        assert_stays_on(cuda, build(cuda, name, code, **brief))


@pytest.mark.parametrize("backend", ["torch", "triton"])
@pytest.mark.parametrize(
    ("name", "code", "options"),
    [
        ("viterbi", nf.WifiCode(3, "2/3"), {}),
        ("bcjr", nf.WifiCode(3), {"algorithm": "log-map"}),
        ("hybrid", nf.WifiCode(3), {"interleaver": "random", "precision": "fp16"}),
    ],
    ids=["viterbi", "bcjr", "hybrid"],
)
def test_both_back_ends_stay_on_the_gpu(backend, name, code, options):
    with fake_gpu() as (cuda, launch):
        decoder = build(cuda, name, code, backend=backend, **options)
        assert_stays_on(cuda, decoder, soft=decoder.has_soft_output)
    assert launch.calls == (backend == "triton")


@pytest.mark.skipif(resolve_device("auto") == "cpu", reason="needs a GPU")
@every_decoder
def test_a_gpu_decodes_as_the_cpu_does(name, family):
    code = build_code(name, family)
    bits = np.random.default_rng(0).integers(0, 2, (64, code.k), np.uint8)
    llr = nf.Link().transmit(code.encode(bits), 5, code.rate, 0)
    on_cpu = nf.decoder(name, code, device="cpu").decode(llr)
    on_gpu = nf.decoder(name, code).decode(torch.from_numpy(llr).to(resolve_device("auto")))
    assert on_gpu.device.type != "cpu"
    assert (on_gpu.cpu().numpy() != on_cpu).mean() < 0.01
