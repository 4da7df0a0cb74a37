"""Decode long turbo frames with both kinds of metrics, and print the counts as JSON."""

import json

import numpy as np

import neuralfec as nf
from neuralfec.codes.crc import CRCS
from support.decoding import distort, frame_errors, send

CODE = nf.LteTurboCode(3072)


def both(code, llr):
    return [nf.decoder("turbo", code, metrics=m).decode(llr) for m in ("auto", "int16")]


def compare(code, bits, llr):
    """The wrong frames in bytes and in int16, and the frames on which the two differ."""
    narrow, wide = both(code, llr)
    return frame_errors(narrow, bits), frame_errors(wide, bits), frame_errors(narrow, wide)


def cases():
    """Frames on the edge of decoding, and frames well clear of it."""
    for name, code, ebn0_db, fading in (
        ("plain", CODE, 0.5, False),
        ("fading", CODE, 1.6, True),
        ("punctured", nf.LteTurboCode(3136, n=5400), 1.55, False),
        ("repeated", nf.LteTurboCode(6144, rate="1/4"), 0.6, False),
        ("filler", nf.LteTurboCode(3072, filler=40), 0.5, False),
    ):
        for gain_db in (0, 1, 30):
            bits, llr = send(code, 100, ebn0_db + gain_db, fading=fading)
            bits[:, : code.filler] = 0
            yield f"{name} +{gain_db}", compare(code, bits, llr)
    bits, llr = send(CODE, 40, 0.3)
    for name in ("size 1e-25", "size 1e9", "half a frame x 1e6", "1% at 300"):
        yield name, compare(CODE, bits, distort(name, CODE, bits, llr))
    bits, llr = send(CODE, 40, -0.7)
    known = np.random.default_rng(1).random(llr.shape) < 0.1
    yield "two scales", compare(CODE, bits, np.where(known, 120.0 * CODE.encode(bits) - 60, llr))


def alike_in_any_batch():
    llr = send(CODE, 9, 0.3)[1]
    llr[::4, :30] *= 100
    decoder = nf.decoder("turbo", CODE, threads=3)
    return np.array_equal(decoder.decode(llr), [decoder.decode(frame) for frame in llr])


def early_stop():
    """The iterations used, and the first after which a decoder without early stop is right."""
    code, crc = nf.LteTurboCode(3072, crc="24b"), CRCS["24b"]
    other, llr = send(code, 20, 0.9)
    bits = crc.attach(other[:, : -crc.length])
    llr *= 1 - 2.0 * code.encode(bits ^ other)
    found = nf.decoder("turbo", code).decode_full(llr, want=["bits", "iterations"])
    fixed = [nf.decoder("turbo", code, iterations=i, early_stop=False) for i in range(1, 7)]
    first = 1 + np.argmax([(each.decode(llr) == bits).all(1) for each in fixed], 0)
    return frame_errors(found.bits, bits), found.iterations.tolist(), first.tolist()


if __name__ == "__main__":
    print(json.dumps(dict(cases()) | {"alike": alike_in_any_batch(), "stop": early_stop()}))
