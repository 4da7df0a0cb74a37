"""The 802.11 transmitter as a block."""

from __future__ import annotations

from typing import Any

import numpy as np

from neuralfec.blocks.runtime.base import live
from neuralfec.blocks.runtime.frames import PDU_PORT
from neuralfec.blocks.runtime.pdu import Pmt, read_pdu, read_settings, with_entries
from neuralfec.blocks.runtime.stream import StreamBlock
from neuralfec.blocks.runtime.tags import meta_to_tags
from neuralfec.errors import ConfigError, NeuralFecError, require
from neuralfec.options import flag, integer, number


class WifiTransmitter(StreamBlock):
    """Turns the MAC frames on port ``pdus`` into 802.11 packets, at `bandwidth` samples a second.

    There is an output for each space-time stream of the rate that the block is built with. A
    packet with fewer leaves the last ones silent.

    A PDU's metadata becomes tags on the packet's first sample. ``mcs`` (with ``short_gi``,
    ``stbc`` and ``ldpc``) or else ``rate_mbps`` in the metadata sets the rate of that packet.

    Args:
        rate_mbps: an 802.11a/g rate, 6 to 54. Give this or ``mcs``; the default is 6 Mb/s.
        mcs: an 802.11n scheme, 0 to 31.
        stbc, ldpc, bandwidth: as for ``wifi.Transmitter``.
        add_fcs: append the CRC-32 to each frame.
        amplitude: the RMS of a packet. Peaks are up to four times that.
        gap: zero samples after each packet; the length tag counts them.
        length_tag: the tag for each packet's length, or "" for none.
    """

    def __init__(
        self,
        rate_mbps: float | None = None,
        *,
        mcs: int | None = None,
        short_gi: bool = False,
        stbc: int = 0,
        ldpc: bool = False,
        bandwidth: float = 20e6,
        add_fcs: bool = True,
        amplitude: float = 0.2,
        gap: int = 320,
        length_tag: str = "packet_len",
    ) -> None:
        require("numba", "the 802.11 transmitter")
        from neuralfec.receivers import wifi

        self._coding: dict[str, Any] = {"stbc": stbc, "ldpc": ldpc}
        self._transmitter = wifi.Transmitter(
            rate_mbps, mcs=mcs, short_gi=short_gi, stbc=stbc, ldpc=ldpc, bandwidth=bandwidth
        )
        self._wifi, self._outputs = wifi, self._transmitter.chains
        super().__init__("wifi_transmitter", (), [np.complex64] * self._outputs)
        self._add_fcs = flag("add_fcs", add_fcs)
        self.set_amplitude(amplitude)
        self.set_gap(gap)
        self._length_tag = str(length_tag)
        self._message_input(PDU_PORT, self._on_pdus)

    @live
    def set_rate(
        self, rate_mbps: float | None = None, mcs: int | None = None, short_gi: bool = False
    ) -> None:
        """Set the rate of the packets to come: ``rate_mbps``, or ``mcs`` and ``short_gi``."""
        self._transmitter = self._at({"rate_mbps": rate_mbps, "mcs": mcs, "short_gi": short_gi})

    def _at(self, rate: dict[str, Any]) -> Any:
        """A transmitter that goes on from the present one at another rate."""
        last, coding = self._transmitter, {} if rate.get("mcs") is None else self._coding
        other = self._wifi.Transmitter(
            **(coding | rate), bandwidth=last.sample_rate, scrambler=last.scrambler
        )
        if other.chains > self._outputs:
            raise ConfigError(
                f"mcs={rate['mcs']} needs {other.chains} outputs; the block has {self._outputs}"
            )
        return other

    @live
    def set_amplitude(self, amplitude: float) -> None:
        """Set the RMS of the packets to come."""
        self._amplitude = np.float32(number("amplitude", amplitude, 0, 1e9))

    @live
    def set_gap(self, gap: int) -> None:
        """Set the zero samples after each packet."""
        self._gap = integer("gap", gap, 0, 1 << 24)

    def _warm_up(self) -> None:
        for rate in ({"rate_mbps": 6}, {"rate_mbps": 54}, {"mcs": 7}):
            self._wifi.Transmitter(**rate).modulate(bytes(14))  # type: ignore[arg-type]
        self._wifi.Transmitter(mcs=0, ldpc=bool(self._coding["ldpc"])).modulate(bytes(14))

    def _on_pdus(self, messages: list[Pmt]) -> None:
        for message in messages:
            try:
                meta, payload = read_pdu(message, np.uint8)
                packet = self._modulate(payload.tobytes(), meta)
            except NeuralFecError as error:
                self._drop(error)
                continue
            rows = np.atleast_2d(packet)
            samples = np.zeros((self._outputs, rows.shape[1] + self._gap), np.complex64)
            samples[: len(rows), : rows.shape[1]] = rows * self._amplitude
            length = {self._length_tag: samples.shape[1]} if self._length_tag else {}
            self._emit(list(samples), meta_to_tags(with_entries(meta, length)))

    def _modulate(self, frame: bytes, meta: Pmt) -> np.ndarray:
        psdu = self._wifi.append_fcs(frame) if self._add_fcs else frame
        rate: dict[str, Any] = read_settings(meta, ["mcs"])
        rate |= read_settings(meta, ["short_gi", "stbc", "ldpc"] if rate else ["rate_mbps"])
        if not rate:
            return self._transmitter.modulate(psdu)
        other = self._at(rate)
        samples = other.modulate(psdu)
        self._transmitter.scrambler = other.scrambler
        return samples
