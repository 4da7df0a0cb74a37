"""The torch and Triton kernels against the reference: on a GPU if there is one."""

import importlib
import json
import os
import subprocess
import sys

import numpy as np
import pytest
import torch

import neuralfec as nf
from neuralfec.devices import resolve_device
from neuralfec.kernels.contract import ANY
from neuralfec.kernels.device import torch_ops
from neuralfec.kernels.trellis import reference

DEVICE = resolve_device("auto")
if not DEVICE.startswith("cuda"):
    os.environ["TRITON_INTERPRET"] = "1"  # Triton reads it when it is first imported.
TRELLISES = {
    "2 states": nf.Trellis("3,1,2"),
    "recursive": nf.Trellis("13,15", feedback="13"),
    "inverted": nf.Trellis("171,133", inverted=(False, True)),
    "256 states": nf.Trellis("557,663,711"),
}
every_trellis = pytest.mark.parametrize("trellis", TRELLISES.values(), ids=TRELLISES)


@pytest.fixture(params=["torch", "triton"])
def backend(request):
    if request.param == "triton":
        pytest.importorskip("triton")
    return request.param


@pytest.fixture
def kernels(backend):
    return importlib.import_module(f"neuralfec.kernels.device.{backend}_ops")


def on_device(*arrays):
    return [torch.from_numpy(array).to(DEVICE) for array in arrays]


def awkward_soft_bits(rng, frames, steps, outputs):
    """Ordinary frames, a tiny and a huge one, and one each with NaN and with a certain bit."""
    llr = rng.normal(0, 3, (frames, steps, outputs)).astype(np.float32)
    llr[0] *= 1e-6
    llr[1] *= 1e9
    llr[2, 5, 0] = np.nan
    llr[3, steps // 2, 1] = -np.inf
    return llr


def assert_rows_close(found, expected):
    scale = np.median(np.abs(expected), axis=1, keepdims=True)
    np.testing.assert_allclose(found.cpu().numpy() / scale, expected / scale, 1e-4, 1e-4)


@every_trellis
def test_viterbi_finds_the_paths_of_the_reference(kernels, trellis):
    rng = np.random.default_rng(1)
    llr = awkward_soft_bits(rng, 7, 22, trellis.outputs)
    start, end = rng.integers(trellis.states, size=(2, 7), dtype=np.int32)
    start[::2] = end[::3] = ANY
    expected = reference.viterbi(llr, trellis, start, end)
    soft, *ends = on_device(llr, start, end)
    found = kernels.viterbi(soft, trellis, *ends)
    assert (found.bits.dtype, found.origin.dtype) == (torch.uint8, torch.int32)
    assert np.array_equal(found.bits.cpu(), expected.bits)
    assert np.array_equal(found.origin.cpu(), expected.origin)
    assert_rows_close(found.scores, expected.scores)


@every_trellis
@pytest.mark.parametrize(("exact", "ends"), [(False, (0, ANY)), (True, (ANY, 1))])
def test_bcjr_gives_the_values_of_the_reference(kernels, trellis, exact, ends):
    rng = np.random.default_rng(2)
    llr = awkward_soft_bits(rng, 5, 20, trellis.outputs)[exact:]
    prior = np.nan_to_num(llr[:, ::-1, 0]).copy()
    expected = reference.bcjr(llr, prior, trellis, ends, exact)
    assert_rows_close(kernels.bcjr(*on_device(llr, prior), trellis, ends, exact), expected)
    coded = kernels.bcjr_coded(*on_device(llr, prior), trellis, ends, exact)
    plain = reference.bcjr_coded(llr, prior, trellis, ends, exact)
    assert_rows_close(coded.inputs, expected)
    assert_rows_close(coded.outputs.flatten(1), plain.outputs.reshape(len(llr), -1))


def test_branch_scores_made_in_pieces_give_the_same(monkeypatch):
    trellis, rng = TRELLISES["recursive"], np.random.default_rng(3)
    llr, ends = on_device(awkward_soft_bits(rng, 4, 23, 2), np.zeros(4, np.int32))

    def run():
        soft = torch_ops.bcjr(llr, llr[..., 1] / 2, trellis, (0, 0), False)
        return soft, *torch_ops.viterbi(llr, trellis, ends, ends)

    whole = run()
    monkeypatch.setattr(torch_ops, "_SCORES_AT_ONCE", 5 * 2 * trellis.states * 4)
    assert all(map(torch.equal, run(), whole))


def test_more_frames_than_one_program_takes_and_more_states_than_it_holds(kernels):
    rng = np.random.default_rng(4)
    for trellis, frames in ((nf.Trellis("7,5"), 131), (nf.Trellis("4335,5723"), 1)):
        llr, free = rng.normal(size=(frames, 14, 2)).astype(np.float32), np.full(frames, ANY, "i4")
        soft, ends = on_device(llr, free)
        found = kernels.viterbi(soft, trellis, ends * 0, ends).bits.cpu()
        assert np.array_equal(found, reference.viterbi(llr, trellis, free * 0, free).bits)
        expected = reference.bcjr(llr, llr[..., 0], trellis, (0, ANY), False)
        assert_rows_close(kernels.bcjr(soft, soft[..., 0], trellis, (0, ANY), False), expected)


@pytest.mark.parametrize(
    ("name", "code", "options"),
    [
        ("viterbi", nf.WifiCode(25, "3/4"), {}),
        ("viterbi", nf.ConvolutionalCode(12, "7,5", termination="tail-biting"), {}),
        ("viterbi", nf.ConvolutionalCode(20, "7,5", termination="continuous"), {"traceback": 8}),
        ("bcjr", nf.WifiCode(18, "2/3"), {"algorithm": "log-map"}),
        ("turbo", nf.LteTurboCode(40, 100), {"iterations": 1}),
        ("hybrid", nf.WifiCode(24), {"interleaver": "random"}),
    ],
    ids=["punctured", "tail-biting", "continuous", "bcjr", "turbo", "hybrid"],
)
def test_decoders_agree_with_the_reference_back_end(backend, name, code, options):
    bits = np.random.default_rng(5).integers(0, 2, (6, code.k), np.uint8)
    llr = nf.Link().transmit(code.encode(bits), 1.5, code.rate, 5)
    expected = nf.decoder(name, code, backend="reference", **options).decode(llr)
    decoder = nf.decoder(name, code, device=DEVICE, backend=backend, **options)
    found = decoder.decode(*on_device(llr))
    assert found.device.type == torch.device(DEVICE).type
    assert np.array_equal(found.cpu(), expected)
    assert (expected != bits).mean() < 0.2


def test_kernels_compile_for_sm_80_and_sm_89_and_stay_in_registers(root, tmp_path):
    pytest.importorskip("triton")
    environment = {**os.environ, "TRITON_INTERPRET": "0", "TRITON_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, root / "tests/support/compile_triton.py", "80", "89"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    built = [json.loads(line) for line in done.stdout.splitlines()]
    wanted = {(kernel, target) for kernel in ("viterbi", "bcjr") for target in ("sm_80", "sm_89")}
    assert {(each["kernel"], each["target"]) for each in built} == wanted
    assert all(each["elf"] and each["stack"] == 0 for each in built), built
