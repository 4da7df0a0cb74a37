"""Every registered decoder on a GPU, against itself on the CPU."""

import functools
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from neuralfec import registry
from neuralfec.arrays import to_tensor
from neuralfec.codes import Code
from neuralfec.decoding import Decoder
from neuralfec.errors import ConfigError, NeuralFecError
from neuralfec.install.gpu.timing import Work
from neuralfec.install.gpu.trial import (
    Agreed,
    DiffersError,
    NotComparedError,
    Trial,
    compare_soft,
    fetched,
    repeated,
)
from neuralfec.link import Link

_FRAMES, _EBN0_DB = 32, 4.0
_ANY_FAMILY = "*"
#: A network is trained for one code, which no code's defaults need give.
_ALSO = [("convolutional", {"polynomials": "7,5"})]
#: Of the bits of frames that the CPU gets wrong, where iterations magnify rounding.
_STRAY_BITS = 0.15


def decoder_trials(bits: int) -> Iterator[Trial]:
    """One for each decoder and each family that it serves, on frames of about so many bits."""
    codes = list(_sample_codes(bits))
    for name in registry.decoder_names():
        for family in registry.DECODERS[name]:
            label = name if family == _ANY_FAMILY else f"{name} ({family})"
            yield Trial(label, functools.partial(_compare, name, family, codes), weight=4)


def sample_decoders(bits: int) -> Iterator[tuple[str, Decoder]]:
    """The name of each decoder that the trials compare, and that decoder on the CPU."""
    codes = list(_sample_codes(bits))
    for name in registry.decoder_names():
        for family in registry.DECODERS[name]:
            with suppress(NotComparedError):
                yield name, _on_cpu(name, family, codes)


def _sample_codes(k: int) -> Iterator[Code]:
    """For each registered code, the first of some usual sizes that it takes."""
    sizes: list[dict[str, Any]] = [{"k": k}, {"k": k, "n": 3 * k}, {"k": 96}, {"k": 120}]
    sizes += [{"k": 512}, {"n": 648}, {"n": 648, "rate": "1/2"}, {}]
    for name, own in [*((name, {}) for name in registry.code_names()), *_ALSO]:
        for size in sizes:
            with suppress(Exception):  # A user's code may refuse a size in any way.
                yield registry.code(name, **own, **size)
                break


def _on_cpu(name: str, family: str, codes: list[Code]) -> Decoder:
    reason = "no registered code of its family can be built from k and n alone"
    for code in codes:
        if registry.DECODERS.family(name, code) == family:
            try:
                return registry.decoder(name, code, device="cpu")
            except NeuralFecError as error:
                reason = str(error)
    raise NotComparedError(f"not compared: {reason}")


def _compare(name: str, family: str, codes: list[Code], device: str) -> Agreed:
    cpu = _on_cpu(name, family, codes)
    code = cpu.code
    try:
        gpu = registry.decoder(name, code, device=device)
    except ConfigError as error:
        raise NotComparedError(f"runs on the CPU only: {error}") from error
    if gpu.device == "cpu" or not gpu.takes_tensors:
        raise NotComparedError("runs on the CPU only")
    sent = np.random.default_rng(0).integers(0, 2, (_FRAMES, code.k), np.uint8)
    sent[:, : code.data.start] = sent[:, code.data.stop :] = 0
    llr = Link().transmit(code.encode(sent), _EBN0_DB, code.rate, 0)
    found = gpu.decode_full(to_tensor(llr, device))
    _compare_bits(fetched(found.bits), cpu.decode(llr), sent)
    if found.soft is not None:
        expected = _in_floats(name, cpu).decode_full(llr)
        compare_soft("soft bits", found.soft, expected.soft)
        if found.extrinsic is not None:
            compare_soft("extrinsics", found.extrinsic, expected.extrinsic)

    def work(decoder: Decoder) -> Work:
        return lambda frames: functools.partial(decoder.decode, repeated(llr, frames))

    return Agreed(f"{code.name}, k={code.k}", work(cpu), work(gpu), code.n)


def _in_floats(name: str, cpu: Decoder) -> Decoder:
    """The decoder with a GPU's arithmetic: the CPU's own kernels round to integers."""
    if "backend" in registry.decoder_options(name, cpu.code):
        with suppress(ConfigError):
            return registry.decoder(name, cpu.code, device="cpu", backend="torch")
    return cpu


def _compare_bits(found: np.ndarray, expected: np.ndarray, sent: np.ndarray) -> None:
    """Rounding may tip one frame that the CPU gets right, and some bits of those it does not."""
    differs, right = found != expected, (expected == sent).all(1)
    stray = differs[~right].sum() / (max((~right).sum(), 4) * sent.shape[1])
    if differs[right].any(1).sum() > 1 or stray > _STRAY_BITS:
        frames = differs.any(1).sum()
        raise DiffersError(f"{differs.sum()} bits differ, in {frames} of {len(sent)} frames")
