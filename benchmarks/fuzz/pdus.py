"""Fuzz the blocks that read PDUs, metadata and length tags, with atheris.

    python benchmarks/fuzz/pdus.py -max_total_time=60

A block must drop what it cannot use. Any exception is a finding.
"""

import importlib
import sys
import warnings

import atheris
import numpy as np
import pmt
from gnuradio import gr

# Numba cannot compile instrumented functions, so the kernels are imported first.
for module in ("classical.viterbi", "classical.turbo"):
    importlib.import_module(f"neuralfec.{module}")

with atheris.instrument_imports(include=["neuralfec"]):
    import neuralfec as nf
    from neuralfec import blocks
    from neuralfec.blocks.runtime.pdu import Pmt, array_to_vector
    from neuralfec.blocks.runtime.tags import meta_to_tags

KEYS = "k n rate rv bits_per_symbol pad_bits noise_variance packet_len harq_process new_data ndi"
KEYS += " ack sequence transmission"
TYPES = (np.float32, np.uint8, np.complex64, np.int8, np.int16, np.float64)
TEXTS = ("1/2", "3/4", "1/0", "1/99999999", "1e-30", "nan", "yes", "")
CODES = (nf.WifiCode(8), nf.LteTurboCode(40), nf.LteTailBitingCode(8), nf.LteTransportBlock(16))
Data = atheris.FuzzedDataProvider


def value(data: Data) -> Pmt:
    """Any value that metadata can hold."""
    makers = (
        lambda: pmt.from_long(data.ConsumeIntInRange(-2, 200)),
        lambda: pmt.from_long(data.ConsumeInt(8)),
        lambda: pmt.from_uint64(data.ConsumeUInt(8)),
        lambda: pmt.from_double(data.ConsumeFloat()),
        lambda: pmt.from_bool(data.ConsumeBool()),
        lambda: pmt.intern(data.PickValueInList(list(TEXTS))),
        lambda: pmt.intern(data.ConsumeBytes(6)),
        lambda: pmt.from_complex(1j),
        lambda: pmt.cons(pmt.PMT_T, pmt.PMT_NIL),
    )
    return data.PickValueInList(list(makers))()


def metadata(data: Data) -> Pmt:
    """A dictionary with some of the keys that blocks read."""
    meta = pmt.make_dict()
    for _ in range(data.ConsumeIntInRange(0, 3)):
        meta = pmt.dict_add(meta, pmt.intern(data.PickValueInList(KEYS.split())), value(data))
    return meta


def payload(data: Data, dtype: type) -> np.ndarray:
    """Items of any bit pattern, NaN and infinity among them."""
    size = data.ConsumeIntInRange(0, 140) * np.dtype(dtype).itemsize
    return np.resize(np.frombuffer(data.ConsumeBytes(8) or b"\1", np.uint8), size).view(dtype)


def message(data: Data) -> Pmt:
    """Mostly PDUs."""
    head = metadata(data) if data.ConsumeIntInRange(0, 9) else value(data)
    if not data.ConsumeIntInRange(0, 9):
        return head
    return pmt.cons(head, array_to_vector(payload(data, data.PickValueInList(list(TYPES)))))


def one_input(raw: bytes) -> None:
    """Give one block one message, or one piece of a tagged stream."""
    data = Data(raw)
    if data.ConsumeIntInRange(0, 5):
        data.PickValueInList(HANDLERS)([message(data)])
        SENDER._active.clear()
    elif len(items := payload(data, np.float32)):
        tags = meta_to_tags(metadata(data))
        later = data.ConsumeIntInRange(0, len(items) - 1)
        TAGGED._take([items], tags + [tag.at(later) for tag in meta_to_tags(metadata(data))])
    for block in (ADAPTER, TAGGED):
        block._pieces.clear()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    gr.logging().set_default_level(gr.log_levels.off)
    CODERS = (blocks.Encoder, blocks.Decoder, blocks.RateMatcher, blocks.RateRecovery)
    MODEM = (blocks.Mapper, blocks.Demapper, blocks.NoiseEstimator)
    SENDER, ADAPTER = blocks.HarqSender(CODES[-1]), blocks.PduToStream()
    TAGGED = blocks.Decoder(CODES[0], framing="tagged")
    TARGETS = [
        *(make(code, framing="pdu") for make in CODERS for code in CODES),
        *(make("16qam", framing="pdu") for make in MODEM),
        blocks.Deinterleaver(8, "block", columns=4, framing="pdu"),
        blocks.HarqReceiver(CODES[-1]),
        SENDER,
        ADAPTER,
    ]
    HANDLERS = [inbox._handler for block in TARGETS for inbox in block._inboxes.values()]
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
