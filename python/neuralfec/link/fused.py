"""Run a link as one kernel, if each of its parts declares that it can be part of one."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from neuralfec.link.backend import flat, kernels
from neuralfec.link.demapping import DEMAPPERS, alphabet
from neuralfec.link.estimators import TrueChannel
from neuralfec.link.estimators.ls import pseudoinverse
from neuralfec.link.settings import IMPAIRMENTS, LinkSettings
from neuralfec.link.transmission import PILOT_DRAWS

_STEP_VALUES = 1 << 14
"""Short frames go together until their channel has about so many values."""


class _Plan(NamedTuple):
    kernel: Any
    records: tuple[Any, ...]
    step: int


def is_fusable(link: LinkSettings) -> bool:
    """Whether the kernel does all that `link` asks for. A subclass inherits no declaration."""
    plain = link.grid_in_use is None and not any(getattr(link, name) for name in IMPAIRMENTS)
    return plain and all(vars(type(part)).get("fuses") for part in link.parts)


def transmit(link: LinkSettings, bits: np.ndarray, variance: np.ndarray, keys: np.ndarray) -> Any:
    """Carry checked (frames, n) bits in noise of one `variance`, or of one for each frame."""
    plan, soft = _plan(link, bits.shape[1]), np.empty(bits.shape, np.float32)
    step = min(len(bits), plan.step) if variance.size == 1 else 1
    coded = flat(bits, np.uint8).reshape(bits.shape)
    plan.kernel(coded, flat(variance, np.float32), keys, *plan.records, step, soft)
    return soft


@lru_cache(maxsize=64)
def _plan(link: LinkSettings, n: int) -> _Plan:
    fused, order, (model, estimator, detector) = kernels("fused"), link.order(n), link.parts
    interleaver, none = order.interleaver, np.zeros(0, np.int32)
    modem = fused.Modem(
        *((interleaver.permutation, interleaver.inverse) if interleaver else (none, none)),
        order.padded,
        link.constellation.points,
        alphabet(link.constellation),
        DEMAPPERS.index(link.demapper),
    )
    step = max(1, _STEP_VALUES // (order.vectors * model.rx * model.tx))
    if not model.fades:
        return _Plan(fused.over_awgn, (modem,), step)
    layout, told = link.layout(order.vectors), isinstance(estimator, TrueChannel)
    fading = fused.Fading(
        flat(link.mimo.steering_at(layout.data) if link.mimo else [], np.complex64),
        flat([] if told else layout.sent[0], np.complex64),
        flat(pseudoinverse(model.tx), np.complex64),
        len(layout.pilots),
        PILOT_DRAWS + 1,
        model.rx,
        model.tx,
        detector.rule(model.rx, model.tx),  # type: ignore[attr-defined]
    )
    return _Plan(fused.over_fading, (modem, fading), step)
