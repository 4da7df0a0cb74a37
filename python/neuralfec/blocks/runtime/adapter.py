"""PDUs to a stream."""

from __future__ import annotations

import pmt

from neuralfec.blocks.runtime import formats
from neuralfec.blocks.runtime.agreement import Signal
from neuralfec.blocks.runtime.frames import PDU_PORT
from neuralfec.blocks.runtime.pdu import Pmt, read_pdu
from neuralfec.blocks.runtime.stream import StreamBlock
from neuralfec.blocks.runtime.tags import make_tags, meta_to_tags
from neuralfec.errors import InputError
from neuralfec.options import choice

_TYPES = {"byte": "bits", "float": "float", "complex": "complex"}
#: Little, since lock() waits until it has been read.
_BUFFER_ITEMS = 1 << 13


class PduToStream(StreamBlock):
    """Streams PDUs of any size, and delivers them all before the flowgraph ends.

    Each PDU's metadata becomes tags on its first item.

    Args:
        item_type: "byte", "float" or "complex".
        length_tag: the tag for each PDU's length, or "" for none.
    """

    _has_kernels = False

    def __init__(self, item_type: str = "byte", length_tag: str = "packet_len") -> None:
        item = formats.ITEM_TYPES[_TYPES[choice("item_type", item_type, _TYPES)]]
        super().__init__("pdu_to_stream", (), [item])
        self._item_type, self._length_tag = item, str(length_tag)
        self.set_min_output_buffer(0, _BUFFER_ITEMS)
        self._message_input(PDU_PORT, self._on_pdus)

    def _on_pdus(self, messages: list[Pmt]) -> None:
        for message in messages:
            try:
                meta, payload = read_pdu(message, self._item_type)
            except InputError as error:
                self._drop(error)
                continue
            tags = meta_to_tags(meta)
            if self._length_tag:
                tags = [tag for tag in tags if not tag.named(pmt.intern(self._length_tag))]
                tags += make_tags(0, {self._length_tag: len(payload)})
            self._emit([payload], tags)

    def _pass_on(self, signal: Signal) -> Signal:
        return signal
