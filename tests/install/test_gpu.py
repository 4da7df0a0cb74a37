"""``doctor --gpu`` and the choice of torch's build, with stand-ins for the GPU and nvidia-smi."""

import os
import runpy
import subprocess
import sys

import pytest
import torch
from click.testing import CliRunner

from neuralfec import registry
from neuralfec.cli import main
from neuralfec.devices import resolve_device
from neuralfec.install.gpu import examination, stack, timing
from neuralfec.kernels.device import torch_ops
from support.stand_in_gpu import stand_in_gpu

pytestmark = pytest.mark.skipif(resolve_device("auto") != "cpu", reason="needs no GPU to be there")
SMI = """#!/bin/sh
case "$1" in
-L) echo "GPU 0: Card 9 (UUID: GPU-1)" ;;
--query-gpu=compute_cap) echo {capability} ;;
*) echo "| NVIDIA-SMI 1.0   Driver Version: 1.0   CUDA Version: {cuda}  |" ;;
esac
"""


@pytest.fixture
def driver(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))

    def install(cuda="13.0", capability="8.9", script=SMI):
        (tmp_path / "nvidia-smi").write_text(script.format(cuda=cuda, capability=capability))
        (tmp_path / "nvidia-smi").chmod(0o755)

    return install


def doctor():
    return CliRunner().invoke(main, ["doctor", "--gpu", "--seconds", "0", "--k", "40"])


@pytest.fixture
def one_trial(monkeypatch):
    trials = examination.decoder_trials
    monkeypatch.setattr(examination, "decoder_trials", lambda bits: [next(trials(bits))])
    monkeypatch.setattr(examination, "link_trials", lambda bits: [])


def test_everything_registered_is_compared_and_timed(driver):
    with stand_in_gpu("mps"):
        result = doctor()
    assert result.exit_code == 0, result.output
    lines = result.output.splitlines()
    wanted = [f"{n} ({family})" for n in registry.DECODERS for family in registry.DECODERS[n]]
    wanted += [f"link, estimator {name} " for name in registry.ESTIMATORS.names()]
    wanted += [f"link, detector {name} " for name in registry.DETECTORS.names()]
    for name in wanted:
        [line] = [line for line in lines if line[8:].startswith(name)]
        assert ("speed-up" in line and "break-even" in line) or "CPU only" in line, line
    assert sum("speed-up" in line for line in lines) > 40


def test_a_wrong_result_fails(driver, one_trial, monkeypatch):
    right = torch_ops.viterbi

    def wrong(*arguments):
        paths = right(*arguments)
        paths.bits[:, 0] = 0
        return paths

    monkeypatch.setattr(torch_ops, "viterbi", wrong)
    with stand_in_gpu():
        result = doctor()
    assert result.exit_code == 1 and "viterbi (convolutional) differs" in result.output
    assert "Triton is not installed" in result.output


def test_a_wrong_triton_kernel_fails_though_torch_stands_in(driver, one_trial, monkeypatch):
    with stand_in_gpu(triton=True):
        monkeypatch.setattr(
            "neuralfec.kernels.device.triton_ops.viterbi",
            lambda llr, *rest: torch_ops.viterbi(-llr, *rest),
        )
        result = doctor()
    assert result.exit_code == 1
    assert result.output.count("other values") == 1 and "1 agree" in result.output


def test_no_driver_fails(driver):
    result = doctor()
    assert result.exit_code == 1
    assert "no NVIDIA driver" in result.output and "no GPU was used" in result.output
    assert stack.summary()[:2] == ("note", "GPU: none found, so everything runs on the CPU")


@pytest.mark.parametrize(
    ("built", "card", "told"),
    [
        (None, {}, "--force-reinstall torch==2.13.0 numpy=="),
        ("13.0", {"cuda": "12.4"}, "torch==2.13.0+cu126 --extra-index-url"),
        ("13.0", {"cuda": "11.4"}, "driver of version 525"),
        ("13.0", {"script": "#!/bin/sh\necho Driver/library version mismatch\nexit 9"}, "restart"),
    ],
)
def test_a_card_that_is_not_used_gets_a_remedy(driver, monkeypatch, built, card, told):
    driver(**card)
    monkeypatch.setattr(torch.version, "cuda", built)
    result = doctor()
    assert result.exit_code == 1 and told in result.output
    assert told in stack.summary().remedy


def test_an_old_card_is_told_its_build(driver):
    driver()
    with stand_in_gpu(capability=(6, 1)):
        result = doctor()
    assert result.exit_code == 1 and "sm_61" in result.output and "+cu126" in result.output


def test_the_break_even_batch_lies_where_the_times_cross():
    rungs = [timing.Rung(frames, 1.0 * frames, 90 + 0.1 * frames) for frames in (1, 8, 64, 512)]
    assert timing.verdict(rungs) == "speed-up 3.63x at batch 512, break-even batch 100"
    assert timing.verdict(rungs[:3]).endswith("no break-even batch up to 64")
    assert timing.break_even(rungs[3:]) == 512


def test_batches_grow_until_the_limit():
    rungs = timing.race(lambda frames: dict, lambda frames: dict, 100, 3600)
    assert [rung.frames for rung in rungs] == [1, 8, 64, 100]


def test_it_needs_neither_pytest_nor_gnuradio():
    script = """import sys
sys.modules.update(pytest=None, gnuradio=None, pmt=None, torch=None)
from neuralfec.cli import main
main(["doctor", "--gpu"])"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 1 and "no GPU was used" in done.stdout, done.stderr


def test_the_tests_of_a_gpu_do_not_pass_by_skipping(root):
    command = [sys.executable, "-m", "pytest", "--gpu", "tests/link/test_devices.py"]
    done = subprocess.run(command, cwd=root, env=os.environ, capture_output=True, text=True)
    assert done.returncode != 0 and "no GPU here" in done.stderr


@pytest.mark.parametrize(
    ("card", "builds"),
    [
        (None, ["torch==2.13.0+cpu"]),
        ({}, ["torch==2.13.0"]),
        ({"cuda": "12.2"}, ["torch==2.13.0+cu126"]),
        ({"capability": "6.1"}, ["torch==2.13.0+cu126"]),
        ({"cuda": "12.8", "capability": "12.0"}, ["torch==2.13.0+cu129"]),
        ({"cuda": "11.8"}, ["torch==2.13.0+cpu"]),
    ],
)
@pytest.mark.skipif(sys.platform != "linux", reason="the builds are Linux's")
def test_setup_takes_the_build_that_suits_the_driver(root, driver, capsys, card, builds):
    if card is not None:
        driver(**card)
    script, asked = runpy.run_path(root / "scripts/pip_install.py")["main"].__globals__, []
    script["pip"] = lambda build, *_, **__: asked.append(build) or True
    assert script["install_torch"](script["NVIDIA"]["find_driver"]())
    assert asked == builds

    script["has_cuda_torch"] = lambda: False
    script["provide_torch"]()
    assert asked == builds, "a torch that is there stays"
    assert ("no torch here can use Card 9" in capsys.readouterr().out) == (card is not None)
