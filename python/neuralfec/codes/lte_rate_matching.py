"""Which bits LTE sends: sub-block interleaving and the circular buffer (TS 36.212, 5.1.4).

Positions refer to a mother word in which stream j at step i stands at 3·i + j.
"""

import numpy as np

from neuralfec.errors import ConfigError

_COLUMNS = 32
_NULL = -1

# Tables 5.1.4-1 and 5.1.4-2: the five-bit reversal, and the same from its middle.
_TURBO_ORDER = np.array([int(f"{column:05b}"[::-1], 2) for column in range(_COLUMNS)])
_CONVOLUTIONAL_ORDER = np.roll(_TURBO_ORDER, _COLUMNS // 2)


def _sub_block(steps: int, stream: int, order: np.ndarray, shift: int = 0) -> np.ndarray:
    """The mother positions of one interleaved stream, with _NULL for its padding."""
    size = -(-steps // _COLUMNS) * _COLUMNS
    cell = (np.arange(size).reshape(-1, _COLUMNS).T[order].ravel() + shift) % size
    step = cell - (size - steps)
    return np.where(step < 0, _NULL, 3 * step + stream)


def _read_circularly(buffer: np.ndarray, start: int, count: int) -> np.ndarray:
    buffer = np.roll(buffer, -start)
    buffer = buffer[buffer != _NULL].astype(np.int32)
    if len(buffer) == 0:
        raise ConfigError("soft_buffer is so small that it holds only padding; raise it")
    return np.tile(buffer, count // len(buffer) + 1)[:count]


def turbo_selection(
    k: int, n: int, rv: int, soft_buffer: int | None, fillers: np.ndarray
) -> np.ndarray:
    """The n positions sent of a turbo code block, leaving out the positions `fillers`."""
    systematic = _sub_block(k + 4, 0, _TURBO_ORDER)
    parity = np.stack([_sub_block(k + 4, j, _TURBO_ORDER, shift=j - 1) for j in (1, 2)], axis=1)
    buffer = np.concatenate([systematic, parity.ravel()])[:soft_buffer]
    buffer[np.isin(buffer, fillers)] = _NULL
    rows = len(systematic) // _COLUMNS
    start = rows * (2 * -(-len(buffer) // (8 * rows)) * rv + 2)
    return _read_circularly(buffer, start, n)


def convolutional_selection(k: int, n: int) -> np.ndarray:
    """The n positions sent of a tail-biting convolutional code block."""
    streams = [_sub_block(k, stream, _CONVOLUTIONAL_ORDER) for stream in range(3)]
    return _read_circularly(np.concatenate(streams), 0, n)
