"""Send records down a pipe whose reader may be late, slow or gone, without ever blocking."""

import errno
import os
import select
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress

_TICK = 0.05  # seconds between looks at a pipe that has no reader or no room
_PATIENCE = 0.5
_MAX_BACKLOG = 1 << 26  # bytes
_STROKE = getattr(select, "PIPE_BUF", 512)  # bytes that a pipe takes whole or not at all


class _Watch:
    """The state of a pipe's writing end. Windows does not tell, so there a write may block."""

    def __init__(self, descriptor: int) -> None:
        self._poll = select.poll() if hasattr(select, "poll") else None
        if self._poll:
            self._poll.register(descriptor, select.POLLOUT)

    def ready(self) -> bool:
        return not self._poll or bool(self._poll.poll(_TICK * 1000))

    def deserted(self) -> bool:
        events = self._poll.poll(0) if self._poll else []
        return any(event & (select.POLLERR | select.POLLHUP) for _, event in events)


class PipeOutput:
    """Writes to a FIFO, or to a pipe's descriptor, from a thread of its own.

    Each reader of a FIFO gets `header` and then whole records. Records wait for the first reader
    and for a slow one, up to 64 MiB. Those that come after a reader has left are discarded, until
    another opens the FIFO. `warn` is told of both.

    Attributes:
        gone: Whether the last reader has left.
    """

    def __init__(self, pipe: str | int, header: bytes, warn: Callable[[str], None]) -> None:
        self._pipe, self._header, self._warn = pipe, header, warn
        self._name = pipe if isinstance(pipe, str) else "standard output"
        self._records: deque[bytes] = deque()
        self._backlog = 0  # bytes queued or being written
        self._changed = threading.Condition()
        self.gone = self._connected = self._overrun = False
        self._finishing = self._closed = False
        self._thread = threading.Thread(target=self._serve, name="neuralfec pipe", daemon=True)
        self._thread.start()

    def write(self, records: Iterable[bytes]) -> None:
        """Queue records."""
        with self._changed:
            for record in () if self.gone else records:
                if self._backlog < _MAX_BACKLOG:
                    self._records.append(record)
                    self._backlog += len(record)
                elif not self._overrun:
                    self._overrun = True
                    self._warn(f"{self._name} is not read fast enough; frames are left out of it")
            self._changed.notify_all()

    def wait(self, seconds: float | None = None) -> bool:
        """Wait until a reader has come and taken everything, or has left. False if neither."""
        with self._changed:
            return self._changed.wait_for(
                lambda: self.gone or (self._connected and not self._backlog), seconds
            )

    def finish(self) -> None:
        """End the stream once all is read, and wait for that as long as the reader gets on."""
        with self._changed:
            self._finishing = True
            self._changed.notify_all()
        left = None
        while left != (left := self._backlog) and not self.wait(_PATIENCE):
            pass

    def resume(self) -> bool:
        """Take `finish` back. False if the stream has ended already."""
        with self._changed:
            self._finishing = False
            return not self._closed

    def close(self, seconds: float = 0.25) -> None:
        """End the stream after a whole record, giving the reader `seconds` to catch up."""
        if not self.wait(seconds) and self._backlog:
            self._warn(f"{self._name} was not read to its end; {self._backlog} bytes are left out")
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._thread.join(4 * _TICK)

    def _serve(self) -> None:
        while (descriptor := self._connect()) is not None:
            try:
                with suppress(OSError):
                    self._feed(descriptor)
                    return
            finally:
                os.close(descriptor)
            self._lose_reader("was closed by its reader")
            if isinstance(self._pipe, int):
                return

    def _connect(self) -> int | None:
        if isinstance(self._pipe, int):
            return os.dup(self._pipe)
        while not self._closed:
            try:
                return os.open(self._pipe, os.O_WRONLY | os.O_NONBLOCK)
            except OSError as error:
                if error.errno != errno.ENXIO:
                    self._lose_reader(f"cannot be opened ({error.strerror})")
                    break
            time.sleep(_TICK)
        return None

    def _lose_reader(self, reason: str) -> None:
        if not self.gone:
            self._warn(f"{self._name} {reason}; nothing more is written to it")
        with self._changed:
            self._records.clear()
            self.gone, self._connected, self._backlog = True, False, 0
            self._changed.notify_all()

    def _feed(self, descriptor: int) -> None:
        pipe = _Watch(descriptor)
        data, counted = self._header, 0
        self.gone = False  # A reader that has the header must get all that is written after it.
        while self._send(descriptor, pipe, data):
            with self._changed:
                self._connected = True
                self._backlog -= counted
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._records or self._closed, _TICK)
                self._closed |= self._finishing and not self._records
                if self._closed:
                    return
                data = self._batch()
                counted = len(data)
            # A reader that leaves must be seen to, or the next one would get no header.
            if not data and pipe.deserted():
                raise BrokenPipeError

    def _batch(self) -> bytes:
        """As many whole records as a pipe takes at one stroke, and at least one."""
        data = bytearray()
        while self._records and (not data or len(data) + len(self._records[0]) <= _STROKE):
            data += self._records.popleft()
        return bytes(data)

    def _send(self, descriptor: int, pipe: _Watch, data: bytes) -> bool:
        """Write `data` as room appears. False if the output is closed before any of it went."""
        sent = 0
        while sent < len(data):
            if pipe.ready():
                sent += os.write(descriptor, data[sent : sent + _STROKE])
            elif self._closed and not (sent and _widen(descriptor, len(data))):
                return False
        return True


def _widen(descriptor: int, more: int) -> bool:
    """Make room on Linux for the rest of a record that a stalled reader has got a part of."""
    try:
        import fcntl

        size = fcntl.fcntl(descriptor, fcntl.F_GETPIPE_SZ)
        return fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, size + more) > size
    except (ImportError, AttributeError, OSError):
        return False
