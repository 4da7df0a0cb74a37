"""The list decoder in a flowgraph."""

import zlib

import numpy as np

import neuralfec as nf
from neuralfec.blocks import Decoder
from support.flowgraphs import through


def test_a_decoder_block_passes_on_its_crc():
    rng, code = np.random.default_rng(0), nf.WifiCode(400)
    frames = [data + zlib.crc32(data).to_bytes(4, "little") for data in map(rng.bytes, [46] * 20)]
    bits = np.unpackbits(np.frombuffer(b"".join(frames), np.uint8)).reshape(20, -1)
    llr = (2.0 * code.encode(bits) - 1 + rng.normal(0, 0.8, (20, code.n))).astype(np.float32)
    assert not np.array_equal(nf.decoder("viterbi", code).decode(llr), bits)
    block = Decoder(code, "list-viterbi", crc="crc32", list_size=4096)
    assert np.array_equal(through(llr.ravel(), block)[0], bits.ravel())
