"""What TNET reads: a frame in the order of each constituent encoder, as sizes and parity checks.

A linear code's decoder needs the signs of the soft bits only through the checks that they fail.
Giving the network those spares it from learning long parities, which is what takes a network on
raw soft bits millions of frames.
"""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor

#: For each bit of a trellis step, the delays at which it enters the check.
Check = tuple[tuple[int, ...], ...]

_CERTAIN = 4.0
_SLOPE = 1.5
"""tanh(_SLOPE x) of a soft bit x of unit RMS is about its mean at an Eb/N0 of 0 dB."""


@dataclass(frozen=True)
class Constituent:
    """A constituent encoder, as the network sees it.

    Attributes:
        data_bits: The leading bits of a step that are data; the others are parity.
        checks: Sums that are 0 at every step of a codeword.
        circular: Whether it is tail-biting. If not, it starts and ends in state 0.
        margin: Steps added at each end of a frame.
    """

    data_bits: int
    checks: tuple[Check, ...]
    circular: bool
    margin: int

    def width(self, syndromes: bool) -> int:
        """The number of inputs a step."""
        return len(self.checks[0]) + 2 * len(self.checks) * syndromes

    def extend(self, soft: Tensor) -> Tensor:
        """Add the margins to (frames, steps, bits): the frame's other end, or certain zeros."""
        if self.circular:
            return torch.cat([soft[:, -self.margin :], soft, soft[:, : self.margin]], 1)
        return torch.nn.functional.pad(soft, (0, 0, self.margin, self.margin), value=-_CERTAIN)

    def features(self, soft: Tensor) -> Tensor:
        """(frames, steps, bits) -> each bit's size, then each check's hard and soft result.

        A result is positive if the check holds, and stands at the middle of the steps it spans.
        """
        sizes = soft.abs().clamp(max=_CERTAIN)
        signs = torch.where(soft > 0, -1.0, 1.0)
        beliefs = torch.stack([signs, signs * (_SLOPE * sizes).tanh()], 3)
        results = []
        for check in self.checks:
            middle = max(delay for delays in check for delay in delays) // 2
            terms = [
                beliefs[:, :, bit].roll(delay - middle, 1)
                for bit, delays in enumerate(check)
                for delay in delays
            ]
            results.append(torch.stack(terms).prod(0))
        return torch.cat([sizes, *results], 2)


# With feedback f(D), parity p = u g / f gives the check u g + p f. The same times f has only even
# delays of p, and so survives the puncturing of every other parity bit.
CONSTITUENTS = {
    "turbo": Constituent(
        data_bits=1,
        checks=(
            ((0, 1, 3), (0, 2, 3)),
            ((0, 1, 2, 3, 4, 5, 6), (0, 4, 6)),
            ((0, 1, 7, 8), (0, 2, 4, 8)),
        ),
        circular=False,
        margin=4,
    ),
    "duo-binary": Constituent(
        data_bits=2,
        checks=(
            ((0, 2, 3), (0, 1, 2, 3), (0, 1, 3), ()),
            ((0, 3), (0, 2), (), (0, 1, 3)),
            ((0, 1, 2, 4), (0, 4), (0, 2, 3, 4), ()),
            ((0, 1, 2, 3, 4, 5, 6), (0, 3, 5, 6), (0, 2, 6), ()),
        ),
        circular=True,
        margin=8,
    ),
}
"""By code family. The bits of a step are u, p for LTE and A, B, Y, W for DVB-RCS."""
