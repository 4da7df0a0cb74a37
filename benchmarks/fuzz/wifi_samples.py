"""Fuzz the 802.11 receiver with atheris.

    python benchmarks/fuzz/wifi_samples.py TARGET -max_total_time=60

TARGET is fields or samples. Any exception is a finding.
"""

import importlib
import io
import json
import pkgutil
from unittest import mock

import atheris
import numpy as np
from harness import Target, fuzz

# Numba cannot compile instrumented functions, so the kernels are imported first.
for folder in ("simd", "kernels"):
    package = importlib.import_module(f"neuralfec.{folder}")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if ".device" not in module.name:
            importlib.import_module(module.name)
with atheris.instrument_imports(include=["neuralfec.receivers"], exclude=["neuralfec.codes"]):
    from neuralfec.receivers.wifi import PcapWriter, Receiver, mac, signal, transmitter

PACKETS = [
    transmitter.Transmitter(**mode).modulate(mac.append_fcs(bytes(60)))
    for mode in ({"rate_mbps": 6}, {"mcs": 7, "short_gi": True})
]
RECEIVERS = [Receiver(), Receiver(25e6)]


def run(receiver: Receiver, x: np.ndarray, cut: int) -> None:
    pcap = PcapWriter(io.BytesIO(), frequency=2.412e9)
    for packet in receiver.push(x[:cut]) + receiver.push(x[cut:]) + receiver.flush():
        json.dumps(packet.metadata(), allow_nan=False)
        pcap.write(packet)


def fields(data: bytes) -> None:
    """Any SIGNAL and HT-SIG, with their checks made right, on the air; and any A-MPDU."""
    provider = atheris.FuzzedDataProvider(data)
    legacy, ht = provider.ConsumeIntInRange(0, 2**17 - 1), provider.ConsumeIntInRange(0, 2**34 - 1)
    legacy |= (legacy.bit_count() & 1) << 17
    ht |= signal.crc8(ht, 34) << 34
    with mock.patch.multiple(signal, build_signal=lambda _: legacy, build_ht_signal=lambda _: ht):
        x = transmitter.Transmitter(mcs=7).modulate(bytes(64))
    x = np.pad(x, (0, provider.ConsumeIntInRange(0, 4000)))
    run(RECEIVERS[0], x, provider.ConsumeIntInRange(0, len(x)))
    mac.split_aggregate(provider.ConsumeBytes(len(data)))


def samples(data: bytes) -> None:
    """A packet with stretches scaled, offset or overwritten by any float32."""
    provider = atheris.FuzzedDataProvider(data)
    x = PACKETS[provider.ConsumeBool()].copy()
    receiver, cut = RECEIVERS[provider.ConsumeBool()], provider.ConsumeIntInRange(0, len(x))
    while provider.remaining_bytes() >= 12:
        part = slice(*sorted(provider.ConsumeIntInRange(0, len(x)) for _ in range(2)))
        gain, offset = np.frombuffer(provider.ConsumeBytes(8).ljust(8), np.float32)
        with np.errstate(all="ignore"):
            x[part] = x[part] * gain + offset
    run(receiver, x, cut)


if __name__ == "__main__":
    fuzz({"fields": Target(fields), "samples": Target(samples)})
