"""Run blocks in small flowgraphs, and fail instead of hanging."""

import itertools
import threading

import numpy as np
import pmt
from gnuradio import blocks, gr

SUFFIX = {"uint8": "b", "int8": "b", "float32": "f", "complex64": "c"}
VECTORS = {"uint8": "u8", "int8": "s8", "float32": "f32", "complex64": "c32"}
DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))
ASYNC = {"inlet": "in", "outlet": "out"}


def finish(top, start=True, seconds=200):
    """Run a flowgraph to its own end."""
    if start:
        top.start()
    waiter = threading.Thread(target=gr.top_block_wait_unlocked, args=(top._impl,), daemon=True)
    waiter.start()
    waiter.join(seconds)
    if waiter.is_alive():
        top.stop()
        raise AssertionError("the flowgraph hangs")


def source(items, tags=(), repeat=False):
    """A source of `items`, flattened, with (offset, key, value) tags."""
    items = np.ravel(items)
    items = items.view(np.uint8) if items.dtype == np.int8 else items
    made = [
        gr.python_to_tag((at, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F))
        for at, key, value in tags
    ]
    return getattr(blocks, f"vector_source_{SUFFIX[items.dtype.name]}")(
        items.tolist(), repeat, 1, made
    )


def sink(dtype):
    return getattr(blocks, f"vector_sink_{SUFFIX[np.dtype(dtype).name]}")()


def trickle(item_size, items):
    """A block that passes on a few items at a time."""
    block = blocks.copy(item_size)
    block.set_max_noutput_items(items)
    return block


def tags_of(vector_sink):
    return sorted(
        ((tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in vector_sink.tags()),
        key=lambda tag: tag[:2],
    )


def through(items, *chain, tags=(), dtype=np.uint8):
    """Stream `items` through the blocks; return the output and its tags."""
    top, last = gr.top_block(), sink(dtype)
    top.connect(source(items, tags), *chain, last)
    finish(top)
    return np.array(last.data(), dtype), tags_of(last)


def tagged(frames, metas=None):
    """Frames as one stream and its tags."""
    starts = np.cumsum([0, *map(len, frames)]).tolist()
    metas = metas or [{}] * len(frames)
    tags = [
        (start, key, value)
        for start, frame, meta in zip(starts, frames, metas, strict=False)
        for key, value in {"packet_len": len(frame), **meta}.items()
    ]
    return np.concatenate(frames), tags


def pdu(payload, **meta):
    """A PDU built by GNU Radio's own conversions."""
    vector = getattr(pmt, f"init_{VECTORS[payload.dtype.name]}vector")(
        len(payload), payload.tolist()
    )
    return pmt.cons(pmt.to_pmt(meta) if meta else pmt.PMT_NIL, vector)


def post(block, messages, port="pdus", done=True):
    for message in messages:
        block.to_basic_block()._post(pmt.intern(port), message)
    if done:
        block.to_basic_block()._post(pmt.intern("system"), DONE)


class Collector(gr.basic_block):
    """Keeps the messages that it is sent, as Python values."""

    def __init__(self, top, block, port="pdus"):
        super().__init__("collector", None, None)
        self._messages = []
        self.arrived = threading.Event()
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.keep)
        top.msg_connect(block, port, self, "in")

    def keep(self, message):
        self._messages.append(message)
        self.arrived.set()

    def values(self):
        """Call after the end: the scheduler can stop a block with a message still queued."""
        while self.nmsgs(pmt.intern("in")):
            self.keep(self.delete_head_nowait(pmt.intern("in")))
        return [pmt.to_python(message) for message in self._messages]


class Gate(gr.sync_block):
    """Holds bytes back until `opened` is set."""

    def __init__(self):
        super().__init__("gate", [np.uint8], [np.uint8])
        self.opened = threading.Event()

    def work(self, input_items, output_items):
        if not self.opened.wait(0.01):
            return 0
        output_items[0][:] = input_items[0]
        return len(output_items[0])


def through_pdus(messages, *chain, inlet="pdus", outlet="pdus"):
    """Send messages through the blocks; return the (metadata, payload) that come out."""
    top = gr.top_block()
    for first, second in itertools.pairwise(chain):
        top.msg_connect(first, outlet, second, inlet)
    collector = Collector(top, chain[-1], outlet)
    post(chain[0], messages, inlet)
    finish(top)
    return [(meta or {}, payload) for meta, payload in collector.values()]


def random_bits(*shape, seed=0):
    return np.random.default_rng(seed).integers(0, 2, shape, dtype=np.uint8)


def soft(bits, noise=0.0, seed=1):
    """Bits as ±1, with Gaussian noise of that deviation."""
    draws = np.random.default_rng(seed).standard_normal(np.shape(bits))
    return (2.0 * bits - 1 + noise * draws).astype(np.float32)


def logged(capfd):
    """What GNU Radio's logger has written, on either stream."""
    captured = capfd.readouterr()
    return captured.out + captured.err
