"""Take what is known of a cell out of the narrow samples, to hear the weaker ones."""

import numpy as np

from neuralfec.link.backend import power
from neuralfec.link.estimators.lmmse.statistics import TINY
from neuralfec.link.grids.sequences import qpsk
from neuralfec.receivers.lte import pilots
from neuralfec.receivers.lte.estimator import Channel
from neuralfec.receivers.lte.mib import MibReader
from neuralfec.receivers.lte.ofdm import NARROW_WIDTH, Span, Timing
from neuralfec.receivers.lte.standard import pbch
from neuralfec.receivers.lte.standard.carrier import Carrier
from neuralfec.receivers.lte.standard.diversity import precode
from neuralfec.receivers.lte.standard.sync_signals import pss, pss_at, sss, sss_at


def in_pbch(carrier: Carrier, numbers: np.ndarray) -> np.ndarray:
    """Whether each symbol carries the broadcast channel."""
    inside = numbers % (10 * carrier.symbols) - carrier.symbols // 2
    return (inside >= 0) & (inside < pbch.SYMBOLS)


def pbch_frames(carrier: Carrier, numbers: np.ndarray) -> list[int]:
    """The frames whose whole broadcast channel is among the symbols."""
    frames = numbers[in_pbch(carrier, numbers)] // (10 * carrier.symbols)
    found, counts = np.unique(frames, return_counts=True)
    return found[counts == pbch.SYMBOLS].tolist()


def rebuild(
    span: Span,
    carrier: Carrier,
    timing: Timing,
    numbers: np.ndarray,
    channel: Channel,
    reader: MibReader,
    first_frame: int,
) -> pilots.Symbols:
    """The reference signals, PSS, SSS and PBCH among the symbols `numbers`, as they arrived.

    `first_frame` is the reader's index of the frame from which the timing counts.
    """
    half = 5 * carrier.symbols
    primary, secondary = (
        at * carrier.symbols + symbol for at, symbol in (pss_at(carrier), sss_at(carrier))
    )
    special = np.isin(numbers % half, (primary, secondary)) | in_pbch(carrier, numbers)
    wanted = np.union1d(numbers[special], pilots.with_pilots(carrier, numbers))
    numbers, heard = symbols = pilots.Symbols.of(span, timing, wanted, NARROW_WIDTH)
    response = channel.at(numbers)[:, : carrier.ports]

    built = (response * pilots.sent(carrier, numbers)).sum(1)
    # The uplink and multicast subframes have no reference signals.
    present = (heard * built.conj()).real.sum((0, 2)) > 0.5 * power(built).sum((0, 2))
    built *= (present | np.isin(numbers, pilots.certain(carrier, numbers)))[:, None]

    if reader.lead is not None:
        places = pbch.places(carrier.pci, carrier.extended_prefix)
        symbol, column = np.divmod(places, NARROW_WIDTH)
        for frame in pbch_frames(carrier, numbers):
            rows = symbols.rows(2 * half * frame + symbol)
            sent = precode(qpsk(reader.bits_of(first_frame + frame)), carrier.ports)
            own = (response[:, :, rows, column] * sent).sum(1)
            level = np.vdot(own, heard[:, rows, column]).real / (power(own).sum() + TINY)
            built[:, rows, column] += own * np.float32(np.clip(level, 0, 3))

    # Any mix of the ports may send the synchronisation signals, so each is its own pilot.
    basis = channel.basis[:, 5:-5]
    alike = (basis.T * channel.variances) @ basis.conj()
    smoothing = np.linalg.solve(alike + channel.noise * np.eye(len(alike)), alike).T
    rows = np.flatnonzero(np.isin(numbers % half, (primary, secondary)))
    words = [
        pss(carrier.pci % 3) if n % half == primary else sss(carrier.pci, n // half % 2 * 5)
        for n in numbers[rows].tolist()
    ]
    if words:
        sent = np.array(words, np.complex64)
        built[:, rows, 5:-5] += (heard[:, rows, 5:-5] * sent.conj()) @ smoothing * sent
    return pilots.Symbols(numbers, built)
