"""The 802.11 receiver as a block."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pmt

from neuralfec.blocks.radio import RadioReceiver, rx_time
from neuralfec.blocks.runtime.base import live
from neuralfec.blocks.runtime.pdu import Pmt, bytes_to_vector, from_int, with_entries
from neuralfec.errors import require
from neuralfec.options import flag
from neuralfec.outputs import PathLike

if TYPE_CHECKING:
    from neuralfec.receivers.wifi import Packet

_TIMESTAMP, _RX_TIME = pmt.intern("timestamp_ns"), pmt.intern("rx_time")
_CSI, _LENGTH, _DURATION = map(pmt.intern, ("csi", "length", "duration"))
_COMPLEX, _BYTE = np.dtype(np.complex64), np.dtype(np.uint8)


class WifiReceiver(RadioReceiver):
    """Receives 802.11a/g/p and 802.11n from complex samples, with an input for each antenna.

    Each MAC frame leaves port ``pdus`` with its FCS, and with ``Packet.metadata()`` as metadata.
    After a radio's tag ``rx_time`` that has the frame's own ``rx_time`` too.

    Args:
        decoder: a name from ``neuralfec.decoder_names``.
        keep_bad: also send the frames that fail their FCS.
        pcap: a file or a FIFO to write the same frames to, or "" for none.
        frequency: the centre frequency to report, in place of the tag ``rx_freq``.
        antennas: inputs, 1 to 8. Tags are read from the first.
        bandwidth, offset, channel: the channel's width, and either its centre less the radio's
            or its number.
        device: where the decoder runs: "auto", "cpu", "cuda" and so on.
        **options: for the decoder, such as ``model``.

    Attributes:
        statistics: counts of the samples, preambles and frames seen.
    """

    _not_copied = (*RadioReceiver._not_copied, "_decoding")

    def __init__(
        self,
        sample_rate: float = 20e6,
        decoder: str = "viterbi",
        *,
        keep_bad: bool = True,
        pcap: PathLike | None = "",
        frequency: float | None = None,
        antennas: int = 1,
        bandwidth: float = 20e6,
        offset: float = 0.0,
        channel: int | None = None,
        device: str | None = None,
        **options: Any,
    ) -> None:
        require("numba", "the 802.11 receiver")  # Companion's Python may lack it.
        from neuralfec.receivers.wifi import Receiver, modes
        from neuralfec.receivers.wifi.pcap import RADIOTAP

        self._link_type, self._frequencies = RADIOTAP, modes.FREQUENCIES
        self._keep_bad = flag("keep_bad", keep_bad)
        band: dict[str, Any] = {"bandwidth": bandwidth, "offset": offset, "channel": channel}
        receiver = Receiver(sample_rate, decoder, options, device=device, antennas=antennas, **band)
        self._decoding = {"decoder": decoder, "decoder_options": options, "device": device}
        super().__init__("wifi_receiver", receiver, frequency, pcap)
        self.statistics = receiver.statistics

    @live
    def set_decoder(
        self, decoder: str, options: Mapping[str, Any] | None = None, device: str | None = None
    ) -> None:
        """Decode the packets to come with another decoder, or with other options."""
        self._receiver.set_decoder(decoder, options, device=device)

    @live
    def set_keep_bad(self, keep_bad: bool) -> None:
        """Set whether the frames that fail their FCS are sent."""
        self._keep_bad = flag("keep_bad", keep_bad)

    def _warm_up(self) -> None:
        """A radio would overflow while the first packet compiled the kernels."""
        from neuralfec.receivers.wifi import Transmitter, receive
        from neuralfec.receivers.wifi.warm_up import warm_up

        receive(Transmitter().modulate(bytes(14)), **self._decoding)
        receive(np.zeros(1024, np.complex64), 25e6)
        warm_up(self._receiver.antennas, self._receiver.tuner.bandwidth)

    def _checked_rate(self, sample_rate: object) -> float:
        return float(self._receiver.tuner.checked_rate(sample_rate))

    def _deliver(self, packets: list[Packet]) -> None:
        if packets := [packet for packet in packets if packet.fcs_ok or self._keep_bad]:
            from neuralfec.receivers.wifi.pcap import pcap_frame

            self._send([*map(_pdu_maker(), packets)], map(pcap_frame, packets))


@functools.cache
def _pdu_maker() -> Callable[[Packet], Pmt]:
    """Building metadata takes longer than decoding a short frame, so what is shared is kept."""
    from neuralfec.receivers.wifi.packet import (
        OWN_FIELDS,
        own_values,
        shared_metadata,
        shared_values,
    )

    keys = [*map(pmt.intern, OWN_FIELDS)]
    makers = [from_int if name == "sample_offset" else pmt.from_double for name in OWN_FIELDS]

    @functools.lru_cache(maxsize=1024)
    def of_any_length(entries: tuple[tuple[str, object], ...]) -> Pmt:
        return with_entries(pmt.PMT_NIL, {key: item for key, item in entries if item is not None})

    @functools.lru_cache(maxsize=1024)
    def common(values: tuple[object, ...], length: int) -> Pmt:
        entries = shared_metadata(values, length)
        size, duration = from_int(entries.pop("length")), pmt.from_double(entries.pop("duration"))
        meta = of_any_length(tuple(entries.items()))
        return pmt.acons(_LENGTH, size, pmt.acons(_DURATION, duration, meta))

    def make(packet: Packet) -> Pmt:
        meta = common(shared_values(packet), len(packet.psdu))
        for key, maker, value in zip(keys, makers, own_values(packet), strict=True):
            meta = pmt.acons(key, maker(value), meta)
        if (stamp := packet.timestamp_ns) is not None:
            meta = pmt.acons(_TIMESTAMP, from_int(stamp), meta)
            meta = pmt.acons(_RX_TIME, rx_time(stamp), meta)
        state = bytes_to_vector(packet.channel_state, _COMPLEX)
        return pmt.cons(pmt.acons(_CSI, state, meta), bytes_to_vector(packet.psdu, _BYTE))

    return make
