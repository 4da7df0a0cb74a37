"""Decode 802.11a/g frames that another receiver has equalised."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from neuralfec.arrays import Reals, Samples, SoftBits
from neuralfec.kernels.ofdm.layout import IS_DATA, TRAINING
from neuralfec.receivers.wifi import mac
from neuralfec.receivers.wifi.modes import LEGACY, Header
from neuralfec.receivers.wifi.payload import PayloadDecoder
from neuralfec.receivers.wifi.soft import demap

_DATA_IN_USED = IS_DATA[0, TRAINING[0] != 0]


class EqualisedDecoder:
    """Gives a frame without its FCS, or None if that fails, from (symbols, 48) subcarriers."""

    def __init__(self, decoder: str, options: Mapping[str, Any], device: str | None = None) -> None:
        self._payload = PayloadDecoder(decoder, options, device=device)

    def warm_up(self) -> None:
        """Compile the kernels, so that the first frame is not late."""
        header = self.header(0, 14)
        self.from_points(np.ones((header.symbols, 48), np.complex64), self.weights(None, 0), header)

    @staticmethod
    def header(encoding: int, length: int) -> Header:
        """For the rate numbered `encoding`, from 0 (6 Mb/s) to 7 (54 Mb/s)."""
        return Header(list(LEGACY.values())[encoding], length)

    @staticmethod
    def weights(csi: Samples | None, snr_db: float) -> Reals:
        """|H|² / N0 of the data subcarriers, from the gains of all 52; flat if unusable."""
        snr = 10 ** (np.clip(np.nan_to_num(snr_db), -10, 50) / 10)
        if csi is not None and len(csi) == len(_DATA_IN_USED):
            power = np.abs(csi[_DATA_IN_USED].astype(np.complex128)) ** 2
            if 0 < power.mean() < np.inf:
                return (power * (snr / power.mean())).astype(np.float32)
        return np.full(48, snr, np.float32)

    def from_points(self, points: Samples, weights: Reals, header: Header) -> bytes | None:
        """From zero-forced points. One that is not finite is an erasure."""
        usable = np.abs(points) < 1e6
        values = (np.where(usable, points, 0) * weights).astype(np.complex64)
        soft = demap(values[None], weights[None], header.mode.modulation)
        return self._checked(soft * usable.repeat(header.mode.bits, axis=1), header)

    def from_decisions(self, decisions: np.ndarray, weights: Reals, header: Header) -> bytes | None:
        """From bytes that hold the bits of one subcarrier each, the first bit lowest."""
        bits = np.unpackbits(decisions[..., None], 2, header.mode.bits, bitorder="little")
        soft = np.where(bits, weights[:, None], -weights[:, None])
        return self._checked(soft.reshape(1, len(decisions), -1), header)

    def _checked(self, soft: SoftBits, header: Header) -> bytes | None:
        _, (psdu,) = self._payload.read(soft, header.mode, header.length)
        return psdu[: -mac.FCS_BYTES] if mac.fcs_ok(psdu) else None
