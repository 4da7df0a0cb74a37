"""List Viterbi on a scrambled DATA field, checked by the FCS."""

import functools

import numpy as np

from neuralfec.arrays import Bits, SoftBits
from neuralfec.codes.convolutional.wifi import TRELLIS, WifiCode, scrambler_sequence
from neuralfec.codes.crc_words import crc_words, xor_at
from neuralfec.kernels.trellis.list_viterbi import Search, branches, list_viterbi
from neuralfec.receivers.wifi.mac import FCS_BYTES, fcs_ok, places_in_aggregate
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


@functools.lru_cache(maxsize=32)
def _frame_search(length: int) -> Search:
    """For the bits in which a frame is wrong. `word` is that of a frame which passes."""
    crc = crc_words("crc32", 8 * length, "lsb")
    return Search(np.pad(crc.weights, (0, TAIL_BITS)), crc.word, LIST_SIZE, _CEILING, False, False)


def has_list(header: Header) -> bool:
    """Whether a packet has the convolutional code, and frames of a size that can be listed."""
    fits = header.aggregated or FCS_BYTES < header.length <= _MAX_LENGTH
    return fits and not header.mode.ldpc and header.mode.encoders == 1


def _mother(soft: SoftBits, header: Header) -> SoftBits:
    code = _code(SERVICE_BITS + 8 * header.length, header.mode.code_rate)
    mother = np.zeros(code.mother_length, np.float32)
    mother[code.selection] = header.mode.deinterleave(soft)[0, : code.n]
    return mother


def from_list(soft: SoftBits, header: Header, size: int = LIST_SIZE) -> bytes | None:
    """The likeliest PSDU that passes, from (1, symbols, coded bits) soft bits in channel order."""
    bits = np.empty((1, SERVICE_BITS + 8 * header.length), np.uint8)
    search = _search(header.length)._replace(size=size)
    found = list_viterbi(_mother(soft, header), branches(TRELLIS), search, bits[0])
    return descramble(bits)[0] if found else None


def from_lists(soft: SoftBits, header: Header, size: int, bits: Bits) -> bytes | None:
    """The same for an A-MPDU that was decoded to `bits`, if any of its failed frames is mended.

    They share `size` checks. The code is linear, so the decoded word is taken out of the soft
    bits, and each frame's list is of its errors, which begin and end in state 0.
    """
    (psdu,) = descramble(bits)
    places = [at for at in places_in_aggregate(psdu) if at.stop - at.start > FCS_BYTES]
    places = [place for place in places if not fcs_ok(psdu[place])]
    if not places or size < len(places):
        return None
    mother, mended = _mother(soft, header), np.frombuffer(psdu, np.uint8).copy()
    mother[_code(bits.shape[1], "1/2").encode(bits)[0] > 0] *= -1
    for place in places:
        frame = np.unpackbits(mended[place], bitorder="little")
        search, first = _frame_search(len(frame) // 8), SERVICE_BITS + 8 * place.start
        word = search.word ^ int(xor_at(search.weights[: len(frame)], frame))
        search, errors = search._replace(word=word, size=size // len(places)), np.empty_like(frame)
        own = mother[2 * first : 2 * (first + len(search.weights))]
        if list_viterbi(own, branches(TRELLIS), search, errors):
            mended[place] ^= np.packbits(errors, bitorder="little")
    return None if mended.tobytes() == psdu else mended.tobytes()
