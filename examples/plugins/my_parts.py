"""A plug-in with one part of each kind. docs/guide/plugins.md shows how to use them.

Run this file to put each part through its contract test.
"""

import itertools
from dataclasses import dataclass

import numpy as np

import neuralfec as nf
from neuralfec import link
from neuralfec.options import integer, number


@nf.register_code("repetition")
class RepetitionCode(nf.Code):
    """Sends the frame `copies` times over."""

    def __init__(self, k: int, copies: int = 3) -> None:
        k, self.copies = integer("k", k, 1, 1 << 20), integer("copies", copies, 1, 64)
        super().__init__(k, self.copies * k, None, arguments={"k": k, "copies": self.copies})

    def _encode_mother(self, bits: np.ndarray) -> np.ndarray:
        return bits[:, np.arange(self.mother_length) % self.k]


@nf.register_decoder("sum", families=["repetition"])
class SumDecoder(nf.Decoder):
    """Adds up the copies of each bit, which is the best that can be done."""

    def _decode_full(self, llr: np.ndarray) -> nf.Decoded:
        copies = np.clip(llr, -1e4, 1e4).reshape(len(llr), -1, self.code.k)
        total = copies.sum(1)
        return nf.Decoded(soft=total, extrinsic=(total[:, None] - copies).reshape(llr.shape))


@nf.register_channel("rician")
@dataclass(frozen=True)
class RicianChannel(link.Channel):
    """A line of sight, `factor` times as strong as the scattered paths. It lasts for a frame."""

    factor: float = 4.0
    tx: int = 1
    rx: int = 1

    def __post_init__(self) -> None:
        number("factor", self.factor, 0)

    def response(self, frames: int, places: link.Places, rng: np.random.Generator) -> np.ndarray:
        scattered = link.complex_normal((frames, 1, self.rx, self.tx), rng)
        return (self.factor**0.5 + scattered) / (self.factor + 1) ** 0.5


@nf.register_estimator("average")
class AverageEstimator(link.Estimator):
    """Least squares, averaged over the frame: right for a channel that is the same all over it."""

    def estimate(self, observation: link.Observation) -> link.Estimate:
        groups, tx, slots = observation.layout.sent.shape
        mean = link.ls_estimate(observation.pilots, tx).mean(1, keepdims=True)
        channel = np.repeat(mean, len(observation.layout.data), 1)
        return link.Estimate(channel, observation.variance / (groups * slots), observation.variance)


@nf.register_detector("search")
class SearchDetector(link.Detector):
    """Max-log detection by trying every vector that could have been sent."""

    def check(self, tx: int, rx: int, constellation: link.Constellation) -> None:
        if tx * constellation.bits_per_symbol > 8:
            raise nf.ConfigError("detector=search takes at most 8 bits a vector")

    def detect(
        self,
        received: np.ndarray,
        estimate: link.Estimate,
        constellation: link.Constellation,
        prior: np.ndarray | None,
    ) -> np.ndarray:
        tx = estimate.channel.shape[-1]
        words = itertools.product((0, 1), repeat=tx * constellation.bits_per_symbol)
        bits = np.array(list(words), np.uint8)
        misfit = received[..., None] - estimate.channel @ constellation.map(bits).T
        noise = np.asarray(estimate.variance + tx * estimate.error)[..., None]
        score = -(np.abs(misfit) ** 2).sum(-2) / noise
        if prior is not None:
            score = score + prior @ bits.T
        soft = [score[..., bit == 1].max(-1) - score[..., bit == 0].max(-1) for bit in bits.T]
        return np.stack(soft, -1) - (0 if prior is None else prior)


if __name__ == "__main__":
    from neuralfec import testing

    testing.check_code(RepetitionCode(40))
    testing.check_decoder("sum", RepetitionCode(40))
    testing.check_channel("rician", antennas="2x2")
    testing.check_estimator("average", channel="rician", antennas="2x2")
    testing.check_detector("search")
    print("Every part keeps its contract.")
