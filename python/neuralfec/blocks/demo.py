"""Send a file through the example flowgraphs."""

from __future__ import annotations

import filecmp
import os
import runpy
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from neuralfec.blocks.companion import compile_flowgraphs
from neuralfec.errors import NeuralFecError
from neuralfec.resources import data_dir

_PROGRESS_SECONDS = 0.2
_STREAM_BYTES = 2_400_000


class Route(NamedTuple):
    """An example flowgraph and the decoder to run it with."""

    code: str
    decoder: str
    flowgraph: str


ROUTES = (
    Route("802.11", "viterbi", "wifi_file"),
    Route("802.11", "cne", "wifi_file"),
    Route("LTE", "turbo", "lte_file"),
)


@dataclass(frozen=True)
class Transfer:
    """What happened to the file on one route. Speeds are in data bits a second."""

    channel: dict[str, Any]
    decoded: dict[str, Any]
    decoder_speed: float
    flowgraph_speed: float
    received: Path
    identical: bool


class Demo:
    """Sends a scratch copy of a file, which it pads for a while, and works in its folder."""

    def __init__(self, copy: Path) -> None:
        self._folder, self._sent, self.size = copy.parent, copy, copy.stat().st_size
        names = list(dict.fromkeys(route.flowgraph for route in ROUTES))
        graphs = [data_dir("examples") / f"{name}.grc" for name in names]
        scripts = compile_flowgraphs(graphs, self._folder)
        self._classes = {s.stem: runpy.run_path(str(s))[s.stem] for s in scripts}

    def stream(self, ebn0_db: float) -> Transfer:
        """Send the first route enough data that starting the flowgraph does not count."""
        data = self._folder / "stream"
        data.write_bytes(np.random.default_rng(0).bytes(_STREAM_BYTES))
        return self._send(ROUTES[0], data, ebn0_db, lambda _: None)

    def send(self, route: Route, ebn0_db: float, progress: Callable[[int], object]) -> Transfer:
        """Run one route, calling ``progress`` with the bytes received so far."""
        return self._send(route, self._sent, ebn0_db, progress)

    def _send(
        self, route: Route, sent: Path, ebn0_db: float, progress: Callable[[int], object]
    ) -> Transfer:
        received, size = self._folder / "received", sent.stat().st_size
        os.truncate(sent, size + 1)  # A File Source refuses an empty file.
        top = self._classes[route.flowgraph](
            decoder_name=route.decoder,
            ebn0=ebn0_db,
            sent_file=str(sent),
            received_file=str(received),
        )
        frame = top.code.k // 8
        padded = max(1, -(-size // frame)) * frame
        os.truncate(sent, padded)
        top.source.open(str(sent), False)
        seconds = _run(top, lambda: progress(min(size, top.errors.counts["bits"] // 8)))
        top.sink.close()
        for path in (sent, received):
            os.truncate(path, min(size, path.stat().st_size))
        filecmp.clear_cache()
        return Transfer(
            top.channel_errors.counts,
            top.errors.counts,
            top.decoder.bits / max(top.decoder.seconds, 1e-9),  # Windows counts in ticks of 16 ms.
            top.decoder.bits / seconds,
            received,
            filecmp.cmp(sent, received, shallow=False),
        )


def _run(top: Any, progress: Callable[[], object]) -> float:
    """Run a flowgraph to its end, and return the seconds that it took."""
    finished = threading.Event()

    def report() -> None:
        while not finished.wait(_PROGRESS_SECONDS):
            progress()

    reporter = threading.Thread(target=report)
    top.handle_sigint = False
    began = time.perf_counter()
    reporter.start()
    try:
        top.run()
        seconds = time.perf_counter() - began
    finally:
        finished.set()
        reporter.join()
        top.stop()
        top.wait()
    for name, block in vars(top).items():
        if isinstance(error := getattr(block, "error", None), Exception):
            raise NeuralFecError(f"the block {name} failed: {error}") from error
    return seconds
