"""Viterbi for a few short tail-biting frames in NumPy, for which Numba need not be started."""

import numpy as np

from neuralfec.codes.convolutional.trellis import Trellis


def wrap_around_viterbi(llr: np.ndarray, trellis: Trellis) -> np.ndarray:
    """The bits of the middle of three rounds through (frames, steps, outputs) soft bits.

    They are nearly always those of the likeliest path.
    """
    frames, steps, outputs = llr.shape
    arriving = np.argsort(np.ravel(trellis.next_state), kind="stable").reshape(-1, 2).T
    source, bit = np.divmod(arriving, 2)
    words = np.ravel(trellis.output)[arriving]
    gains = llr @ (words.ravel() >> np.arange(outputs)[:, None] & 1).astype(np.float32)
    metrics, choices = np.zeros((frames, trellis.states), np.float32), []
    for step in range(3 * steps):
        both = metrics[:, source] + gains[:, step % steps].reshape(frames, 2, -1)
        metrics = np.maximum(both[:, 0], both[:, 1])
        choices.append(both[:, 1] > both[:, 0])
    bits, state, rows = np.empty((frames, steps), np.uint8), metrics.argmax(1), np.arange(frames)
    for step in range(3 * steps - 1, steps - 1, -1):
        way = choices[step][rows, state].astype(int)
        bits[:, step % steps], state = bit[way, state], source[way, state]
    return bits
