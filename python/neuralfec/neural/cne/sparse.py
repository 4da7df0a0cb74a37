"""An engine without its idle units and zero weights: the same function, far faster on a CPU."""

from __future__ import annotations

import math

import numpy as np
import torch

from neuralfec.kernels.soft_bits import aligned_zeros
from neuralfec.neural.cne.engine import Embedding, Engine
from neuralfec.neural.cne.sparse_kernel import SparseDirection, direction_kernel, lane_count
from neuralfec.simd.threads import over_frames

_CELL = 2
_TO_TANH = np.array([0.5, 0.5, 1.0, 0.5], np.float32)


class SparseEngine:
    """Computes a float32 engine on the CPU, from its non-zero weights only.

    A unit whose cell gate has neither weights nor bias always gives 0, and is dropped. So is a
    channel of the embedding that no unit reads.
    """

    def __init__(self, engine: Engine, threads: int = 1) -> None:
        self.threads, self.lanes = threads, lane_count()
        read = sum(engine.lstm_weights(0, backward)[0].abs().sum(0) for backward in (False, True))
        live = np.union1d(np.flatnonzero(np.asarray(read)), [0])
        self.embedding = _some_channels(engine.embedding, live)
        self.offset = float(engine.head.bias)
        self.layers: list[list[SparseDirection]] = []
        for layer in range(engine.lstm.num_layers):
            pairs = [self._prune(engine, layer, backward, live) for backward in (False, True)]
            self.layers.append([direction for direction, _ in pairs])
            live = np.concatenate([pairs[0][1], engine.lstm.hidden_size + pairs[1][1]])

    def __call__(self, soft: torch.Tensor, sent: torch.Tensor) -> torch.Tensor:
        """(frames, steps, inputs), twice -> logits (frames, steps)."""
        embedded = self.embedding(soft, sent).numpy()
        logits = np.empty(embedded.shape[:2], np.float32)
        over_frames(
            lambda part: self._run(embedded[part], logits[part]),
            len(logits),
            self.threads,
            self.lanes,
        )
        return torch.from_numpy(logits)

    def _run(self, embedded: np.ndarray, result: np.ndarray) -> None:
        frames, steps, channels = embedded.shape
        shapes = [(steps, channels)]
        shapes += [(steps, sum(len(half.head) for half in layer)) for layer in self.layers]
        shapes[-1] = (1, shapes[-1][1])
        planes = [_aligned_zeros(*shape, self.lanes) for shape in shapes]
        run = direction_kernel(self.lanes)
        for first in range(0, frames, self.lanes):
            group = embedded[first : first + self.lanes]
            planes[0][..., : len(group)] = group.transpose(1, 2, 0)
            logits = np.full((steps, self.lanes), self.offset, np.float32)
            for index, (forward, backward) in enumerate(self.layers):
                for half, offset in ((forward, 0), (backward, len(forward.head))):
                    state = _aligned_zeros(shapes[index][1] + 2 * len(half.head), self.lanes)
                    run(half, planes[index], planes[index + 1], offset, logits, state)
            result[first : first + self.lanes] = logits.T[: len(group)]

    def _prune(
        self, engine: Engine, layer: int, backward: bool, inputs: np.ndarray
    ) -> tuple[SparseDirection, np.ndarray]:
        """One direction over its live `inputs`, and the numbers of its own live units."""
        hidden = engine.lstm.hidden_size
        from_input, recurrent, *biases = (
            tensor.numpy().reshape(4, hidden, -1) for tensor in engine.lstm_weights(layer, backward)
        )
        bias = biases[0] + biases[1]
        units = np.flatnonzero(np.hstack([from_input[_CELL], recurrent[_CELL], bias[_CELL]]).any(1))
        rows = np.concatenate([from_input[..., inputs], recurrent[..., units], bias], -1)[:, units]
        rows = (rows.transpose(1, 0, 2) * _TO_TANH[:, None]).reshape(-1, rows.shape[-1])
        matrix, bias = rows[:, :-1], rows[:, -1].copy()
        row, column = np.nonzero(matrix)
        is_last = layer == engine.lstm.num_layers - 1
        direction = SparseDirection(
            starts=np.searchsorted(row, np.arange(len(matrix) + 1)).astype(np.uint32),
            columns=(column * self.lanes).astype(np.uint32),
            weights=matrix[row, column],
            bias=bias,
            resting=np.tanh(bias),
            head=engine.head.weight.numpy()[0, backward * hidden + units] * np.float32(is_last),
            backward=backward,
        )
        return direction, units


def _aligned_zeros(*shape: int) -> np.ndarray:
    # Allocated by NumPy and not by Numba, a large array gets huge pages.
    allocate = aligned_zeros.py_func  # type: ignore[attr-defined]
    return np.reshape(allocate(math.prod(shape), np.float32), shape)


def _some_channels(embedding: Embedding, channels: np.ndarray) -> Embedding:
    with torch.device("meta"):
        gated = embedding.puncture is not None
        small = Embedding(embedding.projection.in_features, len(channels), gated, True)
    state = embedding.state_dict().items()
    small.load_state_dict({k: v[channels] if v.ndim else v for k, v in state}, assign=True)
    return small.eval().requires_grad_(False)
