"""What the receiver yields."""

from typing import Any, NamedTuple


class Packet(NamedTuple):
    """One MAC frame. An A-MPDU gives one for each of its frames, which share the other fields."""

    psdu: bytes
    """The frame, FCS included."""
    fcs_ok: bool
    sample_offset: int
    """Index of the preamble's first sample in the input; negative if the input began inside it."""
    time: float
    """Seconds from the first sample to the preamble, the input's gaps included."""
    duration: float
    """Seconds on the air."""
    rate_mbps: float
    mcs: int | None
    """None for 802.11a/g."""
    short_gi: bool
    modulation: str
    code_rate: str
    snr_db: float
    """Signal over noise and distortion in 20 MHz, from the long training field."""
    cfo_hz: float
    ampdu_index: int | None
    """The frame's place in its A-MPDU, or None if it was sent alone."""
    timestamp_ns: int | None = None
    """The preamble's time on the radio's clock (usually Unix time), if the input gives that."""
    frequency: float | None = None
    """The radio's centre frequency in Hz, if the input gives it."""
    rescued: str | None = None
    """The steps without which the frame would have been lost, such as "notch+refined+list"."""

    @property
    def length(self) -> int:
        """Bytes in the frame, FCS included."""
        return len(self.psdu)

    def metadata(self) -> dict[str, Any]:
        """Every field but the bytes, with `length` and `format` ("legacy" or "ht").

        `timestamp_ns`, `frequency` and `rescued` are there only if they are not None.
        """
        fields = dict(zip(self._fields[1:-3], self[1:-3], strict=True))
        if self.timestamp_ns is not None:
            fields["timestamp_ns"] = self.timestamp_ns
        if self.frequency is not None:
            fields["frequency"] = self.frequency
        if self.rescued is not None:
            fields["rescued"] = self.rescued
        fields["length"], fields["format"] = len(self.psdu), "legacy" if self.mcs is None else "ht"
        return fields
