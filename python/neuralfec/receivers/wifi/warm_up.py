"""Compile or load the kernels that rarer packets need, before a radio is waiting."""

import numpy as np

from neuralfec.receivers.wifi.receiver import receive
from neuralfec.receivers.wifi.transmitter import Transmitter


def warm_up(antennas: int, bandwidth: float) -> None:
    """Receive packets that fail their FCS on a channel that moves, which takes every step."""
    if antennas == 1 and bandwidth == 20e6:
        return  # Such packets are rare there, and every first start would wait for them.
    rng = np.random.default_rng(0)
    for mcs in range(1, 8 * min(antennas, 4), 8):
        sender = Transmitter(mcs=mcs, ldpc=mcs == 1, bandwidth=bandwidth)
        sent = np.atleast_2d(sender.modulate(bytes(2000)))
        fading = np.linspace(1, 0.1, sent.shape[1])
        x = np.pad(np.eye(antennas, len(sent)) @ sent * fading, ((0, 0), (400, 400)))
        receive(x + rng.normal(0, 0.01, x.shape), bandwidth, bandwidth=bandwidth)
