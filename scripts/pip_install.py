"""``pip install``, keeping the NumPy that is there, since GNU Radio is compiled against it.

    python scripts/pip_install.py [--torch] [PIP_ARGUMENTS...]

``--torch`` first installs torch if it is missing: a CPU build, unless there is a GPU.
"""

import importlib.metadata
import importlib.util
import os
import platform
import shutil
import subprocess
import sys

TORCH = "torch==2.13.0"
TORCH_CPU_INDEX = os.environ.get("TORCH_CPU_INDEX", "https://download.pytorch.org/whl/cpu")


def numpy_pin() -> list[str]:
    if importlib.util.find_spec("numpy") is None:
        return []
    return [f"numpy=={importlib.metadata.version('numpy')}"]


def pip(*arguments: str, silent: bool = False) -> bool:
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-warn-conflicts"]
    # Compiling every module of torch ahead of use would take longer than the install itself.
    command += ["--no-compile", *arguments, *numpy_pin()]
    return subprocess.run(command, capture_output=silent).returncode == 0


def has_gpu() -> bool:
    tool = shutil.which("nvidia-smi")
    return tool is not None and b"GPU" in subprocess.run([tool, "-L"], capture_output=True).stdout


def install_torch() -> bool:
    # Only on Linux is the default build a CUDA one.
    if platform.system() != "Linux" or has_gpu():
        print(f"will install {TORCH}", flush=True)
        return pip(TORCH)
    build = f"{TORCH}+cpu"
    print(f"found no GPU, so will install {build}", flush=True)
    return pip(build, silent=True) or pip(
        build, "--retries", "1", "--extra-index-url", TORCH_CPU_INDEX
    )


def main(arguments: list[str]) -> None:
    if arguments[:1] == ["--torch"]:
        arguments = arguments[1:]
        if importlib.util.find_spec("torch") is None and not install_torch():
            sys.exit(f"found no suitable build of torch; install one for {sys.executable}")
    if not arguments:
        return
    print("will run: pip install", *arguments, *numpy_pin(), flush=True)
    if not pip(*arguments):
        sys.exit("pip failed; its reason is above")


if __name__ == "__main__":
    main(sys.argv[1:])
