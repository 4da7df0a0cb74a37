"""Run a flowgraph for a billion bits, then stop and restart flowgraphs 200 times.

    python benchmarks/soak.py [--bits 1e9] [--restarts 200]

The exit status is 1 if a frame is lost, repeated or wrong, if memory grows, or if a run hangs.
Memory is read from /proc, so this needs Linux.
"""

import faulthandler
import os
import threading
import time
from pathlib import Path

import click
import numpy as np
import pmt
from gnuradio import analog, gr
from gnuradio import blocks as stock

import neuralfec as nf
from neuralfec import blocks
from neuralfec.blocks.runtime.base import Block
from neuralfec.blocks.runtime.pdu import Pmt, make_pdu, read_pdu, read_settings

CODE = nf.WifiCode(960)
EBN0_DB = 9  # The decoder's own errors are then far rarer than one in a billion bits.
GROWTH_MIB = 16
PDUS_A_RUN = 50
HANG_SECONDS = 120


def memory_mib() -> float:
    """The resident memory of this process."""
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def still_alive() -> None:
    """Put off the watchdog, which prints every thread's stack and exits."""
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)


def link(framing: str) -> list:
    """Encoder, mapper, channel, demapper and decoder."""
    return [
        blocks.Encoder(CODE, framing=framing),
        blocks.Mapper("qpsk", framing=framing),
        blocks.AwgnChannel(EBN0_DB, CODE.rate, "qpsk", framing=framing),
        blocks.Demapper("qpsk", variance=1.0, framing=framing),
        blocks.Decoder(CODE, "viterbi", framing=framing),
    ]


class StreamGraph(gr.top_block):
    """Random frames over the link. One that is lost or repeated puts all later ones in error."""

    def __init__(self, frames: int) -> None:
        super().__init__()
        self.head, self.counter = stock.head(1, frames * CODE.k), blocks.ErrorCounter(CODE.k)
        self.connect(analog.random_uniform_source_b(0, 2, 1), self.head, (self.counter, 0))
        self.connect(self.head, *link("stream"), (self.counter, 1))


class SequenceCheck(Block):
    """Counts the PDUs that arrive, and those that are not the next one expected."""

    def __init__(self) -> None:
        super().__init__("sequence_check")
        self.count = self.wrong = 0
        self._message_input("pdus", self._check)

    def _check(self, messages: list[Pmt]) -> None:
        for message in messages:
            meta, bits = read_pdu(message, np.uint8)
            expected = read_settings(meta, ["id"]) == {"id": self.count}
            self.wrong += not (expected and np.array_equal(bits, numbered_frame(self.count)))
            self.count += 1


def numbered_frame(number: int) -> np.ndarray:
    """The bits of a PDU, of one of five lengths."""
    return np.random.default_rng(number).integers(0, 2, 500 + 100 * (number % 5), np.uint8)


def verdict(name: str, text: str, intact: bool, memory: list[float]) -> bool:
    """Print one run's result. Memory is compared between its first half and its last quarter."""
    quarter = max(1, len(memory) // 4)
    early, late = max(memory[: 2 * quarter]), max(memory[-quarter:])
    passed = intact and late - early < GROWTH_MIB
    print(f"{name}: {text}; memory {early:.0f} -> {late:.0f} MiB: {'ok' if passed else 'FAILED'}")
    return passed


def long_run(bits: float) -> bool:
    """One stream, to its end."""
    frames = -(-int(bits) // CODE.k)
    graph, memory, seen = StreamGraph(frames), [], 0
    runner = threading.Thread(target=graph.run, daemon=True)
    runner.start()
    while runner.is_alive():
        runner.join(0.5)
        memory.append(memory_mib())
        if graph.counter.counts["frames"] > seen:
            seen = graph.counter.counts["frames"]
            still_alive()
    counts = graph.counter.counts
    text = "{bits} bits, {frames} frames, {bit_errors} bit errors".format(**counts)
    return verdict(
        "long run", text, (counts["frames"], counts["bit_errors"]) == (frames, 0), memory
    )


def stream_restarts(restarts: int) -> bool:
    """Runs that are stopped midway alternate with runs that must deliver every frame."""
    frames, memory, short = 200, [], 0
    graph = StreamGraph(frames)
    for _ in range(restarts):
        still_alive()
        graph.head.reset()
        graph.start()
        time.sleep(0.002)
        graph.stop()
        graph.wait()
        graph.head.reset()
        before = graph.counter.counts["frames"]
        graph.run()
        short += graph.counter.counts["frames"] - before != frames
        memory.append(memory_mib())
    errors = graph.counter.counts["bit_errors"]
    text = f"{restarts} stops and {restarts} whole runs, {short} incomplete, {errors} bit errors"
    return verdict("stream restarts", text, short == errors == 0, memory)


def pdu_restarts(restarts: int) -> bool:
    """Stops with PDUs in flight, all of which must come out, once and in order."""
    graph, chain, memory = gr.top_block(), [*link("pdu"), SequenceCheck()], []
    for index in range(1, len(chain)):
        graph.msg_connect(chain[index - 1], "pdus", chain[index], "pdus")
    entrance, check = chain[0].to_basic_block(), chain[-1]
    for run in range(restarts):
        still_alive()
        graph.start()
        for number in range(run * PDUS_A_RUN, (run + 1) * PDUS_A_RUN):
            entrance._post(pmt.intern("pdus"), make_pdu(numbered_frame(number), id=number))
        while check.count < run * PDUS_A_RUN:  # Let the run before drain, but not this one.
            time.sleep(0.001)
        graph.stop()
        graph.wait()
        memory.append(memory_mib())
    entrance._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    graph.run()
    sent = restarts * PDUS_A_RUN
    text = f"{restarts} stops, {check.count} of {sent} PDUs, {check.wrong} wrong or out of turn"
    return verdict("PDU restarts", text, (check.count, check.wrong) == (sent, 0), memory)


@click.command(help=__doc__)
@click.option("--bits", default=1e9, type=click.FloatRange(1))
@click.option("--restarts", default=200, type=click.IntRange(1))
def main(bits: float, restarts: int) -> None:
    gr.logging().set_default_level(gr.log_levels.warn)
    still_alive()
    passed = [long_run(bits), stream_restarts(restarts), pdu_restarts(restarts)]
    raise SystemExit(not all(passed))


if __name__ == "__main__":
    main()
