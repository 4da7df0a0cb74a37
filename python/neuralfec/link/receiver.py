"""The second half of a link: from what the antennas receive to soft bits."""

from __future__ import annotations

import numpy as np

from neuralfec.arrays import Reals, Samples, SoftBits, is_tensor, like
from neuralfec.errors import InputError
from neuralfec.link.decisions import soft_symbols
from neuralfec.link.demapping import demap
from neuralfec.link.detectors import equalised, soft_output
from neuralfec.link.detectors.linear import LinearDetector
from neuralfec.link.estimators import TrueChannel, estimated
from neuralfec.link.randomness import random_words
from neuralfec.link.records import Estimate, Observation, Reception
from neuralfec.link.settings import LinkSettings
from neuralfec.link.transmission import sound


def observe(link: LinkSettings, reception: Reception) -> Observation:
    """Return the part of a reception that a radio has."""
    samples, pilots = reception.samples, reception.pilots
    layout = link.layout(samples.shape[1])
    if pilots is None and reception.channel is not None:
        keys = random_words(len(samples), reception.pilot_seed)
        pilots = sound(link.parts.channel, reception.channel, layout, reception.variance, keys)
    shape = (len(samples), len(layout.pilots), samples.shape[2], layout.sent.shape[2])
    if pilots is None or tuple(pilots.shape) != shape:
        found = "no pilots" if pilots is None else f"pilots of shape {tuple(pilots.shape)}"
        raise InputError(f"the reception has {found}; this link's estimator needs {shape}")
    return Observation(samples, pilots, layout, reception.variance)


def estimate(link: LinkSettings, reception: Reception) -> Estimate:
    """Return what the detector is told. Only here does a genie pass on the truth."""
    samples, (model, estimator, _) = reception.samples, link.parts
    if samples.ndim != 3 or samples.shape[1:] != (link.order(reception.length).vectors, model.rx):
        raise InputError(
            f"the reception has samples of shape {tuple(samples.shape)}; {reception.length} bits "
            f"on this link need (frames, {link.order(reception.length).vectors}, {model.rx})"
        )
    if not model.fades:
        identity = like(np.eye(model.rx, dtype=np.complex64)[None, None], samples)
        found = Estimate(identity, 0.0, reception.variance)
    elif not isinstance(estimator, TrueChannel):
        found = estimated(estimator, observe(link, reception))
    elif reception.channel is None:
        raise InputError("csi=perfect needs the true channel, which the reception lacks; use ls")
    else:
        found = Estimate(reception.channel, 0.0, reception.variance)
    if link.genie and reception.interference is not None:
        found = found._replace(variance=found.variance * (1 + reception.interference))
    return found if found.power is not None else found._replace(power=1.0)


def for_later_passes(link: LinkSettings, reception: Reception) -> Observation | None:
    """Return the observation, if the estimator wants to see it again with decisions."""
    layout = link.layout(reception.samples.shape[1])
    wanted = not link.genie and link.parts.estimator.uses_decisions(layout)
    return observe(link, reception) if wanted else None


def estimate_again(link: LinkSettings, observation: Observation, soft: SoftBits) -> Estimate:
    """Estimate the channel with the help of all that is known of the bits, in channel order."""
    soft = soft.detach() if is_tensor(soft) else soft  # type: ignore[union-attr]
    decisions = soft_symbols(soft, link.constellation, link.streams)
    return estimated(link.parts.estimator, observation._replace(decisions=decisions))


def equalise(link: LinkSettings, samples: Samples, found: Estimate) -> tuple[Samples, Reals]:
    """Return symbols (frames, vectors, tx) and their variance."""
    if _is_flat(link):
        return samples, found.variance[..., None]  # type: ignore[index]
    return equalised(link.parts.detector, samples, found)


def detect(
    link: LinkSettings,
    samples: Samples,
    found: Estimate,
    prior: SoftBits | None = None,
    index: int = 0,
) -> SoftBits:
    """Return pass `index`'s extrinsic soft bits, in the order of sending, as `prior` is."""
    if not _is_flat(link):
        detector = link.parts.detector.in_pass(index)
        return soft_output(detector, samples, found, link.constellation, link.demapper, prior)
    symbols = samples.reshape(len(samples), samples.shape[1] * samples.shape[2])
    return demap(symbols, found.variance, link.constellation, link.demapper, prior=prior)


def _is_flat(link: LinkSettings) -> bool:
    """Whether there is nothing for the detector to undo."""
    model, _, detector = link.parts
    return not model.fades and model.tx == 1 and isinstance(detector, LinearDetector)
