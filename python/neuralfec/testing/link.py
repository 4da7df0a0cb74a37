"""The contracts of channels, estimators and detectors.

Each part is given as `Link` takes it: a name, a mapping with its options, or an object.
"""

from typing import Any

import numpy as np

from neuralfec.link import Estimate, Link, Observation, Reception
from neuralfec.link.detectors.base import soft_output
from neuralfec.link.estimators.base import estimated
from neuralfec.testing.rules import Contract

_VECTORS = 48
_MIMO = {"modulation": "qpsk", "channel": "mimo", "antennas": "2x2"}


def check_channel(
    channel: Any, *, noise_power: float | None = 1.0, seed: int = 0, **settings: Any
) -> None:
    """Check that a channel follows its seed, and keeps to the powers that define Eb/N0.

    Args:
        noise_power: The mean power of its noise, in units of N0; None if that has none.
        settings: Of the `Link` to try it in.
    """
    link = Link(**{"modulation": "qpsk", **settings, "channel": channel, "interleaver": "none"})
    contract = Contract(f"the channel {link.name_of('channel')}")
    with contract.rule("carry frames, and give finite samples") as holds:
        bits, reception = _send(link, 1000, 10, seed)
        holds(np.isfinite(reception.samples))
    with contract.rule("draw only from the generator that it is given") as holds:
        holds(_send(link, 1000, 10, seed)[1].samples == reception.samples)
    with contract.rule("draw other values for each frame and each seed") as holds:
        same = np.zeros_like(bits[:2])
        first, second = (link.send(same, 10, 1, seed + i).samples for i in range(2))
        holds([(first[0] != first[1]).any(), (first != second).any()])
    if reception.channel is not None:
        with contract.rule("have gains of unit mean power") as holds:
            power = _power(reception.channel)
            holds(0.85 < power < 1.15, f"they have {power:.3g}")
    if noise_power is not None:
        with contract.rule(f"add noise of {noise_power:g} times the variance given") as holds:
            for bits, reception in (_send(link, 1000, ebn0_db, seed) for ebn0_db in (0, 20)):
                noise = reception.samples - _noiseless(link, bits, reception)
                ratio = _power(noise) / float(reception.variance.mean())
                holds(0.9 < ratio / noise_power < 1.1, f"it adds {ratio:.3g} times")


def check_estimator(estimator: Any, *, seed: int = 0, **settings: Any) -> None:
    """Check that an estimator finds the channel, and knows how well and in how much noise.

    `settings` are those of the `Link` to try it in; by default QPSK on a 2x2 channel.
    """
    link = _link(settings, csi=estimator)
    contract, layout = Contract(f"the estimator {link.name_of('csi')}"), link.layout(_VECTORS)

    def estimate(samples: Any, pilots: Any, variance: Any) -> Estimate:
        return estimated(link.parts.estimator, Observation(samples, pilots, layout, variance))

    for ebn0_db in (5, 30):
        reception: Any = _send(link, 64, ebn0_db, seed)[1]
        seen: Any = reception.samples, reception.pilots, reception.variance
        contract.is_a_function(lambda *x: estimate(*x).channel, *seen)
        found, noise = estimate(*seen), float(reception.variance.mean())
        error, claimed = _power(found.channel - reception.channel), float(np.mean(found.error))
        with contract.rule(f"find the channel at {ebn0_db} dB") as holds:
            holds(error < min(0.5, 20 * noise), f"its error variance is {error:.3g}")
        with contract.rule("report its error variance within a factor of 3") as holds:
            holds(error / 3 < claimed < 3 * error, f"it reports {claimed:.3g} for {error:.3g}")
        with contract.rule("report the noise within a factor of 2") as holds:
            claimed = float(np.mean(found.variance))
            holds(noise / 2 < claimed < 2 * noise, f"it reports {claimed:.3g} for {noise:.3g}")


def check_detector(detector: Any, *, seed: int = 0, **settings: Any) -> None:
    """Check that a detector finds the bits, and that its soft bits are extrinsic and to scale.

    `settings` are those of the `Link` to try it in; by default QPSK on a 2x2 channel.
    """
    link = _link(settings, detector=detector)
    contract = Contract(f"the detector {link.name_of('detector')}")

    def detect(samples: Any, channel: Any, variance: Any, prior: Any = None) -> np.ndarray:
        estimate = Estimate(channel, 0.0, variance, None, 1)
        return soft_output(link.parts.detector, samples, estimate, link.constellation, prior=prior)

    bits, reception = _send(link, 64, 50, seed)
    with contract.rule("give soft bits in the order sent, and positive for 1") as holds:
        wrong = ((detect(*_seen(reception)) > 0) != bits).mean()
        holds(wrong < 0.01, f"{wrong:.1%} are wrong at 50 dB")
    bits, reception = _send(link, 64, 3, seed)
    seen = _seen(reception)
    contract.is_a_function(detect, *seen)
    contract.keeps_frames_apart(detect, *seen)
    with contract.rule("give log P(1)/P(0) within a factor of 2.5") as holds:
        margins, scales = detect(*seen) * (2.0 * bits - 1), np.geomspace(1 / 32, 32, 41)
        best = scales[np.argmin([np.logaddexp(0, -scale * margins).mean() for scale in scales])]
        holds(0.4 <= best <= 2.5, f"its soft bits are {1 / best:.2g} times that")
    contract.gives_extrinsics(lambda prior: detect(*seen, prior), np.zeros(bits.shape, np.float32))


def _link(settings: dict[str, Any], **part: Any) -> Link:
    defaults = {"modulation": "qpsk"} if "channel" in settings else _MIMO
    return Link(**{**defaults, **settings, **part, "interleaver": "none"})


def _send(link: Link, frames: int, ebn0_db: float, seed: int) -> tuple[np.ndarray, Reception]:
    n = _VECTORS * link.streams * link.constellation.bits_per_symbol
    bits = np.random.default_rng(seed).integers(0, 2, (frames, n), np.uint8)
    return bits, link.send(bits, ebn0_db, 1, seed)


def _seen(reception: Reception) -> tuple[Any, Any, Any]:
    return reception.samples, reception.channel, reception.variance


def _noiseless(link: Link, bits: np.ndarray, reception: Reception) -> np.ndarray:
    symbols = link.constellation.map(bits).reshape(len(bits), _VECTORS, link.streams)
    return (
        symbols if reception.channel is None else (reception.channel @ symbols[..., None])[..., 0]
    )


def _power(values: Any) -> float:
    return float(np.mean(np.abs(values) ** 2))
