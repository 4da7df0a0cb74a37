"""The contracts of codes and decoders."""

import json
from typing import Any

import numpy as np

from neuralfec import registry
from neuralfec.codes import Code
from neuralfec.codes.base import checked_code
from neuralfec.decoding import Decoder
from neuralfec.errors import ConfigError
from neuralfec.testing.rules import Contract

_FRAMES = 16
_SURE = 4.0


def check_code(code: Code, *, seed: int = 0) -> None:
    """Check that `code` encodes as a code must, and that its `spec()` rebuilds it."""
    contract, rng = Contract(repr(checked_code(code))), np.random.default_rng(seed)
    bits = _messages(code, rng)
    with contract.rule(f"encode (frames, {code.k}) bits to (frames, {code.n}) uint8 bits") as holds:
        coded = code.encode(bits.copy())
        holds(coded.shape == (_FRAMES, code.n), f"it gave shape {coded.shape}")
        holds(
            coded.dtype == np.uint8 and coded.max() <= 1, f"it gave {coded.dtype} to {coded.max()}"
        )
        holds(code.encode_mother(bits.copy()).shape[1] == code.mother_length, "see mother_length")
    contract.is_a_function(code.encode, bits)
    with contract.rule("encode one frame, and none") as holds:
        holds(np.array_equal(code.encode(bits[0]), coded[0]))
        holds(code.encode(bits[:0]).shape == (0, code.n))
    if not code.continuous:
        contract.keeps_frames_apart(code.encode, bits)
    with contract.rule("give different messages different words") as holds:
        places = np.unique(np.linspace(code.data.start, code.data.stop - 1, 256).astype(int))
        near = np.tile(bits[0], (len(places), 1))
        near[np.arange(len(places)), places] ^= 1
        words = [code.encode_mother(message).tobytes() for message in (bits[0], *near)]
        holds(len(set(words)) == len(words), "some data bit has no effect of its own")
    with contract.rule("undo its rate matching") as holds:
        llr = rng.standard_normal(code.n, np.float32)
        expected = np.bincount(code.selection, llr, code.mother_length)
        expected[code.known_zeros] = -np.inf
        holds(np.allclose(code.rate_recover(llr), expected, atol=1e-4))
        holds(code.encode_mother(bits)[:, code.known_zeros] == 0, "one of known_zeros is 1")
    with contract.rule("be rebuilt from the arguments that it hands to Code") as holds:
        registered = registry.CODES.name_of(code)
        twin = (
            registry.code(**json.loads(json.dumps(code.spec()))) if registered else code.replace()
        )
        holds(twin == code and np.array_equal(twin.encode(bits), coded), f"they give {twin!r}")


def check_decoder(decoder: Any, code: Code | None = None, *, seed: int = 0, **options: Any) -> None:
    """Check a `Decoder`, or what `neuralfec.decoder(decoder, code, **options)` builds.

    It must decode clean frames and mend a weak error. How well it does in noise is for a sweep.
    """
    if not isinstance(decoder, Decoder):
        if code is None:
            raise ConfigError(f"check_decoder needs a code to build {decoder!r} for")
        decoder = registry.decoder(decoder, code, **options)
    code, rng = decoder.code, np.random.default_rng(seed)
    contract, bits = Contract(repr(decoder)), _messages(code, rng)
    signs = 2 * code.encode(bits).astype(np.float32) - 1
    llr = _SURE * signs + rng.standard_normal(signs.shape, np.float32) / 2
    with contract.rule("decode clean soft bits, which are positive for 1") as holds:
        decoded = decoder.decode(llr.copy())
        holds(decoded == bits, f"{(decoded != bits).mean():.1%} of the bits are wrong")
    contract.is_a_function(decoder.decode_soft if decoder.has_soft_output else decoder.decode, llr)
    if not code.continuous:
        contract.keeps_frames_apart(decoder.decode, llr)
    with contract.rule("decode one frame, and none") as holds:
        holds(np.array_equal(decoder.decode(llr[0]), bits[0]))
        holds(decoder.decode(llr[:0]).shape == (0, code.k))
    with contract.rule("take huge and infinite soft bits as certain") as holds:
        holds([decoder.decode(llr * scale) == bits for scale in (np.float32(1e9), np.inf)])
    if code.n > code.k:
        with contract.rule("mend one weak error, or an erasure, in a frame") as holds:
            for factor in (-0.1, 0.0):
                weak = llr.copy()
                weak[np.arange(_FRAMES), rng.integers(code.n, size=_FRAMES)] *= factor
                wrong = (decoder.decode(weak) != bits).any(1).sum()
                holds(wrong <= 1, f"{wrong} of {_FRAMES} frames are wrong")
    _check_soft_outputs(contract, decoder, llr, bits)
    if decoder.has_extrinsics:
        faint = rng.standard_normal(signs.shape, np.float32)
        contract.gives_extrinsics(lambda x: decoder.decode_full(x).extrinsic, faint)


def _check_soft_outputs(
    contract: Contract, decoder: Decoder, llr: np.ndarray, bits: np.ndarray
) -> None:
    with contract.rule("give the same bits from decode_full and decode_soft") as holds:
        holds(decoder.decode_full(llr).bits == bits)
        holds(not decoder.has_soft_output or (decoder.decode_soft(llr) > 0) == bits)
    with contract.rule("give no NaN, and finite extrinsics, for certain and erased bits") as holds:
        extremes = np.stack([llr[0] * np.inf, llr[1] * 0])
        found: Any = decoder.decode_full(extremes)
        holds(found.soft is None or ~np.isnan(found.soft))
        holds(not decoder.has_extrinsics or np.isfinite(found.extrinsic))
    if decoder.has_extrinsics:
        with contract.rule("give extrinsics that are positive for 1") as holds:
            agreement = decoder.decode_full(llr).extrinsic * np.sign(llr)
            holds((agreement < 0).mean() < 0.05)


def _messages(code: Code, rng: np.random.Generator) -> np.ndarray:
    bits = rng.integers(0, 2, (_FRAMES, code.k), np.uint8)
    bits[:, : code.data.start] = bits[:, code.data.stop :] = 0
    return bits
