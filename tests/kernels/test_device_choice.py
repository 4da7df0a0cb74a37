"""What "auto" chooses, and what happens where Triton or the card does not work."""

import itertools
import sys
import types
import warnings
from unittest import mock

import numpy as np
import pytest
import torch

import neuralfec as nf
from neuralfec.bench import device as bench
from neuralfec.bench.workload import make_workload
from neuralfec.classical import backend
from neuralfec.devices import resolve_device
from neuralfec.errors import NeuralFecWarning
from neuralfec.install.gpu.decoder_trials import sample_decoders
from neuralfec.kernels.device import torch_ops
from neuralfec.receivers import wifi
from neuralfec.simulation import Scenario
from neuralfec.simulation.workers import sweep_device
from support.decoding import send
from support.stand_in_gpu import stand_in_gpu

CODE = nf.WifiCode(10)
_, LLR = send(CODE, 8, 2.0)


@pytest.fixture
def gpu(monkeypatch):
    monkeypatch.setitem(backend.GPU_FRAMES, "torch", len(LLR))
    with stand_in_gpu() as found:
        yield found


def test_auto_decodes_one_frame_exactly_as_the_cpu_does(gpu):
    stayed = set()
    for name, cpu in sample_decoders(40):
        if "backend" not in nf.decoder_options(name, cpu.code) or name == "cne":
            continue
        decoder, (_, llr) = nf.decoder(name, cpu.code), send(cpu.code, 1, 2.0)
        with gpu.counting():
            found = decoder.decode_full(llr[0])
            assert np.array_equal(decoder.decode(llr), cpu.decode(llr))
        assert gpu.operations == 0, name
        assert all(map(np.array_equal, found, cpu.decode_full(llr[0]))), name
        stayed.add(name)
    assert stayed >= {"viterbi", "bcjr", "turbo", "hybrid", "syndrome"}


@pytest.mark.parametrize("name", ["viterbi", "bcjr", "hybrid"])
@pytest.mark.parametrize(
    ("options", "frames", "uses_gpu"),
    [({}, 7, False), ({}, 8, True), ({"device": "cuda"}, 1, True), ({"backend": "torch"}, 1, True)],
)
def test_the_size_decides_only_where_the_choice_is_open(gpu, name, options, frames, uses_gpu):
    decoder = nf.decoder(name, CODE, **options)
    with gpu.counting():
        bits = decoder.decode(LLR[:frames])
    assert (gpu.operations > 0) == uses_gpu == (decoder.device_for(frames) == "cuda")
    assert np.array_equal(bits, nf.decoder(name, CODE, device="cpu").decode(LLR[:frames]))


def test_a_transport_block_counts_its_code_blocks(gpu):
    code = nf.code("lte-transport", k=12216, n=30000)
    decoder = nf.decoder("turbo", code)
    assert [decoder.device_for(frames) for frames in (3, 4)] == ["cpu", "cuda"]
    bits, llr = send(code, 1, 3.0)
    with gpu.counting():
        assert np.array_equal(decoder.decode(llr), bits)
    assert gpu.operations == 0


def test_a_tensor_on_the_gpu_stays_there(gpu):
    llr, decoder = torch.tensor(LLR[0], device="cuda"), nf.decoder("viterbi", CODE)
    with gpu.counting():
        assert decoder.decode(llr).is_cuda
    assert gpu.reads == 0


@pytest.mark.parametrize("name", ["viterbi", "hybrid"])
def test_a_stream_runs_where_its_soft_bits_are(gpu, name):
    code = nf.ConvolutionalCode(20, "7,5", termination="continuous")
    bits, llr = send(code, 2, 8.0)
    stream = nf.decoder(name, code).stream()
    with gpu.counting():
        found = np.concatenate([stream.push(llr), stream.flush()])
    assert gpu.operations == 0
    on_gpu = torch.cat([stream.push(torch.tensor(llr, device="cuda")), stream.flush()])
    assert on_gpu.is_cuda and on_gpu.tolist() == found.tolist() == bits.ravel().tolist()


def test_the_wifi_receiver_leaves_single_packets_on_the_cpu():
    samples = np.pad(wifi.Transmitter().modulate(wifi.append_fcs(bytes(40))), 400)
    with stand_in_gpu() as gpu:
        assert len(wifi.receive(samples, 20e6)) == 1
    assert gpu.operations == 0


def test_a_sweep_takes_the_gpu_only_for_frames_that_fill_it():
    short, long = (Scenario(nf.LteTurboCode(k), None, "turbo", 1) for k in (40, 6144))
    with stand_in_gpu("mps"):
        assert [sweep_device(s, "auto") for s in (short, long)] == ["mps", "cpu"]
        assert sweep_device(long, "mps") == "mps"


@pytest.mark.parametrize("capability", [(6, 1), (12, 0)])
def test_a_card_that_torch_is_not_built_for_is_passed_over(capability):
    with stand_in_gpu(capability=capability):
        with pytest.warns(NeuralFecWarning, match="does not support this card") as caught:
            assert [nf.decoder(n, CODE).device for n in ("viterbi", "bcjr")] == ["cpu", "cpu"]
        assert len(caught) == 1
        with pytest.raises(nf.ConfigError, match=r"sm_\d+.*doctor --gpu"):
            resolve_device("cuda")


def decode_twice():
    """Check the results of two decoders; return their back ends and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        decoders = [nf.decoder(name, CODE, device="cuda") for name in ("viterbi", "bcjr")]
        expected = nf.decoder("viterbi", CODE, backend="reference").decode(LLR)
        assert all(np.array_equal(decoder.decode(LLR), expected) for decoder in decoders * 2)
    told = [str(w.message) for w in caught if w.category is NeuralFecWarning]
    return {decoder.backend for decoder in decoders}, told


def test_a_kernel_that_agrees_is_tried_once(monkeypatch):
    trials, plain = [], torch_ops.viterbi
    monkeypatch.setattr(torch_ops, "viterbi", lambda *given: trials.append(1) or plain(*given))
    with stand_in_gpu(triton=True):
        assert decode_twice() == ({"triton"}, [])
    assert len(trials) == 1


def one_wrong_bit(*arguments):
    paths = torch_ops.viterbi(*arguments)
    paths.bits[-1, 3] ^= 1
    return paths


def raising(text):
    def kernel(*_):
        raise RuntimeError(text)

    return kernel


@pytest.mark.parametrize(
    ("kernel", "told"),
    [
        (one_wrong_bit, "other values"),
        (raising("Failed to find C compiler. Please specify via CC"), "apt-get install gcc"),
        (raising("ptxas fatal: Value 'sm_61' is not defined"), "sm_61"),
    ],
)
def test_a_kernel_that_fails_gives_way_to_torch(monkeypatch, kernel, told):
    with stand_in_gpu(triton=True):
        monkeypatch.setattr("neuralfec.kernels.device.triton_ops.viterbi", kernel)
        backends, [warning] = decode_twice()
    assert backends == {"torch"} and told in warning


def test_an_old_triton_gives_way_to_torch(monkeypatch):
    with stand_in_gpu(triton=True):
        monkeypatch.setitem(sys.modules, "triton", types.SimpleNamespace(__version__="3.1.0"))
        backends, [warning] = decode_twice()
    assert backends == {"torch"} and "3.1.0 is older" in warning and "pip install" in warning


def test_a_lack_of_memory_is_not_held_against_triton(monkeypatch):
    def cramped(llr, *rest):
        return (raising("CUDA out of memory") if len(llr) == 8 else torch_ops.viterbi)(llr, *rest)

    with stand_in_gpu(triton=True):
        monkeypatch.setattr("neuralfec.kernels.device.triton_ops.viterbi", cramped)
        decoder = nf.decoder("viterbi", CODE, device="cuda")
        assert decoder.decode(LLR).shape == (8, CODE.k) and decoder.backend == "triton"


def test_a_block_leaves_a_lone_packet_on_the_cpu():
    flowgraphs, blocks = map(pytest.importorskip, ["support.flowgraphs", "neuralfec.blocks"])
    with stand_in_gpu() as gpu, mock.patch("torch.cuda.Stream") as stream:
        block = blocks.Decoder(CODE, framing="pdu")
        [(_, bits)] = flowgraphs.through_pdus([flowgraphs.pdu(LLR[0])], block)
    assert stream.called and gpu.operations == 0
    assert np.array_equal(bits, nf.decoder("viterbi", CODE).decode(LLR[0]))


def test_the_benchmark_does_not_time_torch_as_triton(monkeypatch):
    monkeypatch.setattr(bench, "viterbi_workload", lambda _: make_workload(CODE, 2, 3.0))
    with stand_in_gpu(triton=True), pytest.warns(NeuralFecWarning):
        monkeypatch.setattr("neuralfec.kernels.device.triton_ops.viterbi", one_wrong_bit)
        fused, plain = itertools.islice(bench.contenders(), 2)
    assert isinstance(fused, bench.Absent) and plain.name == "viterbi, torch"
