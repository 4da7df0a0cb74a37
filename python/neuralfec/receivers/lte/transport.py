"""Decode transport blocks of system information, alone or added to earlier transmissions."""

import functools
from collections import deque
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from neuralfec import registry
from neuralfec.codes import Code
from neuralfec.codes.turbo.lte_transport import LteTransportBlock
from neuralfec.decoding import Decoder
from neuralfec.errors import ConfigError
from neuralfec.receivers.lte.equaliser import agreement
from neuralfec.receivers.options import decoder_settings
from neuralfec.registry.decoders import DECODERS
from neuralfec.registry.table import load

if TYPE_CHECKING:
    from neuralfec.neural.recording import RecordingWriter

_KEPT_DECODERS = 64
_COMBINED = 8
_MOST_WRONG = 0.4  # of the parity bits' weight; at rate 1/30 a block decodes with about 0.33
_TYPICAL = 176, 1368  # the size and the length of a SIB1


class Payload(NamedTuple):
    """A transport block whose CRC passed."""

    data: bytes
    combined: int
    word: np.ndarray
    """The coded bits of its last transmission."""


class BlockDecoder:
    """The decoder `name` for any transport block.

    Attributes:
        recording: Is given the soft bits of each transmission whose block was decoded.
    """

    def __init__(
        self, name: str, options: Mapping[str, Any] | None, more: Mapping[str, Any]
    ) -> None:
        self.recording: RecordingWriter | None = None
        self._name, self._checks = name, True
        self._options: dict[str, Any] = {}
        self._decoder = functools.lru_cache(_KEPT_DECODERS)(self._build)
        # The default has nothing to refuse, and building it would start Numba before the first MIB.
        usual = all(key == "device" and value in (None, "auto") for key, value in more.items())
        if name != "turbo" or options not in (None, {}) or not usual:
            self._try_out(options, more)

    def _try_out(self, options: object, more: Mapping[str, Any]) -> None:
        name, code = self._name, LteTransportBlock(*_TYPICAL)
        known = registry.decoder_options(name, code)
        self._options = decoder_settings(name, known, options, more, "LTE")
        found = self._build(code).decode_full(np.empty((0, code.n)), want=("bits", "ok"))
        self._checks = found.ok is not None
        serves_blocks = callable(name) or DECODERS.family(DECODERS.name(name), code.blocks[0])
        if not (self._checks or serves_blocks):
            raise ConfigError(
                f"decoder={name!r} gives whole transport blocks and no verdict of their CRC; "
                "register it for the family 'turbo', or let it give `ok`"
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._name, self._options, {})

    def _build(self, code: LteTransportBlock) -> Decoder:
        def make(code: Code) -> Decoder:
            return registry.decoder(self._name, code, **self._options)

        if self._checks:
            return make(code)
        # Given code blocks, it leaves their CRC bits in, so that they can be checked.
        return load("neuralfec.classical.transport:TransportDecoder", "LTE")(code, make)

    def decode(self, code: Code, soft: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The bits and their word, if they pass their CRC and the soft bits agree with it."""
        found = self._decoder(code).decode_full(soft[None], want=("bits", "ok"))
        assert found.bits is not None and found.ok is not None
        if not found.ok[0]:
            return None
        # Wrong bits that pass the CRC by chance have a word whose parity bits are unrelated.
        word, parity = code.encode(found.bits[0]), _parity(code)
        sizes = np.abs(heard := soft[parity])
        wrong = sizes @ ((heard > 0) != word[parity])
        return (found.bits[0], word) if wrong <= _MOST_WRONG * sizes.sum() else None


@functools.lru_cache(maxsize=_KEPT_DECODERS)
def _parity(code: Code) -> np.ndarray:
    return np.flatnonzero(code.selection % 3)


@functools.lru_cache(maxsize=_KEPT_DECODERS)
def _whole(size: int) -> Code:
    return LteTransportBlock(size).unmatched()


class Combiner:
    """The transmissions of one message that have failed."""

    def __init__(self) -> None:
        self._failed: deque[tuple[Code, np.ndarray]] = deque(maxlen=_COMBINED - 1)

    def decode(self, decoder: BlockDecoder, code: Code, soft: np.ndarray) -> Payload | None:
        """Try a transmission alone, and then with the failed ones of its size."""
        parts = [(code, soft)]
        found = decoder.decode(code, soft)
        earlier = [part for part in self._failed if part[0].k == code.k]
        if found is None and earlier:
            parts += earlier
            total = np.sum([each.rate_recover(llr) for each, llr in parts], 0)
            found = decoder.decode(_whole(code.k), total)
        if found is None:
            return None
        bits, word = found[0], found[1] if len(parts) == 1 else code.encode(found[0])
        if decoder.recording is not None:
            for each, llr in parts:
                if agreement(llr, each.encode(bits)) > 4:  # It may have had a wrong grant.
                    decoder.recording.add(llr, bits, each)
        self._failed.clear()
        return Payload(np.packbits(bits).tobytes(), len(parts), word)

    def keep(self, code: Code, soft: np.ndarray) -> None:
        """Add a transmission that failed."""
        self._failed.append((code, soft))
