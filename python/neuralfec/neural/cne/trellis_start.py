"""Set an engine's weights so that, before any training, it computes the BCJR algorithm.

With its forget gate shut and its output gate open, an LSTM unit gives tanh(sigmoid(i) tanh(g)).
Values are carried times a small `_SCALE`, where tanh is linear, so the unit gives sigmoid(i) g.
With d = a - b, two units add up to a sigmoid(c d) + b sigmoid(-c d), which is max(a, b) for a
large c. For c = 1 a third unit adds the entropy term, near 4 ln 2 sigmoid(0.8 d) sigmoid(-0.8 d),
and the sum is log(exp(a) + exp(b)).

At step t the first layer holds the soft bits of t, alpha before t, and beta after t. The backward
half of the second layer finds the best branch for a 0 and for a 1 in a tree, a level a step, so
the result for step t appears `memory - 1` steps early.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import torch

from neuralfec.codes.convolutional.trellis import Trellis
from neuralfec.errors import ConfigError
from neuralfec.neural.cne.engine import Embedding, Engine
from neuralfec.neural.cne.networks import MAX_HIDDEN, EngineNetwork

_SCALE = 1e-3
_SATURATED = 20.0
_SHARPNESS = 4.0
_ENTROPY_SLOPE = 0.8
#: About the RMS of true LLRs where a convolutional code works, so that logits are near LLRs too.
_UNIT_TO_LLR = 4.0
_INPUT, _FORGET, _CELL, _OUTPUT = range(4)

#: A value, as the weights that compute it from a direction's inputs and its previous outputs.
Form = np.ndarray


def trellis_arguments(trellis: Trellis, given: dict[str, Any], turbo: bool) -> dict[str, Any]:
    """The network's arguments for a start from `trellis`: `given`, over defaults that suit it."""
    needed = _units_needed(trellis, exact=turbo)
    if needed > MAX_HIDDEN:
        raise ConfigError(
            f"a trellis of {trellis.states} states needs {needed} hidden units; "
            f"the CNE has {MAX_HIDDEN} at most, enough for constraint length 9"
        )
    defaults = {"hidden": max(256, needed), "normalisation": "calibrated"}
    return {**defaults, **given, "lead": max(trellis.memory - 1, 0), "frozen_statistics": True}


def start_from_trellis(network: EngineNetwork, trellis: Trellis, exact: bool) -> None:
    """Make every engine compute log-MAP if `exact`, and max-log-MAP if not."""
    config = network.config
    needed = _units_needed(trellis, exact)
    if config["layers"] != 2 or config["hidden"] < needed or config["embedding"] < trellis.outputs:
        raise ConfigError(
            f"start=trellis needs layers=2, hidden of {needed} or more and embedding of "
            f"{trellis.outputs} or more; the network has layers={config['layers']}, "
            f"hidden={config['hidden']} and embedding={config['embedding']}"
        )
    gain = 1.0 if config["normalisation"] == "calibrated" else _UNIT_TO_LLR
    with torch.no_grad():
        for engine in network.engines:
            assert isinstance(engine, Engine)
            for parameter in engine.parameters():
                parameter.zero_()
            _pass_through(engine.embedding, gain)
            _write_bcjr(engine, trellis, exact)


class _Direction:
    """Hands out the units of one direction of one layer, and writes their weights."""

    def __init__(self, engine: Engine, layer: int, backward: bool, exact: bool) -> None:
        self.tensors = engine.lstm_weights(layer, backward)
        self.inputs, self.hidden = self.tensors[0].shape[1], engine.lstm.hidden_size
        self.weights = np.zeros((4, self.hidden, self.inputs + self.hidden))
        self.bias = np.zeros((4, self.hidden))
        self.bias[_FORGET], self.bias[_OUTPUT] = -_SATURATED, _SATURATED
        self.exact = exact
        self.used = 0

    def allocate(self, count: int) -> list[int]:
        self.used += count
        return list(range(self.used - count, self.used))

    def allocate_maximum(self) -> list[int]:
        return self.allocate(3 if self.exact else 2)

    def read(self, columns: list[int], offset: int = 0, scale: float = _SCALE) -> Form:
        """The sum of some of the inputs, counted from `offset`, which are carried times `scale`."""
        form = np.zeros(self.inputs + self.hidden)
        form[np.add(columns, offset)] = 1 / scale
        return form

    def previous(self, units: list[int]) -> Form:
        """The sum of what some of this direction's units gave a step ago."""
        return self.read(units, self.inputs)

    def write_copy(self, unit: int, value: Form) -> None:
        self.weights[_CELL, unit] = _SCALE * value
        self.bias[_INPUT, unit] = _SATURATED

    def write_maximum(self, units: list[int], a: Form, b: Form) -> None:
        sharpness = 1.0 if self.exact else _SHARPNESS
        for unit, mine, other in ((units[0], a, b), (units[1], b, a)):
            self.weights[_INPUT, unit] = sharpness * (mine - other)
            self.weights[_CELL, unit] = _SCALE * mine
        if self.exact:
            self.weights[_INPUT, units[2]] = _ENTROPY_SLOPE * (a - b)
            self.weights[_OUTPUT, units[2]] = _ENTROPY_SLOPE * (b - a)
            self.bias[_CELL, units[2]] = _SCALE * 4 * math.log(2)
            self.bias[_OUTPUT, units[2]] = 0.0

    def commit(self) -> None:
        weights = torch.from_numpy(self.weights).flatten(0, 1)
        self.tensors[0].copy_(weights[:, : self.inputs])
        self.tensors[1].copy_(weights[:, self.inputs :])
        self.tensors[2].copy_(torch.from_numpy(self.bias).flatten())


def _units_needed(trellis: Trellis, exact: bool) -> int:
    each = 3 if exact else 2
    return int(max(each * trellis.states + trellis.outputs, each * 2 * (trellis.states - 1)))


def _pass_through(embedding: Embedding, gain: float) -> None:
    """Make the first channels of the embedding the soft bits, times `gain`."""
    inputs = embedding.projection.in_features
    embedding.projection.weight[:inputs] = torch.eye(inputs)
    half_open = 1.0 if embedding.puncture is None else 2.0
    embedding.norm.weight[:inputs] = gain * half_open


def _write_bcjr(engine: Engine, trellis: Trellis, exact: bool) -> None:
    soft, alpha = _write_recursion(_Direction(engine, 0, False, exact), trellis, False)
    _, beta = _write_recursion(_Direction(engine, 0, True, exact), trellis, True)
    tree = _Direction(engine, 1, True, exact)
    values = [tree.read([unit]) for unit in soft]
    for bit, sign in ((0, -1), (1, 1)):
        level = [
            tree.read(alpha[state])
            + _branch_metric(trellis, state, bit, values)
            + tree.read(beta[trellis.next_state[state, bit]], tree.hidden)
            for state in range(trellis.states)
        ]
        while len(level) > 1:
            winners = [tree.allocate_maximum() for _ in level[::2]]
            for units, a, b in zip(winners, level[::2], level[1::2], strict=True):
                tree.write_maximum(units, a, b)
            level = [tree.previous(units) for units in winners]
        engine.head.weight[0, [tree.hidden + unit for unit in winners[0]]] = sign / _SCALE
    tree.commit()


def _write_recursion(
    direction: _Direction, trellis: Trellis, backward: bool
) -> tuple[list[int], list[list[int]]]:
    """Write alpha or beta, a step late. Returns the units of the soft bits and of each state."""
    soft = direction.allocate(trellis.outputs)
    for index, unit in enumerate(soft):
        direction.write_copy(unit, direction.read([index], scale=1.0))
    values = [direction.previous([unit]) for unit in soft]
    states = [direction.allocate_maximum() for _ in range(trellis.states)]
    # Metrics are kept relative to state 0, which bounds them and adds few weights.
    metrics = [direction.previous(units) - direction.previous(states[0]) for units in states]
    candidates: list[list[Form]] = [[] for _ in states]
    for (state, bit), following in np.ndenumerate(trellis.next_state):
        source, target = (following, state) if backward else (state, following)
        candidates[target].append(metrics[source] + _branch_metric(trellis, state, bit, values))
    for units, (a, b) in zip(states, candidates, strict=True):
        direction.write_maximum(units, a, b)
    direction.commit()
    return soft, states


def _branch_metric(trellis: Trellis, state: int, bit: int, soft: list[Form]) -> Form:
    """The sum of the soft bits where the branch sends a 1."""
    sends = [int(trellis.output[state, bit]) >> j & 1 for j in range(len(soft))]
    return np.asarray(np.dot(sends, soft))
