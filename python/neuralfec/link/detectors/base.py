"""What every detector has in common."""

from __future__ import annotations

from typing import Any, NamedTuple

from neuralfec.arrays import Reals, Samples, SoftBits
from neuralfec.errors import ConfigError, InputError
from neuralfec.link.constellation import Constellation
from neuralfec.link.demapping import TAKE_PRIORS, checked_prior, demap, demapper_name
from neuralfec.link.detectors.inputs import vector_shape, whitened
from neuralfec.link.parts import LinkPart, returned
from neuralfec.link.records import Estimate


class Feedback(NamedTuple):
    """A pass's prior is `scale` · the decoder's extrinsics + `memory` · the last pass's output."""

    scale: float = 0.8
    """Below 1, since max-log extrinsics are too sure of themselves."""
    memory: float = 0.0


class Detector(LinkPart):
    """Separates the streams of y = H x + n.

    A subclass implements `equalise`, which a demapper follows, or `detect`, which gives soft bits
    itself. Interference has been whitened before either is called.
    """

    has_exact = False
    """Whether `detect` takes ``exact=True``, to sum over candidates where it took the best."""

    declip: bool = False
    """Whether later passes first take out the distortion of the transmitter's amplifiers."""

    @property
    def gives_symbols(self) -> bool:
        """Whether it works by `equalise`."""
        return type(self).detect is Detector.detect

    def check(self, tx: int, rx: int, constellation: Constellation) -> None:
        """Raise `ConfigError` if the detector cannot serve this link."""

    def in_pass(self, index: int) -> Detector:
        """Return the detector for a pass of `Link.decode`, counted from 0."""
        return self

    def feedback(self, index: int) -> Feedback:
        """Return how the prior of a pass, from 1 on, is made."""
        return Feedback()

    def equalise(self, received: Samples, estimate: Estimate) -> tuple[Samples, Reals]:
        """Turn y, (..., rx), into symbols (..., tx) and the variance of the noise on each."""
        raise NotImplementedError

    def detect(
        self,
        received: Samples,
        estimate: Estimate,
        constellation: Constellation,
        prior: SoftBits | None,
    ) -> SoftBits:
        """Turn y, (..., rx), into extrinsic soft bits (..., tx · bits per symbol).

        `prior` has that shape too, or is None in the first pass.
        """
        raise NotImplementedError


def equalised(detector: Detector, received: Samples, estimate: Estimate) -> tuple[Samples, Reals]:
    """Run a detector's `equalise`, and check what it returns."""
    source = f"{type(detector).__name__}.equalise"
    if not detector.gives_symbols:
        raise ConfigError(
            f"{type(detector).__name__} gives soft bits and no symbols; use detect_soft or receive"
        )
    received, estimate = whitened(received, estimate)
    found = detector.equalise(detector._given(received), detector._given(estimate))
    if not isinstance(found, tuple) or len(found) != 2:
        raise InputError(f"{source} returned {type(found).__name__}; expected (symbols, variance)")
    shape = (*vector_shape(received, estimate), estimate.channel.shape[-1])
    return (
        returned(f"{source}'s symbols", found[0], "complex64", shape, received),
        returned(f"{source}'s variance", found[1], "float32", shape, received, True),
    )


def check_demapper(detector: Detector, demapper: str) -> None:
    """Refuse a demapper that the detector would ignore."""
    allowed = TAKE_PRIORS if detector.has_exact else ("max-log",)
    if not detector.gives_symbols and demapper_name(demapper) not in allowed:
        raise ConfigError(
            f"demapper={demapper} needs a detector that gives symbols, such as mmse; "
            f"{type(detector).__name__} gives soft bits itself, by {' or '.join(allowed)}"
        )


def soft_output(
    detector: Detector,
    received: Samples,
    estimate: Estimate,
    constellation: Constellation,
    demapper: str = "max-log",
    prior: SoftBits | None = None,
) -> SoftBits:
    """Run any detector as far as soft bits, (frames, vectors · tx · bits), and check them."""
    *_, rx, tx = estimate.channel.shape
    shape, size = vector_shape(received, estimate), tx * constellation.bits_per_symbol
    result = (*shape[:-1], (shape[-1] if shape else 1) * size)
    if prior is not None:
        prior = checked_prior(prior, result, received).reshape(*shape, size)
    detector.check(tx, rx, constellation)
    if detector.gives_symbols:
        symbols, variance = equalised(detector, received, estimate)
        return demap(symbols, variance, constellation, demapper, prior=prior).reshape(result)
    check_demapper(detector, demapper)
    received, estimate = whitened(received, estimate)
    given = map(detector._given, (received, estimate, constellation, prior))
    source = f"{type(detector).__name__}.detect"
    how: dict[str, Any] = {"exact": True} if demapper_name(demapper) == "exact" else {}
    soft = returned(source, detector.detect(*given, **how), "float32", (*shape, size), received)
    return soft.reshape(result)
