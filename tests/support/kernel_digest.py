"""Decode fixed frames on every kind of vector kernel, and print what came out as JSON.

With the argument "aarch64" and an empty cache, it also compiles those kernels for that CPU.
"""

import gc
import hashlib
import json
import re
import sys

import numpy as np
from llvmlite import binding
from numba.core.dispatcher import Dispatcher

import neuralfec as nf
from neuralfec.simd.jit import register_bytes
from support.decoding import frame_errors, send


def digests():
    results = {}
    for name, code, ebn0_db in (
        ("viterbi", nf.WifiCode(300, "3/4"), 3.0),
        ("bcjr", nf.WifiCode(100), 1.0),
        ("turbo", nf.LteTurboCode(3072, crc="24b"), 0.6),
    ):
        bits, llr = send(code, 9, ebn0_db)
        llr[-1, 0] = np.inf * (2.0 * code.encode(bits)[-1, 0] - 1)  # This frame goes in floats.
        options = {"metrics": "int16"} if name == "turbo" else {}
        decoded = nf.decoder(name, code, backend="vector", threads=1, **options).decode(llr)
        results[name] = [hashlib.sha256(decoded).hexdigest(), frame_errors(decoded, bits)]
    return results


def neon_instructions():
    """The vector instructions in each kernel, when LLVM compiles it for aarch64."""
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    triple, counts = "aarch64-unknown-linux-gnu", {}
    machine = binding.Target.from_triple(triple).create_target_machine(features="+neon", opt=1)
    for kernel in [each for each in gc.get_objects() if issubclass(type(each), Dispatcher)]:
        if kernel.targetoptions.get("nogil") and kernel.py_func.__closure__:
            for source in kernel.inspect_llvm().values():
                # The x86 back end has already lowered Numba's reference counting; call it instead.
                source = source.replace("llvm.x86.atomic", "atomic").replace(" immarg)", ")")
                assert "llvm.x86" not in source
                module = binding.parse_assembly(source)
                module.triple, module.data_layout = triple, str(machine.target_data)
                found = re.findall(r"\bv\d+\.(?:8h|4s)", machine.emit_assembly(module))
                counts[kernel.py_func.__qualname__] = len(found)
    return counts


if __name__ == "__main__":
    report = {"register_bytes": register_bytes(), "digests": digests()}
    print(json.dumps(report | {"neon": neon_instructions() if "aarch64" in sys.argv else {}}))
