"""The path that batches take to a GPU. Without one, CUDA's streams are stand-ins that record."""

import contextlib

import numpy as np
import pytest

import neuralfec as nf
from neuralfec import blocks, registry
from support import flowgraphs as fg

torch = pytest.importorskip("torch")


class Stream:
    def __init__(self, name, log):
        self.name, self.log = name, log

    def wait_stream(self, other):
        self.log.append(f"{self.name} waits for {other.name}")

    def record_event(self):
        return self

    def synchronize(self):
        self.log.append("host waits")


@pytest.fixture
def cuda_log(monkeypatch):
    """Decoders claim to be on a GPU and compute on the CPU; the list records the transfers."""
    log, names, pinned, active = [], iter(["up", "down"]), set(), ["compute"]
    empty, to, copy, build = torch.empty, torch.Tensor.to, torch.Tensor.copy_, registry.decoder

    def pin(*shape, pin_memory=False, **options):
        tensor = empty(*shape, **options)
        if pin_memory:
            pinned.add(id(tensor))
        return tensor

    def upload(tensor, *target, **options):
        if target != ("cuda",):
            return to(tensor, *target, **options)
        assert id(tensor) in pinned and options == {"non_blocking": True}
        log.append(f"upload on {active[-1]}")
        return tensor.clone()

    def download(tensor, source, non_blocking=False):
        if non_blocking:
            assert id(tensor) in pinned
            log.append(f"download on {active[-1]}")
        return copy(tensor, source)

    @contextlib.contextmanager
    def on(stream):
        active.append(stream.name)
        yield
        active.pop()

    class OnGpu:
        device = "cuda"

        def __init__(self, *arguments, **options):
            self.real = build(*arguments, backend="torch", device="cpu")

        def __getattr__(self, name):
            return getattr(self.real, name)

    monkeypatch.setattr(registry, "decoder", OnGpu)
    monkeypatch.setattr(torch, "empty", pin)
    monkeypatch.setattr(torch.Tensor, "to", upload)
    monkeypatch.setattr(torch.Tensor, "copy_", download)
    monkeypatch.setattr(torch.Tensor, "record_stream", lambda *_: None)
    monkeypatch.setattr(torch.cuda, "Stream", lambda _: Stream(next(names), log))
    monkeypatch.setattr(torch.cuda, "current_stream", lambda _: Stream("compute", log))
    monkeypatch.setattr(torch.cuda, "stream", on)
    return log


BATCH = ["upload on up", "compute waits for up", "down waits for compute", "download on down"]


def test_the_next_batch_is_on_its_way_before_the_host_waits(cuda_log):
    code, bits = nf.WifiCode(24), fg.random_bits(64, 24)
    decoder = blocks.Decoder(code, input_type="int8", int8_step=0.5)
    decoder._pace.items = 32 * code.n
    small = (9 * fg.soft(code.encode(bits))).astype(np.int8)
    decoded, _ = fg.through(small, decoder)
    assert np.array_equal(decoded, bits.ravel())
    assert cuda_log == [*BATCH, *BATCH, "host waits", "host waits"]


def test_a_lone_pdu_and_its_crc_verdicts_take_one_transfer_each_way(cuda_log):
    code, bits = nf.LteTransportBlock(16), fg.random_bits(16)
    message = fg.pdu(fg.soft(code.encode(bits)))
    ((meta, decoded),) = fg.through_pdus([message], blocks.Decoder(code, framing="pdu"))
    assert (decoded.tolist(), meta["crc_ok"]) == (bits.tolist(), True)
    assert cuda_log == [*BATCH, "host waits"]


@pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA GPU")
@pytest.mark.parametrize("code", [nf.WifiCode(960), nf.LteTransportBlock(7000)], ids=repr)
def test_a_gpu_decodes_a_stream(code):
    bits = fg.random_bits(100, code.k)
    decoded, _ = fg.through(fg.soft(code.encode(bits), 0.3), blocks.Decoder(code, device="cuda"))
    assert np.array_equal(decoded, bits.ravel())
