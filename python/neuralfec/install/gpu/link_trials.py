"""Every registered channel, estimator and detector on a GPU, against itself on the CPU."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from neuralfec import registry
from neuralfec.arrays import to_numpy, to_tensor
from neuralfec.decoding import Decoder
from neuralfec.errors import ConfigError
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
from neuralfec.link import Link, Reception

_FRAMES, _RECEIVED_FRAMES, _EBN0_DB, _RATE = 256, 8, 3.0, 0.5
_PASSES_EBN0_DB, _STANDARD_ERRORS = 8.0, 5
_RECEIVER = {"channel": "mimo", "modulation": "16qam"}
_IMPAIRED: dict[str, dict[str, Any]] = {
    "bursts and clipping": {"bursts": True, "impulses": True, "clipping": True},
    "time domain": {"channel": "eva", "csi": "ls", "phase_noise": 5, "adc": True},
}


def link_trials(bits: int) -> Iterator[Trial]:
    """One for each part, on frames of so many coded bits."""
    parts = (
        ("channel", "channel", registry.CHANNELS, {"modulation": "qpsk"}),
        ("estimator", "csi", registry.ESTIMATORS, _RECEIVER),
        ("detector", "detector", registry.DETECTORS, _RECEIVER),
    )
    for kind, option, table, rest in parts:
        for name in table.names():
            run = functools.partial(_compare, {**rest, option: name}, option, bits)
            yield Trial(f"link, {kind} {name}", run)
    for name, settings in _IMPAIRED.items():
        yield Trial(f"link, {name}", functools.partial(_compare, settings, "channel", bits))
    yield Trial("link, two passes", functools.partial(_compare_passes, bits))


def _compare(settings: dict[str, Any], option: str, n: int, device: str) -> Agreed:
    try:
        cpu = Link(**settings)
    except ConfigError as error:
        raise NotComparedError(f"not compared: {error}") from error
    coded = np.random.default_rng(0).integers(0, 2, (_FRAMES, n), np.uint8)
    if option == "channel":
        _compare_errors(cpu, coded, device)
    _compare_receivers(cpu, coded[:_RECEIVED_FRAMES], device)

    def work(link: Link) -> Work:
        return lambda frames: functools.partial(
            link.transmit, repeated(coded, frames), _EBN0_DB, _RATE, 0
        )

    gpu = Link(**settings, device=device)
    return Agreed(f"n={n}", work(cpu), work(gpu), max(n, cpu.frame_values(n)))


def _compare_errors(link: Link, coded: np.ndarray, device: str) -> None:
    """A GPU draws other noise, so only the statistics of a channel can agree."""
    found = fetched(link.transmit(to_tensor(coded, device), _EBN0_DB, _RATE, 0))
    expected = link.transmit(coded, _EBN0_DB, _RATE, 0)
    gpu, cpu = (((soft > 0) != coded).mean(1) for soft in (found, expected))
    spread = np.sqrt((gpu.var() + cpu.var()) / len(coded))
    if abs(gpu.mean() - cpu.mean()) > _STANDARD_ERRORS * spread:
        raise DiffersError(f"its bit error rate is {gpu.mean():.3g}, not {cpu.mean():.3g}")


def _compare_receivers(link: Link, coded: np.ndarray, device: str) -> None:
    reception = link.send(coded, _EBN0_DB, _RATE, 0)
    compare_soft("soft bits", link.receive(_moved(reception, device)), link.receive(reception))


def _compare_passes(n: int, device: str) -> Agreed:
    settings: dict[str, Any] = {**_RECEIVER, "csi": "lmmse", "detector": "ep", "passes": 2}
    link, code = Link(**settings), registry.code("wifi", k=n // 2)
    sent = np.random.default_rng(0).integers(0, 2, (_RECEIVED_FRAMES, code.k), np.uint8)
    coded = code.encode(sent)
    cpu, gpu = (registry.decoder("bcjr", code, device=place) for place in ("cpu", device))
    in_floats = registry.decoder("bcjr", code, backend="reference")
    reception = link.send(coded, _PASSES_EBN0_DB, code.rate, 0)
    found = link.decode_passes(_moved(reception, device), gpu)[-1]
    compare_soft("soft bits", found.soft, link.decode_passes(reception, in_floats)[-1].soft)

    def work(decoder: Decoder) -> Work:
        placed = Link(**settings, device=decoder.device)

        def run(bits: np.ndarray) -> np.ndarray:
            reception = placed.send(bits, _PASSES_EBN0_DB, code.rate, 0)
            return to_numpy(placed.decode(reception, decoder))

        return lambda frames: functools.partial(run, repeated(coded, frames))

    return Agreed(f"{code.name}, k={code.k}", work(cpu), work(gpu), link.frame_values(code.n))


def _moved(reception: Reception, device: str) -> Reception:
    arrays = {name: x for name, x in vars(reception).items() if isinstance(x, np.ndarray)}
    return dataclasses.replace(reception, **{n: to_tensor(x, device) for n, x in arrays.items()})
