"""List Viterbi on a scrambled DATA field, checked by the FCS."""

import functools

import numpy as np

from neuralfec.arrays import SoftBits
from neuralfec.codes.convolutional.wifi import TRELLIS, WifiCode, scrambler_sequence
from neuralfec.codes.crc_words import crc_words, xor_at
from neuralfec.kernels.trellis.list_viterbi import Search, branches, list_viterbi
from neuralfec.receivers.wifi.mac import FCS_BYTES
from neuralfec.receivers.wifi.modes import SERVICE_BITS, TAIL_BITS, Header
from neuralfec.receivers.wifi.payload import descramble

LIST_SIZE = 4096
_MAX_LENGTH = 4095  # bytes; the list keeps 2 KiB for each
_CEILING = 40.0  # a path that is e⁴⁰ times less likely than the best is not worth its check
_SEED_BITS = 7


@functools.cache
def _unit_sequences() -> np.ndarray:
    """A period of each of the scrambler's sequences that begin with a single 1 in 7 bits."""
    periods = np.array([scrambler_sequence(state, 127) for state in range(1, 128)])
    units = periods[periods[:, :_SEED_BITS].sum(axis=1) == 1]
    return units[np.argsort(units[:, :_SEED_BITS].argmax(axis=1))]  # type: ignore[no-any-return]


@functools.lru_cache(maxsize=32)
def _search(length: int) -> Search:
    """The scrambler is linear in its first 7 bits, so they have weights in the FCS as well."""
    crc = crc_words("crc32", 8 * length, "lsb")
    weights = np.pad(crc.weights, (SERVICE_BITS, TAIL_BITS))
    by_phase = np.pad(weights, (0, -len(weights) % 127)).reshape(-1, 127)
    weights[:_SEED_BITS] = xor_at(np.bitwise_xor.reduce(by_phase), _unit_sequences())
    return Search(weights, crc.word, LIST_SIZE, _CEILING, False, False)


_code = functools.lru_cache(maxsize=32)(WifiCode)


def has_list(header: Header) -> bool:
    """Whether one FCS covers the PSDU, which is not so in an A-MPDU."""
    return not header.aggregated and FCS_BYTES < header.length <= _MAX_LENGTH


def from_list(soft: SoftBits, header: Header, size: int = LIST_SIZE) -> bytes | None:
    """The likeliest PSDU that passes, from (1, symbols, coded bits) soft bits in channel order."""
    code = _code(SERVICE_BITS + 8 * header.length, header.mode.code_rate)
    mother, bits = np.zeros(code.mother_length, np.float32), np.empty((1, code.k), np.uint8)
    mother[code.selection] = header.mode.deinterleave(soft)[0, : code.n]
    found = list_viterbi(
        mother, branches(TRELLIS), _search(header.length)._replace(size=size), bits[0]
    )
    return descramble(bits)[0] if found else None
