"""A soft-decision replacement for gr-ieee802-11's decode_mac."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import groupby, islice
from typing import TYPE_CHECKING, Any

import numpy as np
import pmt

from neuralfec.blocks.runtime.base import live
from neuralfec.blocks.runtime.last_words import LastWords
from neuralfec.blocks.runtime.pdu import Pmt, make_pdu, read_pdu, read_settings, vector_to_array
from neuralfec.blocks.runtime.soft import SignWatch
from neuralfec.blocks.runtime.stream import StreamBlock
from neuralfec.blocks.runtime.tags import Tag, tags_to_meta
from neuralfec.errors import InputError, NeuralFecError, require
from neuralfec.options import integer, number

if TYPE_CHECKING:
    from neuralfec.receivers.wifi.modes import Header

_CARRIERS = 48
_LINK_TYPE = 105  # IEEE 802.11
_LENGTH, _SYMBOLS = pmt.intern("frame bytes"), pmt.intern("symbols")
#: Frames that may wait for their points before the oldest is decoded without them.
_MAX_WAITING = 1024


@dataclass
class _Frame:
    meta: Pmt
    header: Header
    weights: np.ndarray
    first: int  # number of its first item
    decisions: bytearray = field(default_factory=bytearray)

    @property
    def missing(self) -> int:
        return self.header.symbols - len(self.decisions) // _CARRIERS


class WifiDecodeMac(StreamBlock):
    """Decodes the output of gr-ieee802-11's frame equalizer, as its ``decode_mac`` does.

    Connect the equalizer's stream, and its port ``symbols`` to this block's. Without the latter
    the hard decisions are weighted by the channel, which gives part of the gain. Port ``out``
    sends each frame that passes its FCS, without the FCS, with its tags and ``dlt`` as metadata.

    Args:
        decoder: a name from ``neuralfec.decoder_names``.
        device: where it runs: "auto", "cpu", "cuda" and so on.
        **options: for the decoder.

    Attributes:
        good, bad: frames that passed and failed the FCS.
    """

    _not_copied = ("_decoder", "_out")

    def __init__(
        self, decoder: str = "viterbi", *, device: str | None = None, **options: Any
    ) -> None:
        super().__init__("wifi_decode_mac", [(np.uint8, _CARRIERS)], ())
        self.set_decoder(decoder, options, device)
        self._sign = SignWatch(self._warn)
        self.good = self.bad = 0
        self._has_points = self._warned = False
        self._out = LastWords(self, "out")
        self._message_input("symbols", self._on_points)
        self._forget()

    @live
    def set_decoder(
        self, decoder: str, options: Mapping[str, Any] | None = None, device: str | None = None
    ) -> None:
        """Decode the frames to come with another decoder, or with other options."""
        require("numba", "the 802.11 decoder")
        from neuralfec.receivers.wifi.equalised import EqualisedDecoder

        self._decoder = EqualisedDecoder(decoder, options or {}, device)

    def _warm_up(self) -> None:
        self._decoder.warm_up()

    def _reset(self) -> None:
        super()._reset()
        self._out.begin()
        self._forget()

    def _forget(self) -> None:
        self._items = 0
        self._open: _Frame | None = None
        self._frames: deque[_Frame] = deque()
        self._points: deque[np.ndarray] = deque()  # message n belongs to item n
        self._first_point = 0

    def stop(self) -> bool:
        """Called by the scheduler after the last item."""
        with self._guard(), self._out.ending():
            self._decode_ready(0)
        return super().stop()

    def _on_points(self, messages: list[Pmt]) -> None:
        self._has_points = True
        for message in messages:
            try:
                points = read_pdu(message, np.complex64)[1]
                if len(points) != _CARRIERS:
                    raise InputError(f"port symbols got {len(points)} points, not {_CARRIERS}")
            except InputError as error:
                self._drop(error)
                points = np.full(_CARRIERS, np.nan, np.complex64)
            self._points.append(points)
        self._decode_ready(_MAX_WAITING)

    def _take(self, items: list[np.ndarray], tags: list[Tag]) -> int:
        # The equalizer sends a symbol's points before its item, so they are at least queued.
        while messages := self._waiting(_SYMBOLS):
            self._on_points(list(messages))
        done = 0
        for offset, group in groupby(sorted(tags, key=lambda t: t.offset), lambda t: t.offset):
            meta = tags_to_meta(group)
            if pmt.dict_has_key(meta, _LENGTH):
                self._extend(items[0][done:offset])
                self._begin(meta, self._items + offset)
                done = offset
        self._extend(items[0][done:])
        self._items += len(items[0])
        self._decode_ready(_MAX_WAITING if self._has_points else 0)
        return len(items[0])

    def _begin(self, meta: Pmt, first: int) -> None:
        if self._open is not None:
            self._drop(f"the next frame began {self._open.missing} symbols before its end")
        self._open = None
        try:
            settings = read_settings(meta, ("frame bytes", "encoding", "snr"))
            header = self._decoder.header(
                integer("encoding", settings.get("encoding", 0), 0, 7),
                integer("frame bytes", settings.get("frame bytes"), 1, 4095),
            )
            snr = settings.get("snr", 20.0)
            csi = pmt.dict_ref(meta, pmt.intern("csi"), pmt.PMT_NIL)
            weights = self._decoder.weights(
                vector_to_array(csi) if pmt.is_uniform_vector(csi) else None,
                snr if isinstance(snr, float) else number("snr", snr),
            )
            self._open = _Frame(meta, header, weights, first)
        except NeuralFecError as error:
            self._drop(error)

    def _extend(self, decisions: np.ndarray) -> None:
        if self._open is not None:
            self._open.decisions += decisions[: self._open.missing].tobytes()
            if not self._open.missing:
                self._frames.append(self._open)
                self._open = None

    def _decode_ready(self, patience: int) -> None:
        """Decode the frames whose points are here, and any that exceed `patience` frames."""
        while self._frames:
            frame = self._frames[0]
            self._discard_points(frame.first)
            ready = self._first_point == frame.first and len(self._points) >= frame.header.symbols
            if not ready and len(self._frames) <= patience:
                return
            self._decode(self._frames.popleft(), ready)
        self._discard_points(self._items if self._open is None else self._open.first)

    def _discard_points(self, until: int) -> None:
        while self._points and self._first_point < until:
            self._points.popleft()
            self._first_point += 1

    def _decode(self, frame: _Frame, has_points: bool) -> None:
        decoder, header, weights = self._decoder, frame.header, frame.weights
        decisions = np.frombuffer(frame.decisions, np.uint8).reshape(-1, _CARRIERS)
        if has_points:
            points = np.array(list(islice(self._points, header.symbols)))
            payload = decoder.from_points(points, weights, header)
            self._sign.see(
                payload is not None, lambda: bool(decoder.from_points(-points, weights, header))
            )
        else:
            self._warn_once("no points came on port symbols: connect the equalizer's port to it")
            payload = None
        if payload is None:
            payload = decoder.from_decisions(decisions, weights, header)
            self._sign.see(
                payload is not None,
                lambda: bool(decoder.from_decisions(~decisions, weights, header)),
            )
        if payload is None:
            self.bad += 1
        else:
            self.good += 1
            pdu = make_pdu(np.frombuffer(payload, np.uint8), frame.meta, dlt=_LINK_TYPE)
            self._out.publish([pdu])

    def _warn_once(self, text: str) -> None:
        if not self._warned:
            self._warned = True
            self._warn(f"{text}. Hard decisions are decoded, weighted by the channel.")
