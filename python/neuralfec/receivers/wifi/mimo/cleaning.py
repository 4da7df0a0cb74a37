"""Notch and blank each antenna's samples, where no antenna is spare to cancel an interferer."""

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.kernels.ofdm.excision import excise
from neuralfec.kernels.ofdm.survey import HOP, MARGIN, survey


def cleaned(x: Samples) -> tuple[Samples, str] | None:
    """`x` (antennas, n) without tones and pulses, and what was done; None if none is seen."""
    count = x.shape[1]
    padded = np.zeros((len(x), count + -count % HOP + 2 * MARGIN), np.complex64)
    padded[:, MARGIN : MARGIN + count] = x
    surveys = [survey(row) for row in padded]
    if not any(each.flags[MARGIN // HOP : -MARGIN // HOP].any() for each in surveys):
        return None
    rows = [*map(excise, padded, surveys)]
    steps = ["blank"] * any(row.blanked.any() for row in rows)
    steps += ["notch"] * any(row.notched.any() for row in rows)
    return np.stack([row.x[MARGIN : MARGIN + count] for row in rows]), "+".join(steps) or "notch"
