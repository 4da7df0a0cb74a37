"""A trellis as index tensors on a device."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import torch

if TYPE_CHECKING:
    from neuralfec.codes.convolutional.trellis import Trellis


class Tables(NamedTuple):
    """int32 tensors. The branches into state s come from s // 2 + b · states / 2, for b = 0, 1.

    Attributes:
        next_state: (states, 2) the state that follows each state and input bit.
        word_out: (states, 2) the output word on that branch; bit j is output j.
        word_in: (2, states) the output word on branch b into each state.
        bit_in: (2, states) the input bit on that branch.
    """

    next_state: torch.Tensor
    word_out: torch.Tensor
    word_in: torch.Tensor
    bit_in: torch.Tensor


@lru_cache(maxsize=64)
def tables(trellis: Trellis, device: torch.device) -> Tables:
    """Return the tables of ``trellis``, which are copied to each device once."""
    # Branches are numbered 2 · state + newest bit, which is also b · states + next state.
    state, newest = np.divmod(np.arange(2 * trellis.states).reshape(2, -1), 2)
    bit_in = newest ^ trellis.tail_input[state]
    arrays = trellis.next_state, trellis.output, trellis.output[state, bit_in], bit_in
    return Tables(*(torch.from_numpy(np.array(a, np.int32)).to(device) for a in arrays))
