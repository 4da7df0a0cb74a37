"""Train a part of your own end to end, through the detector, the decoder and two passes.

The receiver saturates, and EP does not know it. The part learns to stretch the samples back, from
nothing but the errors in the data bits.
"""

import argparse

import numpy as np
import torch

import neuralfec as nf
from neuralfec.arrays import Bits, Samples, SoftBits
from neuralfec.link import Constellation, Detector, Estimate
from neuralfec.link.detectors.ep import EpDetector

CODE = nf.WifiCode(240)
DECODER = nf.decoder("bcjr", CODE)


class Stretching(Detector):
    """Multiplies each sample by a learned function of its magnitude, and then runs EP."""

    takes_tensors = True

    def __init__(self) -> None:
        self.knots = torch.linspace(0, 2, 9)
        self.gains = torch.zeros(len(self.knots), requires_grad=True)
        self.noise = torch.zeros((), requires_grad=True)

    def detect(
        self,
        received: Samples,
        estimate: Estimate,
        constellation: Constellation,
        prior: SoftBits | None,
    ) -> SoftBits:
        """Return the extrinsic soft bits."""
        nearness = (1 - 4 * (received.abs()[..., None] - self.knots).abs()).relu()
        stretched = received * (nearness @ self.gains).exp()
        estimate = estimate._replace(variance=estimate.variance * (4 * self.noise).exp())
        return EpDetector().detect(stretched, estimate, constellation, prior)


def soft_data(link: nf.Link, frames: int, rng: np.random.Generator) -> tuple[Bits, SoftBits]:
    """Send random frames; return their bits, and the soft bits after the last pass."""
    bits = torch.as_tensor(rng.integers(0, 2, (frames, CODE.k), dtype=np.uint8))
    reception = link.send(CODE.encode(bits), 14, CODE.rate, rng)
    return bits, link.decode_passes(reception, DECODER)[-1].soft


@torch.no_grad()
def report(when: str, link: nf.Link) -> None:
    """Print the errors in frames that training does not see."""
    bits, soft = soft_data(link, 200, np.random.default_rng(0))
    print(f"{when}: {((soft > 0) != bits).sum()} errors in {bits.numel()} bits")


def main() -> None:
    """Train, and count errors before and after."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=60)
    part, rng = Stretching(), np.random.default_rng(1)
    link = nf.Link("16qam", "mimo", clipping={"level_db": 0}, detector=part, passes=2)
    optimiser = torch.optim.Adam([part.gains, part.noise], lr=0.03)
    report("before", link)
    for _ in range(parser.parse_args().steps):
        bits, soft = soft_data(link, 16, rng)
        optimiser.zero_grad()
        torch.nn.functional.binary_cross_entropy_with_logits(soft, bits.float()).backward()
        optimiser.step()
    report("after", link)


if __name__ == "__main__":
    main()
