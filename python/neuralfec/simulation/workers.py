"""Where batches run: on this machine's threads, or on a Dask cluster."""

from __future__ import annotations

import asyncio
import functools
import pickle
import threading
import time
import uuid
import warnings
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from neuralfec.devices import is_auto, resolve_device
from neuralfec.errors import ConfigError, NeuralFecError, NeuralFecWarning, require
from neuralfec.options import integer
from neuralfec.simd.threads import available_cores
from neuralfec.simulation.batches import Batch, Errors, Trial, gains_from_gpu
from neuralfec.simulation.scenario import Scenario

MAX_WORKERS = 4096
_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2

_local = threading.local()
_unpacking = threading.Lock()


class Counted(NamedTuple):
    """What a batch counted, and where."""

    errors: Errors
    device: str


def sweep_device(scenario: Scenario, asked: str) -> str:
    """Where a sweep runs on this machine: "auto" takes a GPU only if a decoder gains from it."""
    device = resolve_device(asked)
    return "cpu" if device != "cpu" and is_auto(asked) and not gains_from_gpu(scenario) else device


def _run(
    sweep: str, scenario: Scenario, device: str, batch: Batch, stop: threading.Event | None = None
) -> Counted:
    """Run a batch, building the decoders once for each thread and sweep."""
    if getattr(_local, "sweep", None) != sweep:
        _local.trial, _local.sweep = Trial(scenario, sweep_device(scenario, device)), sweep
    return Counted(_local.trial.run(batch, stop), _local.trial.device)


def _run_sent(sweep: str, scenario: bytes, device: str, batch: Batch) -> Counted:
    """Run a batch on a worker of a cluster, which may have none of the user's files."""
    with _unpacking:
        unpacked = _unpack(sweep, scenario)
    return _run(sweep, unpacked, device, batch)


@functools.lru_cache(maxsize=1)
def _unpack(_sweep: str, scenario: bytes) -> Scenario:
    return pickle.loads(scenario)


class Threads:
    """Threads of this process. The kernels, NumPy and torch all release the GIL."""

    def __init__(self, scenario: Scenario, device: str, workers: int | None) -> None:
        default = available_cores() if device == "cpu" else 1
        self._workers = default if workers is None else integer("workers", workers, 1, MAX_WORKERS)
        self._job = (uuid.uuid4().hex, scenario, device)
        self._stop = threading.Event()
        self._pool = ThreadPoolExecutor(self._workers, "neuralfec-sweep")

    def capacity(self) -> int:
        """Return how many batches to keep under way; one waits, so that no core does."""
        return self._workers + (self._workers > 1)

    def submit(self, batch: Batch) -> Future[Counted]:
        """Start a batch."""
        return self._pool.submit(_run, *self._job, batch, self._stop)

    def result(self, future: Future[Counted]) -> Counted:
        """Return what a finished batch counted."""
        return future.result()

    def __enter__(self) -> Threads:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        """Abandon what is under way. After Ctrl-C, a slow decoder ends its call unawaited."""
        self._stop.set()
        self._pool.shutdown(wait=failure is not KeyboardInterrupt, cancel_futures=True)


class Cluster:
    """The workers of a Dask scheduler, which runs a lost worker's batches again elsewhere."""

    def __init__(self, scenario: Scenario, device: str, address: str) -> None:
        distributed = require("distributed", "a scheduler")
        self._job = (uuid.uuid4().hex, pickle.dumps(scenario), device)
        self._address, self._closed = address, distributed.comm.CommClosedError
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise ConfigError(f"scheduler={address!r} cannot be reached: {error}") from error
        self._threads, self._counted = self._ask(self._client.nthreads), time.monotonic()
        if not self._threads:
            warnings.warn(
                f"the scheduler {address} has no workers; waiting", NeuralFecWarning, stacklevel=2
            )

    def capacity(self) -> int:
        """Return how many batches to keep under way, as workers come and go."""
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:
            self._threads, self._counted = self._ask(self._client.nthreads), time.monotonic()
        return max(1, 2 * sum(self._threads.values()))

    def submit(self, batch: Batch) -> Future[Counted]:
        """Start a batch."""
        submit = functools.partial(self._client.submit, pure=False)
        task = self._ask(submit, _run_sent, *self._job, batch)

        # Dask's own executor takes a result for an error if its worker is lost as it arrives.
        async def fetch() -> Counted:
            counted: Counted = await task
            return counted

        return asyncio.run_coroutine_threadsafe(fetch(), self._client.loop.asyncio_loop)

    def result(self, future: Future[Counted]) -> Counted:
        """Return what a finished batch counted."""
        try:
            return future.result()
        except (CancelledError, self._closed) as error:
            raise NeuralFecError(f"the scheduler {self._address} was lost") from error
        except Exception as error:
            raise NeuralFecError(f"a batch failed on {self._address}: {error!r}") from error

    def _ask(self, call: Any, *arguments: Any) -> Any:
        try:
            if self._client.status != "running":
                raise ConnectionError("the connection is closed")
            return call(*arguments)
        except OSError as error:
            raise NeuralFecError(f"the scheduler {self._address} was lost: {error}") from error

    def __enter__(self) -> Cluster:
        return self

    def __exit__(self, *_: object) -> None:
        """Abandon what is under way, and leave the cluster running."""
        self._client.close(timeout=_CONNECT_SECONDS)
