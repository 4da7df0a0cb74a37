"""What crosses the bus, and the limits of MPS, on a stand-in that has real values."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

import neuralfec as nf
from neuralfec import device_tables, registry
from neuralfec.arrays import like
from neuralfec.install.gpu.decoder_trials import sample_decoders
from neuralfec.simulation import Scenario, simulate
from support.decoding import send
from support.stand_in_gpu import stand_in_gpu

MIMO = {"channel": "mimo", "antennas": "2x2", "modulation": "qpsk"}
LINKS = [
    {"channel": "bursts", "genie": True},
    {"channel": "rayleigh", "modulation": "64qam", "impulses": True, "clipping": True},
    {"channel": "tdl-d", "csi": "lmmse", "interferer": True},
    {"channel": "eva", "csi": "ls", "frequency_offset": 50, "phase_noise": 5, "adc": True},
    *({**MIMO, "csi": name} for name in ("perfect", "ls", "lmmse")),
    *({**MIMO, "detector": name} for name in ("zf", "mmse-pic", "ep", "k-best", "ml")),
]


@pytest.fixture
def gpu():
    with stand_in_gpu("mps") as found:
        yield found


def transfers(gpu, call):
    """Uploads and reads of a call that has been made before."""
    call()
    with gpu.counting():
        call()
    return gpu.uploads, gpu.reads


def test_a_decoder_uploads_its_soft_bits_and_nothing_else(gpu):
    counts = {}
    for name, cpu in sample_decoders(40):
        code = cpu.code
        brief = {"iterations": 1} if "iterations" in nf.decoder_options(name, code) else {}
        decoder, llr = nf.decoder(name, code, device="mps", **brief), send(code, 2, 3.0)[1]
        if decoder.takes_tensors:
            counts[name, code.name] = transfers(gpu, lambda d=decoder, x=llr: d.decode(x))
    assert len(counts) > 15
    assert {key: count for key, count in counts.items() if count != (1, 1)} == {}


@pytest.mark.parametrize(
    ("name", "code"),
    [("turbo", nf.code("lte-transport", k=20, n=300)), ("bcjr", nf.WifiCode(6, "3/4"))],
)
def test_a_full_record_of_tensors_takes_no_transfer(gpu, name, code):
    decoder = nf.decoder(name, code, device="mps", **{"iterations": 2} if name == "turbo" else {})
    llr = torch.tensor(send(code, 2, 3.0)[1], device="mps")
    assert transfers(gpu, lambda: decoder.decode_full(llr, llr[:, : code.k])) == (0, 0)


@pytest.mark.parametrize("settings", LINKS, ids=str)
def test_a_link_with_a_device_moves_the_bits_and_the_soft_bits(gpu, settings):
    link = nf.Link(**settings, device="mps")
    rngs = [np.random.default_rng(seed) for seed in range(2)]
    bits = rngs[0].integers(0, 2, (2, 96), np.uint8)
    assert transfers(gpu, lambda: link.transmit(bits, 30.0, 1, rngs[1])) == (1, 1)
    soft = link.transmit(bits, np.array([30.0, 40.0]), 1, 0)
    assert (type(soft), soft.dtype) == (np.ndarray, np.float32)
    assert ((soft > 0) != bits).mean() < 0.2
    assert link.send(bits, torch.tensor(3.0, dtype=torch.float64), 1, 0).samples.is_mps


def test_a_link_refuses_a_device_that_is_not_there():
    with pytest.raises(nf.ConfigError, match="cuda:99"):
        nf.Link(device="cuda:99")


def test_every_code_encodes_without_a_transfer(gpu):
    for code in {cpu.code.name: cpu.code for _, cpu in sample_decoders(40)}.values():
        bits = torch.zeros((2, code.k), dtype=torch.uint8, device="mps")
        assert transfers(gpu, lambda c=code, x=bits: c.encode(x)) == (0, 0), code
    assert code.name in registry.code_names()


def test_tables_are_bounded_and_cannot_be_spoilt(gpu, monkeypatch):
    monkeypatch.setattr(device_tables, "MAX_BYTES", 2 * 32)
    template, table = torch.zeros(1, device="mps"), np.arange(4)
    like(table, template).zero_()
    assert like(table, template).tolist() == [0, 1, 2, 3] and gpu.uploads == 1
    table[0] = 7
    assert like(table, template).tolist() == [7, 1, 2, 3]
    for values in (table + 1, table, np.arange(4)):
        like(values, template)
    assert gpu.uploads == 4


def test_the_stand_in_refuses_doubles_and_a_second_thread(gpu):
    with pytest.raises(TypeError, match="float64"):
        torch.as_tensor(np.zeros(1), device="mps")
    x = torch.zeros(1, device="mps")
    with pytest.raises(AssertionError, match="two threads"):
        in_threads(lambda: [x + 1 for _ in range(2000)])


def in_threads(work):
    start = threading.Barrier(3)
    with ThreadPoolExecutor(3) as pool:
        return list(pool.map(lambda _: (start.wait(), work())[1], range(3)))


@pytest.mark.parametrize("name", ["viterbi", "hybrid", "cne"])
def test_threads_take_turns_on_mps(gpu, name):
    code, bits = nf.WifiCode(6), np.ones((2, 6), np.uint8)

    def work():
        llr = nf.Link(device="mps").transmit(code.encode(bits), 12.0, code.rate, 0)
        decoder = nf.decoder(name, code, device="mps")
        stream = decoder.stream()
        return decoder.decode(llr.astype(np.float64)), stream.push(llr[0]), stream.flush()

    assert all(np.array_equal(found[0], bits) for found in in_threads(work))


@pytest.mark.parametrize("passes", [1, 2])
def test_a_sweep_runs_on_mps_with_several_workers(gpu, passes):
    link = nf.Link(**MIMO, csi="ls", passes=passes)
    scenario = Scenario(nf.WifiCode(6), link, "bcjr", [2, 3], max_frames=1000, frame_errors=1000)
    found, expected = (simulate(scenario, device=d, workers=2) for d in ("mps", "cpu"))
    assert found.device == "mps"
    assert found.curves[0].points[0].fer == pytest.approx(expected.curves[0].points[0].fer, 0.3)
