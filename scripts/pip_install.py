"""``pip install``, keeping the NumPy that is there, since GNU Radio is compiled against it.

    python scripts/pip_install.py [--torch] [PIP_ARGUMENTS...]

A NumPy that is too old for Numba gives way to a later one of the same major version.
``--torch`` first installs torch if it is missing: the CUDA build that suits the NVIDIA driver and
card, or else a CPU build.
"""

import importlib.metadata
import importlib.util
import os
import platform
import runpy
import subprocess
import sys
from pathlib import Path
from typing import Any

# Importing the package would need what is yet to be installed.
PACKAGE = Path(__file__).resolve().parents[1] / "python" / "neuralfec"
NVIDIA = runpy.run_path(str(PACKAGE / "install" / "gpu" / "nvidia.py"))
REMEDIES = runpy.run_path(str(PACKAGE / "remedies.py"))
TORCH = NVIDIA["TORCH"]
TORCH_CPU_INDEX = os.environ.get("TORCH_CPU_INDEX", "https://download.pytorch.org/whl/cpu")


def numpy_pin() -> list[str]:
    if importlib.util.find_spec("numpy") is None:
        return []
    return [REMEDIES["numpy_pin"](importlib.metadata.version("numpy"))]


def pip(*arguments: str, silent: bool = False) -> bool:
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-warn-conflicts"]
    # Compiling every module of torch ahead of use would take longer than the install itself.
    command += ["--no-compile", *arguments, *numpy_pin()]
    return subprocess.run(command, capture_output=silent).returncode == 0


def cuda_remedy(driver: Any) -> str:
    return NVIDIA["torch_remedy"](driver, REMEDIES["quoted"](sys.executable), numpy_pin())


def install_torch(driver: Any) -> bool:
    if driver and driver.error:
        print(f"nvidia-smi fails: {driver.error}", flush=True)
    elif driver and (build := NVIDIA["torch_build"](driver)):
        print(f"found {driver}, so will install the CUDA build {build[0]}", flush=True)
        if pip(*build):
            return True
        print("that failed, so the CPU build will do for the present", flush=True)
    if platform.system() != "Linux":  # Only there is the default build a CUDA one.
        print(f"will install {TORCH}", flush=True)
        return pip(TORCH)
    cpu = f"{TORCH}+cpu"
    print(f"{'will' if driver else 'found no GPU, so will'} install {cpu}", flush=True)
    return pip(cpu, silent=True) or pip(cpu, "--retries", "1", "--extra-index-url", TORCH_CPU_INDEX)


def has_cuda_torch() -> bool:
    probe = [sys.executable, "-c", "import torch; assert torch.version.cuda"]
    return subprocess.run(probe, capture_output=True).returncode == 0


def provide_torch() -> None:
    """A torch that is there stays, since other programs may depend on it."""
    driver = NVIDIA["find_driver"]()
    found = importlib.util.find_spec("torch") is not None or install_torch(driver)
    if driver and driver.cards and not has_cuda_torch():
        print(f"no torch here can use {driver}; {cuda_remedy(driver)}", flush=True)
    if not found:
        sys.exit(f"found no suitable build of torch; install one for {sys.executable}")


def main(arguments: list[str]) -> None:
    if arguments[:1] == ["--torch"]:
        arguments = arguments[1:]
        provide_torch()
    if not arguments:
        return
    print("will run: pip install", *arguments, *numpy_pin(), flush=True)
    if not pip(*arguments):
        sys.exit("pip failed; its reason is above")


if __name__ == "__main__":
    main(sys.argv[1:])
