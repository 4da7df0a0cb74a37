"""The 802.11 receiver as a block."""

from __future__ import annotations

import functools
import os
from typing import Any

import numpy as np
import pmt

from neuralfec.blocks.runtime.frames import PDU_PORT
from neuralfec.blocks.runtime.pdu import Pmt, make_pdu, with_entries
from neuralfec.blocks.runtime.stream import StreamBlock
from neuralfec.blocks.runtime.tags import Tag
from neuralfec.options import flag

_BATCH_BYTES = 1 << 21
_VARYING = ("sample_offset", "time", "snr_db", "cfo_hz")


@functools.lru_cache(maxsize=256)
def _common(*entries: tuple[str, object]) -> Pmt:
    """The metadata that many frames share: building it takes longer than decoding a short one."""
    return with_entries(pmt.PMT_NIL, {key: value for key, value in entries if value is not None})


class WifiReceiver(StreamBlock):
    """Receives 802.11a/g and single-stream 802.11n from complex samples at 20 MS/s or more.

    Each MAC frame leaves port ``pdus`` with its FCS, and with ``Packet.metadata()`` as metadata.

    Args:
        decoder: a name from ``neuralfec.decoder_names``.
        keep_bad: also send the frames that fail their FCS.
        pcap: a file to write the same frames to, or "" for none.
        **options: for the decoder, such as ``device`` or ``model``.

    Attributes:
        statistics: counts of the samples, preambles and frames seen.
    """

    def __init__(
        self,
        sample_rate: float = 20e6,
        decoder: str = "viterbi",
        *,
        keep_bad: bool = True,
        pcap: str | os.PathLike[str] = "",
        **options: Any,
    ) -> None:
        # Imported here because it loads Numba.
        from neuralfec.receivers.wifi import PcapWriter, Receiver, Transmitter, receive

        super().__init__("wifi_receiver", [np.complex64], (), _BATCH_BYTES)
        self._receiver = Receiver(sample_rate, decoder, options)
        # Compile the kernels now: a radio would overflow while the first packet did it.
        receive(Transmitter().modulate(bytes(14)), 20e6, decoder, options)
        receive(np.zeros(1024, np.complex64), sample_rate)
        self.statistics = self._receiver.statistics
        self._keep_bad = flag("keep_bad", keep_bad)
        self._pcap = PcapWriter(open(pcap, "wb", buffering=0)) if pcap else None  # noqa: SIM115
        self._publish = self._message_output(PDU_PORT)

    def _reset(self) -> None:
        super()._reset()
        self._receiver.flush()

    def _take(self, items: list[np.ndarray], tags: list[Tag]) -> int:
        for packet in self._receiver.push(items[0]):
            if packet.fcs_ok or self._keep_bad:
                entries = packet.metadata()
                own = {key: entries.pop(key) for key in _VARYING}
                payload = np.frombuffer(packet.psdu, np.uint8)
                self._publish(make_pdu(payload, _common(*entries.items()), **own))
                if self._pcap:
                    self._pcap.write(packet)
        return len(items[0])
