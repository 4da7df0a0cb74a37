"""The Triton kernels, each compared with the torch operations before it is first trusted.

A kernel that differs or does not run turns Triton off for its device, with one warning. The torch
operations then do the work.
"""

from __future__ import annotations

import importlib
import re
import threading
import warnings
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.utils._pytree import tree_leaves

from neuralfec.errors import NeuralFecWarning, install_hint
from neuralfec.kernels.contract import ANY, Extrinsics, Paths
from neuralfec.kernels.device import torch_ops

if TYPE_CHECKING:
    from neuralfec.codes.convolutional.trellis import Trellis

OLDEST_TRITON = 3, 4
#: Frames and steps of the trial: more frames than one program takes, and not a multiple.
_TRIAL = 19, 14
_TOLERANCE = 1e-3

Result = TypeVar("Result")


class Fault(NamedTuple):
    """Why Triton is not used on a device."""

    reason: str
    remedy: str = ""
    wrong: bool = False  #: A kernel ran, and gave other values.


FAULTS: dict[str, Fault] = {}
"""By device."""
_PASSED: set[Hashable] = set()
_LOCK = threading.RLock()


def fault_of(device: object) -> Fault | None:
    """What has turned Triton off for `device`, if anything has."""
    return FAULTS.get(_name(device)) if FAULTS else None


def check_version(device: object) -> None:
    """Turn Triton off for `device` if it does not load, or is too old."""
    try:
        version = importlib.import_module("triton").__version__
    except Exception as error:  # A broken package can raise anything.
        _give_up(device, Fault(f"it does not load ({error})", install_hint("triton")))
        return
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < OLDEST_TRITON:
        oldest = ".".join(map(str, OLDEST_TRITON))
        reason = f"its version {version} is older than {oldest}"
        _give_up(device, Fault(reason, install_hint(f"triton>={oldest}")))


def guarded(
    variant: Hashable,
    fused: Callable[..., Result],
    plain: Callable[..., Result],
    arguments: tuple[Any, ...],
    trial: Callable[[], tuple[Any, ...]],
) -> Result:
    """Return `fused(*arguments)`, or `plain(*arguments)` where Triton is off.

    At the first call for a `variant`, both run on the arguments that `trial` makes.
    """
    first = arguments[0]
    key, device = (variant, _name(first.device)), first.device
    try:
        # A tensor that torch traces with has no values to compare.
        if key not in _PASSED and not hasattr(first, "fake_mode"):
            with _LOCK:
                if key not in _PASSED and not fault_of(device):
                    _compare(fused, plain, trial(), device)
                    _PASSED.add(key)
        if not fault_of(device):
            return fused(*arguments)
    except Exception as error:  # Triton's compiler, its launcher and the driver have their own.
        if isinstance(error, Warning) or "out of memory" in str(error):
            raise
        _give_up(device, _explained(error))
    return plain(*arguments)


def viterbi(llr: Tensor, trellis: Trellis, start: Tensor, end: Tensor) -> Paths:
    """As `triton_ops.viterbi`."""

    def trial() -> tuple[Any, ...]:
        states = torch.arange(_TRIAL[0], dtype=torch.int32, device=llr.device) % 3 + ANY
        return _noise(llr), trellis, states, states.roll(1)

    arguments = llr, trellis, start, end
    return guarded(("viterbi", trellis), _fused("viterbi"), torch_ops.viterbi, arguments, trial)


def bcjr(
    llr: Tensor, prior: Tensor, trellis: Trellis, ends: tuple[int, int], exact: bool
) -> Tensor:
    """As `triton_ops.bcjr`."""
    return _bcjr("bcjr", llr, prior, trellis, ends, exact)


def bcjr_coded(
    llr: Tensor, prior: Tensor, trellis: Trellis, ends: tuple[int, int], exact: bool
) -> Extrinsics:
    """As `triton_ops.bcjr_coded`."""
    return _bcjr("bcjr_coded", llr, prior, trellis, ends, exact)


def _bcjr(
    name: str, llr: Tensor, prior: Tensor, trellis: Trellis, ends: tuple[int, int], exact: bool
) -> Any:
    def trial() -> tuple[Any, ...]:
        noise = _noise(llr)
        return noise, noise[:, :, 0].flip(1), trellis, (0, ANY), exact

    arguments = llr, prior, trellis, ends, exact
    return guarded((name, trellis, exact), _fused(name), getattr(torch_ops, name), arguments, trial)


def _fused(name: str) -> Callable[..., Any]:
    """A function of `triton_ops`, which is imported only under guard."""

    def run(*arguments: Any) -> Any:
        from neuralfec.kernels.device import triton_ops

        return getattr(triton_ops, name)(*arguments)

    return run


def _noise(llr: Tensor) -> Tensor:
    values = np.random.default_rng(0).standard_normal((*_TRIAL, llr.shape[2]), np.float32)
    return torch.from_numpy(3 * values).to(llr.device)


def _compare(
    fused: Callable[..., Any], plain: Callable[..., Any], arguments: tuple[Any, ...], device: object
) -> None:
    results = (tree_leaves(run(*arguments)) for run in (fused, plain))
    for found, expected in zip(*results, strict=True):
        if not torch.allclose(found.float(), expected.float(), _TOLERANCE, _TOLERANCE):
            _give_up(device, Fault("a kernel gives other values than torch", wrong=True))


def _explained(error: Exception) -> Fault:
    lines = str(error).strip().splitlines() or [""]
    told = f"{type(error).__name__}: {lines[-1][:200]}"
    if re.search(r"C compiler|Python\.h|\b(gcc|cc|clang)\b", str(error)):
        remedy = "install gcc and Python's headers; on Debian: apt-get install gcc python3-dev"
        return Fault(f"it cannot build its launcher ({told})", remedy)
    return Fault(f"a kernel does not compile or run on this card ({told})")


def _give_up(device: object, fault: Fault) -> None:
    with _LOCK:
        if fault_of(device):
            return
        FAULTS[_name(device)] = fault
    text = f"Triton is not used on {device}, since {fault.reason}; torch does its work, more slowly"
    warnings.warn("; ".join(filter(None, [text, fault.remedy])), NeuralFecWarning, stacklevel=2)


def _name(device: object) -> str:
    return str(device).removesuffix(":0")
