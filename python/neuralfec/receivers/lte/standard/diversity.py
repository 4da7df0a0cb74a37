"""Transmit diversity (TS 36.211, 6.3.3.3 and 6.3.4.3)."""

import math

import numpy as np


def precode(symbols: np.ndarray, ports: int) -> np.ndarray:
    """(ports, n) complex64 from (n,) symbols, of which there is an even number for several ports.

    A pair (a, b) goes out as (a, b) / √2 on one port and (-b*, a*) / √2 on another: on ports 0
    and 1 of two; of four, on ports 0 and 2 and on ports 1 and 3 in turn.
    """
    if ports == 1:
        return symbols.astype(np.complex64)[None]
    pairs = symbols.reshape(-1, 2) * np.float32(math.sqrt(0.5))
    sent, turns = np.zeros((ports, *pairs.shape), np.complex64), ports // 2
    for port in range(turns):
        own = pairs[port::turns]
        sent[port, port::turns] = own
        sent[port + turns, port::turns] = own[:, ::-1].conj() * np.array([-1, 1], np.float32)
    return sent.reshape(ports, -1)
