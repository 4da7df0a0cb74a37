"""The polar-coded channels of 5G NR (TS 38.212): UCI (6.3.1), BCH (7.1) and DCI (7.3)."""

from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Array, Bits, Values, as_bits, is_tensor, join, zeros
from neuralfec.codes.base import Code, Rate, coded_length, length_arguments
from neuralfec.codes.crc import Crc
from neuralfec.codes.polar.block import PARITY_PERIOD, PolarBlock, transform
from neuralfec.codes.polar.construction import input_order, match, parity_places, triangular_order
from neuralfec.errors import ConfigError
from neuralfec.options import choice, integer

#: The fewest and the most data bits of each kind.
_SIZES = {"uci": (12, 1706), "dci": (1, 140), "bch": (32, 32)}
_CRC6, _CRC11, _CRC24C = Crc(0x21, 6), Crc(0x621, 11), Crc(0xB2B117, 24)
_SHORTEST_DCI = 12
_BCH_SENT = 864
_MOST_SENT = 8192


class _Format(NamedTuple):
    """What one code block carries."""

    data: int
    padding: int  #: Zeros after the data.
    crc: Crc
    parity: int

    @property
    def carried(self) -> int:
        return self.data + self.padding + self.crc.length


class NrPolarCode(Code):
    """k bits of control information with their CRC, polar-coded and rate-matched to n bits.

    The mother word is the output of the transform, for each code block in turn. Decoders check
    the CRC and take it off.

    Args:
        k: the payload without its CRC (A): 12 to 1706 for UCI, 1 to 140 for DCI, 32 for BCH.
        n: the bits sent (E), up to 8192 for each code block. Give this or `rate`, for
            n = ⌈k / rate⌉. The default is three for each bit of payload and CRC; BCH has 864.
        kind: "uci", "dci" or "bch".
        rnti: the identifier, 0 to 65535, that masks the CRC of a DCI.

    Attributes:
        block: the inputs of each code block's transform.
        segments: the number of code blocks, 1 or 2. Two share an odd k after a leading 0.
    """

    name = "nr-polar"
    family = "polar"

    def __init__(
        self,
        k: int,
        n: int | None = None,
        kind: str = "uci",
        *,
        rate: Rate | None = None,
        rnti: int = 0,
    ) -> None:
        self.kind = kind = choice("kind", kind, _SIZES)
        k, self.rnti = integer("k", k), integer("rnti", rnti, 0, 0xFFFF)
        usual = _BCH_SENT if kind == "bch" else 3 * _format(kind, k).carried
        sent = coded_length(k, n, rate, usual)
        _check_kind(kind, k, sent, self.rnti)
        self.segments = 2 if k >= 1013 or (k >= 360 and sent >= 1088) else 1
        form, each = _format(kind, -(-k // self.segments)), sent // self.segments
        least, most = self.segments * (form.carried + form.parity), self.segments * _MOST_SENT
        if not least <= sent <= most:
            raise ConfigError(
                f"n={sent} is out of range for k={k} bits of {kind.upper()} and their CRC; "
                f"it must be from {least} to {most}"
            )
        matching = match(form.carried, each, 1024 if kind == "uci" else 512)
        self.block = self._fill(form, matching.length, matching.usable, each)
        order = matching.sent[triangular_order(each)] if kind == "uci" else matching.sent
        starts = matching.length * np.arange(self.segments)[:, None]
        whole = self.segments * matching.length
        last = np.full(sent % self.segments, whole)  # Two blocks fill an odd n with a 0.
        self.known_zeros = np.append(starts + matching.shortened, last).astype(np.int32)
        arguments = {"k": k, **length_arguments(n, rate), "kind": kind, "rnti": self.rnti}
        super().__init__(k, whole + len(last), np.append(starts + order, last), arguments)

    def _fill(self, form: _Format, length: int, usable: np.ndarray, sent: int) -> PolarBlock:
        """Give the data, the CRC and any parity-check bits their places."""
        chosen = usable[-form.carried - form.parity :]
        parity = parity_places(chosen, form.parity, form.parity > 0 and sent - form.carried > 189)
        places = np.setdiff1d(chosen, parity)
        if self.kind != "uci":
            places = places[np.argsort(input_order(form.carried))]
        covered, bits = form.data + form.padding, form.crc.length
        # Bit 0 of a CRC is the last that is sent.
        data, crc_places = places[: form.data], places[covered:][::-1]
        leading = bits if self.kind == "dci" else 0  # The CRC of a DCI starts with so many ones.
        weights = form.crc.weights(leading + covered)
        offset = int(np.bitwise_xor.reduce(weights[:leading])) ^ self.rnti
        weights = weights[leading:][: form.data].astype(np.int64)
        for check, place in enumerate(parity, bits):
            summed = (places < place) & ((place - places) % PARITY_PERIOD == 0)
            through_crc = (weights[:, None] >> np.flatnonzero(summed[covered:][::-1])).sum(1)
            weights |= (through_crc + summed[: form.data]) % 2 << check
        checks = np.append(crc_places, parity).astype(np.int32)
        return PolarBlock(
            length, data.astype(np.int32), checks, bits, weights.astype(np.uint32), offset
        )

    def split(self, values: Values) -> Values:
        """(frames, k) bits or soft bits as a row for each code block."""
        if self.k % self.segments:
            values = join([zeros(values, (len(values), 1)), values])
        return values.reshape(-1, len(self.block.data))

    def merge(self, rows: Values) -> Values:
        """The inverse of `split`."""
        return rows.reshape(-1, self.segments * rows.shape[1])[:, self.k % self.segments :]

    def encode(self, bits: Bits) -> Bits:
        """Encode (frames, k) bits to the (frames, n) bits that are sent."""
        if is_tensor(bits):
            return super().encode(bits)
        frames, single = as_bits("bits", bits, self.k)
        coded = self._encode_places(frames, self.selection)
        return coded[0] if single else coded

    def _encode_mother(self, bits: Array) -> Array:
        if not is_tensor(bits):
            return self._encode_places(bits, np.arange(self.mother_length, dtype=np.int32))
        whole = self.segments * self.block.length
        words = transform(self.block.inputs(self.split(bits))).reshape(len(bits), whole)
        return join([words, zeros(bits, (len(bits), self.mother_length - whole))])

    def _encode_places(self, bits: np.ndarray, places: np.ndarray) -> np.ndarray:
        from neuralfec.codes.polar.encoder_kernel import encode

        return encode(bits, self.block, self.segments, places)


def _format(kind: str, data: int) -> _Format:
    if kind != "uci":
        return _Format(data, max(_SHORTEST_DCI - data, 0), _CRC24C, 0)
    return _Format(data, 0, _CRC6, 3) if data < 20 else _Format(data, 0, _CRC11, 0)


def _check_kind(kind: str, k: int, n: int, rnti: int) -> None:
    fewest, most = _SIZES[kind]
    if kind == "bch" and (k, n) != (most, _BCH_SENT):
        raise ConfigError(f"k={k} and n={n} do not fit kind='bch', which has k=32 and n=864")
    if not fewest <= k <= most:
        raise ConfigError(
            f"k={k} is out of range for kind={kind!r}; it must be from {fewest} to {most}"
        )
    if rnti and kind != "dci":
        raise ConfigError(f"rnti={rnti} masks only kind='dci'; leave it out for kind={kind!r}")
