"""The plain forms of the polar kernels, bit by bit in float64. They define what the kernels do."""

from __future__ import annotations

import numpy as np

from neuralfec.arrays import Array
from neuralfec.codes.polar.block import PARITY_PERIOD, PolarBlock
from neuralfec.kernels.polar.beliefs import SURE
from neuralfec.kernels.polar.scan import DAMPING


def _of_sum(a: Array, b: Array) -> Array:
    return np.sign(a) * np.sign(b) * np.minimum(abs(a), abs(b))


class _ListDecoder:
    """Arrays are (blocks, paths, ...)."""

    def __init__(self, block: PolarBlock, prior: Array, list_size: int) -> None:
        self._block, self._frozen, self._prior, self._size = block, block.frozen, prior, list_size
        self._rows = np.arange(len(prior))[:, None]
        self.metric = np.zeros((len(prior), 1))
        self.inputs = np.zeros((len(prior), 1, block.length), np.uint8)

    def node(self, beliefs: Array, first: int) -> tuple[Array, Array]:
        """Return the survivors' codewords, and the path that each comes from."""
        half = beliefs.shape[2] // 2
        if not half:
            origin = self._decide(beliefs[:, :, 0], first)
            return self.inputs[:, :, first : first + 1], origin
        left, origin = self.node(_of_sum(beliefs[..., :half], beliefs[..., half:]), first)
        upper, lower = np.split(beliefs[self._rows, origin], 2, axis=2)
        right, then = self.node(lower + np.where(left, -upper, upper), first + half)
        return np.dstack([left[self._rows, then] ^ right, right]), origin[self._rows, then]

    def _decide(self, belief: Array, place: int) -> Array:
        paths, signs = belief.shape[1], np.array([-1, 1])[:, None]
        costs = sum(np.maximum(signs * x[:, None], 0) for x in (belief, self._prior[:, [place]]))
        metrics = (self.metric[:, None] + costs).reshape(len(belief), 2 * paths)
        chosen = np.broadcast_to(np.arange(paths), belief.shape)
        if place in self._block.parity:
            summed = np.setdiff1d(np.arange(place, -1, -PARITY_PERIOD), self._block.parity)
            chosen = chosen + paths * (self.inputs[:, :, summed].sum(2, int) % 2)
        elif not self._frozen[place]:
            chosen = np.argsort(metrics, axis=1, kind="stable")[:, : self._size]
        bit, origin = np.divmod(chosen, paths)
        self.metric, self.inputs = metrics[self._rows, chosen], self.inputs[self._rows, origin]
        self.inputs[:, :, place] = bit
        return origin


def cancel(coded: Array, prior: Array, block: PolarBlock, list_size: int) -> tuple[Array, Array]:
    """Return each block's data bits, and whether they pass the CRC."""
    decoder = _ListDecoder(block, prior if prior.size else np.zeros_like(coded), list_size)
    decoder.node(coded[:, None].astype(np.float64), 0)
    bits = decoder.inputs[:, :, block.data]
    valid = block.inputs(bits.reshape(-1, len(block.data))).reshape(decoder.inputs.shape)
    passed = (valid == decoder.inputs).all(2)
    best = np.arange(len(coded)), np.lexsort((decoder.metric, ~passed))[:, 0]
    return bits[best], passed[best]


def scan(coded: Array, prior: Array, block: PolarBlock) -> tuple[Array, Array]:
    """Return what the code says of each input and each output of the transform."""
    frozen, inputs = block.frozen, np.zeros(coded.shape)

    def known(first: int, size: int) -> Array:
        if frozen[first : first + size].all():
            return np.full((len(coded), size), SURE)
        return prior[:, [first]] if size == 1 and prior.size else np.zeros((len(coded), size))

    def node(beliefs: Array, first: int) -> Array:
        size, half = beliefs.shape[1], beliefs.shape[1] // 2
        if size == 1 or frozen[first : first + size].all():
            inputs[:, first] = beliefs[:, 0]
            return known(first, size)
        upper, lower = np.hsplit(beliefs, 2)
        left = node(DAMPING * _of_sum(upper, lower + known(first + half, half)), first)
        through_left = DAMPING * _of_sum(upper, left)
        right = node(lower + through_left, first + half)
        return np.hstack([DAMPING * _of_sum(left, lower + right), right + through_left])

    return inputs, node(coded.astype(np.float64), 0)
