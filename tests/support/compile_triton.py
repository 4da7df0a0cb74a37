"""Compile the Triton kernels for the GPUs named as arguments (80, 89), with no GPU or driver.

Each launch that the product makes becomes a compilation with the same arguments. It prints one
JSON line for each. Run it in a process of its own, without TRITON_INTERPRET.
"""

import json
import re
import subprocess
import sys
import tempfile
from types import SimpleNamespace

import torch
import triton
from triton.backends.compiler import GPUTarget

from neuralfec.codes import Trellis
from neuralfec.kernels.device import triton_ops


def resources(cubin):
    """The registers of a thread, and the bytes that spill to its stack."""
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(cubin)
        file.flush()
        command = [triton.knobs.nvidia.cuobjdump.path, "--dump-resource-usage", file.name]
        usage = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return {name.lower(): int(re.search(rf"{name}:(\d+)", usage)[1]) for name in ("REG", "STACK")}


def compile_only(kernel, grid):
    def launch(*arguments, **constants):
        compiled = kernel.warmup(*arguments, grid=grid, **constants)
        cubin, target = compiled.asm["cubin"], re.search(r"\.target (\w+)", compiled.asm["ptx"])[1]
        facts = {"kernel": compiled.name, "target": target, "states": constants["STATES"]}
        print(json.dumps({**facts, "elf": cubin[:4] == b"\x7fELF", **resources(cubin)}))

    return launch


def pretend(capability):
    driver = SimpleNamespace(
        get_current_device=lambda: capability,
        get_current_stream=lambda device: 0,
        get_current_target=lambda: GPUTarget("cuda", capability, 32),
    )
    triton.runtime.driver.set_active(driver)


if __name__ == "__main__":
    triton.JITFunction.__getitem__ = compile_only
    wifi, lte = Trellis("133,171"), Trellis("13,15", feedback="13")
    llr, prior, ends = torch.zeros(3, 9, 2), torch.zeros(3, 9), torch.zeros(3, dtype=torch.int32)
    for capability in sys.argv[1:]:
        pretend(int(capability))
        for trellis in (wifi, lte, Trellis("2473,3217")):
            triton_ops.viterbi(llr, trellis, ends, ends)
        for trellis, exact in ((wifi, False), (lte, False), (lte, True)):
            (triton_ops.bcjr_coded if exact else triton_ops.bcjr)(
                llr, prior, trellis, (0, -1), exact
            )
