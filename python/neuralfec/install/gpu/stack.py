"""The software between this package and a GPU: the driver, torch's build and Triton."""

import os
import shutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from neuralfec.devices import card_fault, is_auto, resolve_device
from neuralfec.errors import ConfigError, NeuralFecWarning, install_hint
from neuralfec.install.finding import Finding
from neuralfec.install.gpu.nvidia import Driver, find_driver, torch_remedy
from neuralfec.remedies import numpy_pin, quoted


def summary() -> Finding:
    """The one line of a plain `doctor`."""
    driver = find_driver()
    device, findings = find_gpu("auto", driver)
    if device:
        text = f"GPU: {card_name(device)} ({device})"
        return Finding("ok", f"{text}; `neuralfec doctor --gpu` tests it, and tells what it gains")
    if driver is None and not _torch_finds_a_card():
        return Finding("note", "GPU: none found, so everything runs on the CPU")
    cause = findings[-1]
    return Finding("note", f"GPU: not used: {cause.text}", cause.remedy)


def find_gpu(asked: str, driver: Driver | None) -> tuple[str | None, list[Finding]]:
    """The GPU that works, and what was checked. If there is none, the last finding says why."""
    device, finding = _torch_on(asked, driver)
    cards = [Finding("ok", f"nvidia-smi finds {driver}")] if driver and driver.cards else []
    return device, [*cards, finding]


def card_name(device: str) -> str:
    """What the maker calls the GPU."""
    torch = sys.modules["torch"]
    return "Apple GPU" if device.startswith("mps") else torch.cuda.get_device_name(device)


def triton_findings(device: str) -> Iterator[Finding]:
    """Whether Triton decodes on a CUDA device. Without it the GPU works, but slowly."""
    from neuralfec import registry
    from neuralfec.classical import backend
    from neuralfec.kernels.device import checked

    if not backend.has_triton():
        text = "Triton is not installed, so Viterbi, BCJR and turbo take many times as long"
        yield Finding("note", text, install_hint("triton") if sys.platform == "linux" else "")
        return
    code = registry.code("wifi", k=8)
    with warnings.catch_warnings(), suppress(RuntimeError):  # The decoders' trials tell of that.
        warnings.simplefilter("ignore", NeuralFecWarning)
        registry.decoder("viterbi", code, device=device).decode(np.zeros(code.n))
    if not checked.fault_of(device):
        yield Finding("ok", f"Triton {sys.modules['triton'].__version__} compiles and runs")
    yield from triton_fault(device)


def triton_fault(device: str) -> Iterator[Finding]:
    """What has turned Triton off, if anything has. Wrong values are a problem."""
    from neuralfec.kernels.device import checked

    if fault := checked.fault_of(device):
        text = f"Triton is not used, since {fault.reason}"
        yield Finding("problem" if fault.wrong else "note", text, fault.remedy)


def _torch_on(asked: str, driver: Driver | None) -> tuple[str | None, Finding]:
    try:
        import torch
    except Exception as error:  # a broken package can raise anything
        return None, Finding("problem", f"torch does not load: {error}", _remedy(driver))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            device = resolve_device(asked)
    except ConfigError as error:
        return None, Finding("problem", str(error), "leave --device out")
    if device != "cpu":
        return device, Finding("ok", f"torch {torch.__version__} runs on {card_name(device)}")
    if not is_auto(asked):
        return None, Finding("problem", f"device={asked!r} is no GPU", "leave --device out")
    return None, _why_none(torch, driver)


def _torch_finds_a_card() -> bool:
    torch = sys.modules.get("torch")
    return bool(torch and torch.cuda.is_available())


def _why_none(torch: Any, driver: Driver | None) -> Finding:
    if _torch_finds_a_card() and (fault := card_fault(0)):
        capability = tuple(torch.cuda.get_device_capability(0))
        known = (driver or Driver())._replace(cards=("",), capability=capability)
        return Finding("problem", fault, _remedy(known))
    if driver is None:
        text = (
            f"there is no NVIDIA driver (no nvidia-smi), and torch {torch.__version__} finds no GPU"
        )
        return Finding("problem", text, _install_driver())
    if driver.error:
        remedy = f"restart the machine if the driver has been updated; else {_install_driver()}"
        return Finding("problem", f"nvidia-smi fails: {driver.error}", remedy)
    built = torch.version.cuda
    if not built:
        text = (
            f"torch {torch.__version__} is a build without CUDA, and cannot use {driver.cards[0]}"
        )
        return Finding("problem", text, _remedy(driver))
    if driver.cuda and int(built.partition(".")[0]) > driver.cuda[0]:
        text = f"torch {torch.__version__} is built for CUDA {built}, too late for {driver}"
        return Finding("problem", text, _remedy(driver))
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        text = f"CUDA_VISIBLE_DEVICES={visible!r} hides every card from torch"
        return Finding("problem", text, "run: unset CUDA_VISIBLE_DEVICES")
    text = f"torch {torch.__version__} is built for CUDA {built}, but cannot open the card"
    return Finding("problem", text, "check access to /dev/nvidia*; a container needs --gpus all")


def _install_driver() -> str:
    command = "sudo apt-get install nvidia-driver"
    if shutil.which("ubuntu-drivers"):
        command = "sudo ubuntu-drivers install"
    return f"for an NVIDIA card, install its driver ({command}) and restart"


def _remedy(driver: Driver | None) -> str:
    if not (driver and driver.cards):
        return install_hint("torch")
    return torch_remedy(driver, quoted(sys.executable), [numpy_pin(np.__version__)])
