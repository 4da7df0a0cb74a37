"""Where the vector turbo kernel keeps each soft bit.

A frame is cut into up to 16 windows of equal length, which lie side by side in the lanes of a
vector; further frames fill the remaining lanes. Row r holds step r of every window. A QPP
interleaver maps each row to one other row, so interleaving a vector is one lane permutation.
The windows depend on the code alone, so a frame decodes alike in any batch and on any CPU.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.codes.crc import Crc
from neuralfec.codes.turbo.lte import LteTurboCode
from neuralfec.simd.vector.permutes import permutation_table

MAX_WINDOWS = 16
#: Rows between two normalisations of the metrics. Windows are multiples of it.
PERIOD = 4
_RUN_IN = 32
TAIL = 3
#: The planes of the workspace. All but the posterior come once for each constituent decoder.
#: Those from ``NEWS`` on hold extrinsics, in the order of the first four, and only if wanted.
SYSTEMATIC, PARITY, INFORMED, POSTERIOR, NEWS, PLANES = 0, 2, 4, 6, 7, 11
#: The places after a frame's distinct values, which stand for the bits that were not sent.
PUNCTURED, FILLER, FILLER_PARITY, UNSENT = 0, 1, 2, 3


class Layout(NamedTuple):
    """The tables for one code and one vector length."""

    windows: int
    rows: int
    run_in: int  #: Rows over which the metrics at a window's edge are learnt.
    plane: int  #: Values from one plane to the next.
    distinct: int  #: The received values before the first repeat; the rest repeat them in order.
    ignored: Array  #: Those of them that are filler, as in a frame that is not rate-matched.
    source: Array  #: (4, values) where each value of the first planes was received.
    to_row: Array  #: (2, rows) the other constituent's row for each row, times the lanes.
    from_lane: Array  #: (2, rows, ...) a table of the lane from which each lane of that row comes.
    crc_weights: Array  #: (rows, lanes) what each bit adds to the CRC; empty for no early stop.


def _run_in(code: LteTurboCode) -> int:
    """Metrics settle more slowly the fewer parity bits are sent."""
    return _RUN_IN * int(np.clip(round(0.4 / max(1 - code.rate, 0.01)), 1, 12))


def make_layout(code: LteTurboCode, sent: Array, crc: Crc | None, lanes: int, bits: int) -> Layout:
    """Lay out the frames that hold the mother word's ``sent`` bits, in lanes of so many bits."""
    k, run_in, windows = code.k, _run_in(code), MAX_WINDOWS
    while windows > 1 and (k % (PERIOD * windows) or k // windows < max(3 * _RUN_IN, 2 * run_in)):
        windows //= 2
    layout = _in_windows(code, sent, crc, lanes, windows)
    return layout._replace(from_lane=permutation_table(layout.from_lane, bits))


def make_byte_layout(code: LteTurboCode, sent: Array, crc: Crc | None) -> Layout:
    """Lay out one frame in the 32 bytes of AVX2, whose shuffles reach only 16 bytes each."""
    layout = _in_windows(code, sent, crc, 32, 32)
    half, place = np.divmod(layout.from_lane, 16)
    crosses = half ^ np.arange(32) // 16
    masks = [place | crosses << 7, place | (1 - crosses) << 7]
    return layout._replace(from_lane=np.concatenate(masks, axis=-1).astype(np.uint8, order="C"))


def _in_windows(
    code: LteTurboCode, sent: Array, crc: Crc | None, lanes: int, windows: int
) -> Layout:
    """Return a layout whose ``from_lane`` holds plain lane numbers."""
    k, rows = code.k, code.k // windows
    plane = ((rows + TAIL) | 1) * lanes  # An odd count keeps the planes in different cache sets.

    selection = sent[: np.count_nonzero(np.bincount(sent))]
    distinct = len(selection)
    received_at = np.full(code.mother_length, distinct + PUNCTURED, np.uint16)
    received_at[selection] = np.arange(distinct)
    ignored = received_at[code.known_zeros]
    ignored = ignored[ignored < distinct]
    received_at[code.constituent_index[0, : code.filler]] = (
        distinct + FILLER,
        distinct + FILLER_PARITY,
    )
    streams = received_at[code.constituent_index].transpose(2, 0, 1).reshape(4, k + TAIL)
    source: Array = np.full((4, rows + TAIL, windows), distinct + PUNCTURED, np.uint16)
    source[:, :rows] = streams[:, :k].reshape(4, windows, rows).swapaxes(1, 2)
    source[:, rows:, -1] = streams[:, k:]
    source = np.pad(source.reshape(4, -1), ((0, 0), (0, MAX_WINDOWS)))  # It is read in vectors.

    maps = [_row_map(p, windows, lanes) for p in (code.permutation, np.argsort(code.permutation))]
    to_row, from_lane = (np.stack(pair) for pair in zip(*maps, strict=True))
    weights = crc.weights(k) if crc else np.empty(0)
    weights = np.tile(weights.reshape(windows, -1).T, lanes // windows).astype(np.int32, order="C")
    run_in = _run_in(code) if windows > 1 else 0
    return Layout(
        windows, rows, run_in, plane, distinct, ignored, source, to_row, from_lane, weights
    )


def _row_map(permutation: Array, windows: int, lanes: int) -> tuple[Array, Array]:
    """Express ``out[i] = in[permutation[i]]`` as a move of rows and a permutation of lanes."""
    window, row = np.divmod(permutation.reshape(windows, -1).T, len(permutation) // windows)
    to_row = np.argsort(row[:, 0])
    first_lane = np.arange(lanes) // windows * windows
    from_lane = np.tile(window[to_row], lanes // windows) + first_lane
    return (to_row * lanes).astype(np.int32), from_lane
