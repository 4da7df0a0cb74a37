"""What the receiver yields."""

from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Samples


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
    """Signal over noise and distortion in the channel, from the long training field."""
    cfo_hz: float
    ampdu_index: int | None
    """The frame's place in its A-MPDU, or None if it was sent alone."""
    timestamp_ns: int | None = None
    """The preamble's time on the radio's clock (usually Unix time), if the input gives that."""
    frequency: float | None = None
    """The channel's centre frequency in Hz, if the input gives the radio's."""
    rescued: str | None = None
    """The steps that mended a frame which the first attempt lost, such as "notch+refine+list"."""
    signal_dbfs: float = 0.0
    """Power of the training field, as a mean over the antennas. Samples of magnitude 1 are 0 dB."""
    bandwidth: float = 20e6
    antennas: int = 1
    """On which it was received."""
    streams: int = 1
    """Spatial streams."""
    stbc: int = 0
    """How many of them are space-time coded."""
    ldpc: bool = False
    channel_state: bytes = b""
    """The bytes of `csi`."""

    @property
    def csi(self) -> Samples:
        """The channel, (antennas, streams + stbc, subcarriers from the lowest), of unit power."""
        values = np.frombuffer(self.channel_state, np.complex64)
        return values.reshape(self.antennas, self.streams + self.stbc, -1)

    @property
    def length(self) -> int:
        """Bytes in the frame, FCS included."""
        return len(self.psdu)

    def metadata(self) -> dict[str, Any]:
        """Every field but the bytes, with `length` and `format` ("legacy" or "ht").

        `timestamp_ns`, `frequency` and `rescued` are there only if they are not None.
        """
        fields = dict(zip(self._fields, self, strict=True))
        del fields["psdu"], fields["channel_state"]
        for name in ("timestamp_ns", "frequency", "rescued"):
            if fields[name] is None:
                del fields[name]
        fields["length"], fields["format"] = len(self.psdu), "legacy" if self.mcs is None else "ht"
        return fields


#: The metadata that is each frame's own, beside its timestamp. The rest many frames share.
OWN_FIELDS = ("sample_offset", "time", "snr_db", "cfo_hz", "signal_dbfs")
_UNSHARED = (*OWN_FIELDS, "psdu", "timestamp_ns", "channel_state")
_SHARED = [name for name in Packet._fields if name not in _UNSHARED]

own_values = itemgetter(*map(Packet._fields.index, OWN_FIELDS))
#: With the frame's length, a key to its `shared_metadata`.
shared_values = itemgetter(*map(Packet._fields.index, _SHARED))


def shared_metadata(values: tuple[Any, ...], length: int) -> dict[str, Any]:
    """`Packet.metadata` without the frame's own. Outputs format it once, and keep it."""
    fields: dict[str, Any] = dict.fromkeys(_UNSHARED) | dict(zip(_SHARED, values, strict=True))
    fields["psdu"] = bytes(length)
    metadata = Packet(**fields).metadata()
    return {key: value for key, value in metadata.items() if key not in OWN_FIELDS}
